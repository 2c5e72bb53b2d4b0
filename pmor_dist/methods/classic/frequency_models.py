"""The frequency models that have been built so far."""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.numerics.rational.compression import OutputCompression
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.sample import Sample


def padded(fit: PoleResidue, rows: int) -> PoleResidue:
    """The fit, in a basis that has since grown to this many vectors."""
    widths = ((0, 0), (0, rows - fit.shape[0]), (0, 0))
    return replace(fit, residues=np.pad(fit.residues, widths), polynomial=np.pad(fit.polynomial, widths))


class FrequencyModels:
    """Models by their point. Large outputs are held as coordinates in one basis, good to `accuracy`."""

    def __init__(self, accuracy: float, *, real: bool) -> None:
        self.samples: dict[Point, Sample] = {}
        self._compression = OutputCompression(accuracy, real=real)

    def __contains__(self, point: Point) -> bool:
        return point in self.samples

    @property
    def output_basis(self) -> Array | None:
        return self._compression.vectors

    def add(self, point: Point, sample: Sample) -> None:
        self.samples[point] = replace(sample, fit=self._compression.compressed_fit(sample.fit, sample.s))

    def output(self, point: Point) -> PoleResidue:
        """The model of the output, in the coordinates of `output_basis` if there is one."""
        return self.samples[point].fit.mapped(self._compression.padded)

    def measured(self, point: Point) -> PoleResidue:
        """The model in coordinates whose Euclidean norm is the user's norm."""
        return self.samples[point].sketched or self.output(point)
