"""Global polynomials on the cube: interpolation at any nodes, or regression."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.interpolant import Interpolant, real_times

_DEPENDENT = 1e-9
"""Columns have entries of order 1, so one that orthogonalisation leaves shorter than this is round-off."""


@dataclass(frozen=True)
class Polynomials:
    """Products of Legendre polynomials, one for each row of `degrees` (k, d)."""

    degrees: Array

    def __call__(self, u: Array) -> Array:
        values = np.ones((len(u), len(self.degrees)))
        for x, degrees in zip(u.T, self.degrees.T, strict=True):
            values *= np.polynomial.legendre.legvander(x, degrees.max())[:, degrees]
        return values


def determined_polynomials(nodes: Array, degree: int | None = None) -> Polynomials:
    """The polynomials of lowest total degree, up to `degree`, that values at the nodes (n, d) determine.

    A product is left out if on the nodes it is a combination of earlier ones, as x·y is on the two axes.
    """
    count, dimension = nodes.shape
    chosen: list[tuple[int, ...]] = []
    span = np.zeros((count, 0))
    layer = [(0,) * dimension]
    while layer and len(chosen) < count and (degree is None or sum(layer[0]) <= degree):
        start = len(chosen)
        for degrees, column in zip(layer, Polynomials(np.array(layer, dtype=int))(nodes).T, strict=True):
            for _ in range(2):  # a second pass restores the orthogonality that round-off costs
                column = column - span @ (column @ span)
            if np.linalg.norm(column) > _DEPENDENT:
                chosen.append(degrees)
                span = np.column_stack([span, column / np.linalg.norm(column)])
        layer = sorted({(*k[:i], k[i] + 1, *k[i + 1 :]) for k in chosen[start:] for i in range(dimension)})
    return Polynomials(np.array(chosen, dtype=int))


def fit_polynomial(nodes: Array, values: Array, degree: int | None = None) -> Interpolant:
    """The least-squares polynomial of this total degree for values (n, ...); without a degree, the interpolant."""
    basis = determined_polynomials(nodes, degree)
    orthogonal, triangular = np.linalg.qr(basis(nodes))
    projected = real_times(orthogonal.T, values)
    coefficients = np.linalg.solve(triangular, projected.reshape(len(triangular), -1))
    return Interpolant(basis, coefficients.reshape(projected.shape))
