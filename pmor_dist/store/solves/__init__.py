"""The solves and the outcome of each job, and an index of them."""
