"""One design's sweep as a file holds it, and its readings within the band."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.errors import InputError
from pmor_dist.models.data.network import Network
from pmor_dist.models.data.settings import ROWS_OF_A_SWEEP
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.record import Traits

ROUNDING = 1e-9
MOST_UNCOVERED = 0.02
"""The share of the band that a sweep may lack at either end."""
_NOISE = 0.01
"""How far two readings at one frequency may differ, relative to the largest in the band."""


@dataclass(frozen=True)
class FileSweep:
    """The design `name` at `point`, with rows at `frequencies` (n,) in the band's unit. `where` starts a message.

    `source` is its network, or else reads the outputs of some rows of its table. `holds` says by aspect what the
    output is, for comparison with other files, and `taken` what was read for what.
    """

    name: str
    path: Path
    where: str
    point: Point
    frequencies: Array
    source: Network | Callable[[Array, Traits], Array]
    holds: dict[str, str]
    taken: list[tuple[str, str]]
    notes: list[str]
    layout: str = ""

    def inside(self, band: Band) -> Array:
        """Which rows lie in the band."""
        low, high = band.frequencies(-ROUNDING), band.frequencies(1 + ROUNDING)
        return np.asarray((self.frequencies >= low) & (self.frequencies <= high))

    def network_within(self, band: Band) -> Network | None:
        if not isinstance(self.source, Network):
            return None
        self._check_cover(self.frequencies, band)
        return self.source.part(self.inside(band)).checked()

    def readings(self, band: Band, traits: Traits) -> Readings:
        """The rows that lie in the band, one for each frequency, in ascending order."""
        self._check_cover(self.frequencies, band)
        rows, inside = np.arange(len(self.frequencies)), self.inside(band)
        outputs = self._readable(rows, traits)
        if outputs is None:
            # Rows outside the band are not judged. The nearest show that the sweep reaches its ends, if they are sound.
            below, above = rows[~inside & (self.frequencies < band.low)], rows[~inside & (self.frequencies > band.low)]
            nearest = [
                side[[np.abs(self.frequencies[side] - band.low).argmin()]] for side in (below, above) if len(side)
            ]
            rows = np.concatenate([rows[inside], *(row for row in nearest if self._readable(row, traits) is not None)])
            outputs = self._outputs(rows, traits)
            self._check_cover(self.frequencies[rows], band)
        frequencies, outputs = self.frequencies[rows][inside[rows]], outputs[inside[rows]]
        _, first, inverse = np.unique(frequencies, return_index=True, return_inverse=True)
        # Segments that share their ends, and measurements that were repeated, differ by noise.
        gaps = np.abs(outputs - outputs[first][inverse]).max(axis=(1, 2))
        if gaps.max() > _NOISE * np.abs(outputs).max():
            raise InputError(
                f"{self.where}: has different values at the one frequency {frequencies[gaps.argmax()]:g}. "
                "Designs in one file need a column that tells them apart, and frequencies enough digits"
            )
        return Readings(band.to_s(frequencies[first]), outputs[first])

    def repeat_note(self, band: Band) -> list[str]:
        """A note where the sweep is given again. That may be a design whose column is missing."""
        counts = np.unique(self.frequencies[self.inside(band)], return_counts=True)[1]
        if 2 * np.count_nonzero(counts > 1) <= len(counts):
            return []
        return [
            f"{self.path.name} repeats a sweep to within {100 * _NOISE:g} %, and only the first is used. "
            "If they are different designs, add a column that tells them apart"
        ]

    def _outputs(self, rows: Array, traits: Traits) -> Array:
        if isinstance(self.source, Network):
            return self.source.part(rows).checked().converted(str(traits.network), traits.impedance)
        return self.source(rows, traits)

    def _readable(self, rows: Array, traits: Traits) -> Array | None:
        try:
            return self._outputs(rows, traits)
        except InputError:
            return None

    def _check_cover(self, frequencies: Array, band: Band) -> None:
        low, high = frequencies.min(), frequencies.max()
        covers = f"{self.where}: covers {low:g} to {high:g}{f' {band.unit}' if band.oscillatory else ''}"
        if low > band.frequencies(MOST_UNCOVERED) or high < band.frequencies(1 - MOST_UNCOVERED):
            raise InputError(
                f"{covers}, but the band is {band.low:g} to {band.high:g}. Narrow the band, or check its unit"
            )
        if (count := len(np.unique(self.frequencies[self.inside(band)]))) < ROWS_OF_A_SWEEP:
            raise InputError(f"{covers}, with {count} frequencies in the band; a fit needs {ROWS_OF_A_SWEEP}")
