"""Which pole at one parameter point is which at another."""
