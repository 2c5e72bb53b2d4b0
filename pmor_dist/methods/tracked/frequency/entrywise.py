"""What a frequency loop measures in addition under a tolerance in decibels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.measure import entrywise_errors, levels, peak_of, resolving_positions
from pmor_dist.numerics.rational.pole_residue import PoleResidue

_DOUBLET = 1e-3
"""Times the floor. A pole with a smaller share of the norm is taken for a doublet, whose own peak is not measured."""


@dataclass(frozen=True)
class EntrywiseMeasure:
    """The error of numerics/measure.py for a loop's fits. `entries` turns their values into entries of the output."""

    floor: float
    entries: Callable[[Array], Array]

    def grid(self, response: PoleResidue, band: Band) -> Array:
        """Positions that resolve the peaks and notches of a fit."""
        kept = response.contributions(band) > _DOUBLET * self.floor * response.norm(band)
        return resolving_positions(response.keeping(kept).mapped(self.entries), band, self.floor)

    def weakest(self, values: Array) -> Array:
        """The least level (m,) among the entries, for values along the whole band. Entries that are 0 have no error."""
        values = self.entries(values)
        present = np.abs(values).any(axis=0)
        return np.asarray(levels(values, self.floor).min(axis=(1, 2), where=present, initial=np.abs(values).max() or 1))

    def at_weakest(self, fit: PoleResidue, band: Band, error: float) -> float:
        """What a relative L2 error comes to at the lowest level, if it is spread evenly over band and entries."""
        entries = fit.mapped(self.entries)
        usual = entries.norm(band) / np.sqrt(np.prod(entries.shape))
        return float(error * usual / self.weakest(fit(band.line(self.grid(fit, band)))).min())

    def distance(self, fit: PoleResidue, other: PoleResidue, band: Band) -> float:
        """The largest error of `other` along the band, if `fit` is right."""
        s = band.line(self.grid(fit, band))
        return float(entrywise_errors(self.entries(other(s)), self.entries(fit(s)), self.floor).max())

    def misfit(self, fit: PoleResidue, band: Band, s: Array, outputs: Array) -> float:
        """The largest error of a fit at solves."""
        peak = peak_of(fit.mapped(self.entries), band)
        return float(entrywise_errors(self.entries(fit(s)), self.entries(outputs), self.floor, peak).max())
