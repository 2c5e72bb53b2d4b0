"""Interpolation at scattered nodes by cubic radial basis functions, which have no width to choose."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.interpolant import Interpolant, real_times
from pmor_dist.numerics.interpolation.polynomials import Polynomials, determined_polynomials


@dataclass(frozen=True)
class Radial:
    """‖u − node‖³ for each of the nodes (k, d), then the polynomials of `tail`."""

    nodes: Array
    tail: Polynomials

    def __call__(self, u: Array) -> Array:
        squares = np.zeros((len(u), len(self.nodes)))
        for x, centres in zip(u.T, self.nodes.T, strict=True):
            squares += (x[:, None] - centres) ** 2
        return np.hstack([squares**1.5, self.tail(u)])


def fit_radial(nodes: Array, values: Array) -> Interpolant:
    """The interpolant of values (k, ...) at distinct nodes (k, d). In one dimension it is the natural cubic spline."""
    basis = Radial(nodes, determined_polynomials(nodes, 1))
    count, size = len(nodes), len(nodes) + len(basis.tail.degrees)
    system = np.zeros((size, size))
    system[:count] = basis(nodes)
    system[count:, :count] = system[:count, count:].T
    return Interpolant(basis, real_times(np.linalg.solve(system, np.eye(size, count)), values))
