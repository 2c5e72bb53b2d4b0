"""Interpolation over the cube [−1, 1]^d: point sets, bases and kriging."""
