"""A function on the cube, as a combination of basis functions."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pmor_dist.arrays import Array


class Basis(Protocol):
    def __call__(self, u: Array) -> Array:
        """The real values of all k functions at the points u (n, d): (n, k)."""


@dataclass(frozen=True)
class Interpolant:
    """Σ basis_j(u) · coefficients[j], for coefficients of shape (k, ...)."""

    basis: Basis
    coefficients: Array

    def __call__(self, u: Array) -> Array:
        """The values at the points u (n, d): (n, ...)."""
        if self.coefficients.size == 0:
            return np.zeros((len(u), *self.coefficients.shape[1:]), self.coefficients.dtype)
        # Row by row: a kernel sum cancels, so one product for all would let a value depend on the other points.
        rows = self.basis(u)[:, None] @ _flat(self.coefficients)
        return _unflat(rows[:, 0], self.coefficients)


def real_times(matrix: Array, values: Array) -> Array:
    """matrix (n, k), real, times values (k, ...), without making the matrix complex."""
    if values.size == 0:
        return np.zeros((len(matrix), *values.shape[1:]), values.dtype)
    return _unflat(matrix @ _flat(values), values)


def _flat(values: Array) -> Array:
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return flat.view(float) if flat.dtype == complex else flat


def _unflat(rows: Array, like: Array) -> Array:
    return (rows.view(complex) if like.dtype == complex else rows).reshape(len(rows), *like.shape[1:])
