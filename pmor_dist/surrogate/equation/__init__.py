"""The part of a surrogate that `joint` makes: one equation L(s, p) [I; Y; X] = 0 for all designs."""
