"""A growing orthonormal basis, in which outputs with very many rows take few coordinates."""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes

LARGE_OUTPUT = 200
"""Outputs with more rows are compressed: a loop's snapshots seldom span as many directions."""


class ColumnBasis:
    """An orthonormal basis (rows, r) of the columns seen so far. It is real if `real`, so it commutes with conjugation.

    Vectors are only ever appended, so earlier coordinates stay valid once they are padded with zeros.
    """

    def __init__(self, rows: int, *, real: bool) -> None:
        self.vectors: Array = np.zeros((rows, 0), dtype=float if real else complex)
        self._real = real

    def absorb(self, columns: Array, tolerance: float) -> None:
        """Grow until `columns` (rows, k) lie in the span, to within `tolerance` times their joint norm."""
        rest = np.hstack([columns.real, columns.imag]) if self._real else columns.astype(complex)
        threshold = tolerance * np.linalg.norm(rest)
        rest = self._outside(rest)
        if np.linalg.norm(rest) <= threshold:
            return
        directions, sizes, _ = np.linalg.svd(rest, full_matrices=False)
        new = directions[:, np.sqrt(np.cumsum(sizes[::-1] ** 2))[::-1] > threshold]
        new = new[:, : len(rest) - self.vectors.shape[1]]
        self.vectors = np.hstack([self.vectors, np.linalg.qr(self._outside(new))[0]])

    def _outside(self, columns: Array) -> Array:
        return np.asarray(columns - self.vectors @ (self.vectors.conj().T @ columns))

    def coordinates(self, values: Array) -> Array:
        """Values (..., rows, m) as (..., r, m)."""
        if self._real and np.iscomplexobj(values):
            return np.asarray(self.vectors.T @ values.real + 1j * (self.vectors.T @ values.imag))
        return self.vectors.conj().T @ values

    def padded(self, coordinates: Array) -> Array:
        """Earlier coordinates (..., r, m) in the basis as it is now."""
        widths = [(0, 0)] * coordinates.ndim
        widths[-2] = (0, self.vectors.shape[1] - coordinates.shape[-2])
        return np.pad(coordinates, widths)


class OutputCompression:
    """Outputs in one growing `ColumnBasis`, good to `accuracy`. A small output passes through as it is."""

    def __init__(self, accuracy: float, *, real: bool) -> None:
        self._accuracy, self._real = accuracy, real
        self._basis: ColumnBasis | None = None

    @property
    def vectors(self) -> Array | None:
        """The basis (outputs, r), if the output is large."""
        return None if self._basis is None else self._basis.vectors

    def compressed(self, output: Array) -> Array:
        """The coordinates (r, inputs) of one output, which the basis first grows to hold."""
        return self._holding(output).coordinates(output) if len(output) > LARGE_OUTPUT else output

    def compressed_fit(self, fit: PoleResidue, s: Array) -> PoleResidue:
        """The fit in coordinates. The basis first grows to hold its values at the points s, each scaled to norm 1."""
        if fit.shape[0] <= LARGE_OUTPUT:
            return fit
        values = fit(s)
        values /= np.maximum(sizes(values), 1e-300)[:, None, None]
        return fit.mapped(self._holding(np.hstack(list(values))).coordinates)

    def padded(self, coordinates: Array) -> Array:
        """Earlier coordinates (..., r, inputs) in the basis as it is now."""
        return coordinates if self._basis is None else self._basis.padded(coordinates)

    def lifted(self, coordinates: Array) -> Array:
        """Present coordinates (..., r, inputs) as outputs."""
        return coordinates if self._basis is None else self._basis.vectors @ coordinates

    def _holding(self, columns: Array) -> ColumnBasis:
        self._basis = self._basis or ColumnBasis(len(columns), real=self._real)
        self._basis.absorb(columns, self._accuracy)
        if not self._basis.vectors.size:  # an output that is zero needs a coordinate too
            self._basis.absorb(np.eye(len(columns), 1), self._accuracy)
        return self._basis
