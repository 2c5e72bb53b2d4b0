"""One quotient N(s, u) / D(s, u), fitted to all samples at once. Unlike tracking, it needs no matching of poles."""
