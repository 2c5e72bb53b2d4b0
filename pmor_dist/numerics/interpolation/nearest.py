"""Piecewise constant interpolation: each point takes the value of the nearest node."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.interpolant import Interpolant


@dataclass(frozen=True)
class Nearest:
    """The indicator functions of the Voronoi cells of nodes (k, d)."""

    nodes: Array

    def __call__(self, u: Array) -> Array:
        nearest = np.argmin((self.nodes**2).sum(axis=1) - 2 * u @ self.nodes.T, axis=1)
        return np.asarray(nearest[:, None] == np.arange(len(self.nodes)), dtype=float)


def fit_nearest(nodes: Array, values: Array) -> Interpolant:
    return Interpolant(Nearest(nodes), values)
