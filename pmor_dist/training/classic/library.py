"""The frequency models that have been built so far."""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.rational.compression import LARGE_OUTPUT, ColumnBasis
from pmor_dist.rational.pole_residue import PoleResidue, sizes
from pmor_dist.rational.sample import Sample


def padded(fit: PoleResidue, rows: int) -> PoleResidue:
    """The fit, in a basis that has since grown to this many vectors."""
    widths = ((0, 0), (0, rows - fit.shape[0]), (0, 0))
    return replace(fit, residues=np.pad(fit.residues, widths), polynomial=np.pad(fit.polynomial, widths))


class Library:
    """Models by their point. Large outputs are held as coordinates in one basis, good to `accuracy`."""

    def __init__(self, accuracy: float, *, real: bool) -> None:
        self._accuracy, self._real = accuracy, real
        self.samples: dict[Point, Sample] = {}
        self._basis: ColumnBasis | None = None

    def __contains__(self, point: Point) -> bool:
        return point in self.samples

    @property
    def output_basis(self) -> Array | None:
        return None if self._basis is None else self._basis.vectors

    def add(self, point: Point, sample: Sample) -> None:
        fit = sample.fit
        if fit.shape[0] > LARGE_OUTPUT:
            basis = self._basis = self._basis or ColumnBasis(fit.shape[0], real=self._real)
            snapshots = fit(sample.s)
            snapshots /= np.maximum(sizes(snapshots), 1e-300)[:, None, None]
            basis.absorb(np.hstack(list(snapshots)), self._accuracy)
            fit = replace(fit, residues=basis.coordinates(fit.residues), polynomial=basis.coordinates(fit.polynomial))
        self.samples[point] = replace(sample, fit=fit)

    def output(self, point: Point) -> PoleResidue:
        """The model of the output, in the coordinates of `output_basis` if there is one."""
        sample, basis = self.samples[point], self.output_basis
        return sample.fit if basis is None else padded(sample.fit, basis.shape[1])

    def measured(self, point: Point) -> PoleResidue:
        """The model in coordinates whose Euclidean norm is the user's norm."""
        return self.samples[point].sketched or self.output(point)
