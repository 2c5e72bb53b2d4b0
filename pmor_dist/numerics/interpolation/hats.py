"""Piecewise linear interpolation on a sparse grid, by hierarchical hats (Nobile and Pradovera, section 2.4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.interpolant import Interpolant, real_times
from pmor_dist.numerics.interpolation.sparse_grid import level

_ROWS_AT_ONCE = 512
"""Bounds the memory of the basis matrix in a fit."""


@dataclass(frozen=True)
class Hats:
    """One hierarchical hat function for each of the sparse grid's nodes (k, d).

    The hat of node c is Π_i max(1 − 2^(level(c_i) − 1) · |u_i − c_i|, 0), over the axes on which c_i ≠ 0.
    """

    nodes: Array

    @cached_property
    def levels(self) -> Array:
        return np.array([level(x) for x in self.nodes.ravel().tolist()], dtype=int).reshape(self.nodes.shape)

    def __call__(self, u: Array) -> Array:
        values = np.ones((len(u), len(self.nodes)))
        for x, centres, levels in zip(u.T, self.nodes.T, self.levels.T, strict=True):
            varying = np.flatnonzero(levels)
            values[:, varying] *= np.maximum(1 - 2.0 ** (levels[varying] - 1) * abs(x[:, None] - centres[varying]), 0)
        return values


def fit_hats(nodes: Array, values: Array) -> Interpolant:
    """The interpolant of values (k, ...) at nodes (k, d). Backward points may be missing, except for the centre."""
    hats = Hats(nodes)
    depths = hats.levels.sum(axis=1)
    surpluses = np.zeros(values.shape, np.result_type(values, float))
    # A hat vanishes at every other node that is no deeper than its own, so the system is block triangular.
    for depth in np.unique(depths):
        layer = np.flatnonzero(depths == depth)
        for rows in np.split(layer, range(_ROWS_AT_ONCE, len(layer), _ROWS_AT_ONCE)):
            surpluses[rows] = values[rows] - real_times(hats(nodes[rows]), surpluses)
    return Interpolant(hats, surpluses)
