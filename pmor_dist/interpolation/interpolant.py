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
        return real_times(self.basis(u), self.coefficients)


def real_times(matrix: Array, values: Array) -> Array:
    """matrix (n, k), real, times values (k, ...), without making the matrix complex."""
    shape = (len(matrix), *values.shape[1:])
    if values.size == 0:
        return np.zeros(shape, values.dtype)
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    if np.iscomplexobj(flat):
        return (matrix @ flat.view(float)).view(complex).reshape(shape)
    return (matrix @ flat).reshape(shape)
