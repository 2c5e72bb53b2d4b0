"""The fit of an existing sweep when errors count entry by entry, down to a floor."""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.measure import entrywise_errors, levels
from pmor_dist.numerics.rational.common_poles import Nodes
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.real_form import in_upper_half
from pmor_dist.numerics.rational.sample import Readings, Sample
from pmor_dist.numerics.rational.vector_fitting import VectorFitting, fit_readings

_HELD_EVERY = 4
"""One reading in this many tests the fit, as when its poles were chosen."""


def fit_entrywise(readings: Readings, band: Band, *, real: bool, tolerance: float, floor: float) -> Sample:
    """The fit, whose `error` is the largest entrywise one at the readings, those held back included.

    The poles come from an L2 fit that is tight enough for the lowest level. Rounded or measured readings do not allow
    that, and their noise at the peaks would spread to the stop band. So each entry's residues are fitted again, with
    the weights 1 / max(|Y|, floor · max |Y|).
    """
    order = np.argsort(band.position(readings.s).real, kind="stable")
    s, values = readings.s[order], readings.outputs[order]
    level = levels(values, floor)
    sample = fit_readings(readings, band, real=real, tolerance=tolerance * level.min() / level.max())
    training = np.arange(len(s)) % _HELD_EVERY != 1
    training[-1] = True
    fit, tested = (_refitted(sample.fit, band, s[k], values[k], level[k], real) for k in (slice(None), training))
    error = max(float(entrywise_errors(each(s), values, floor).max()) for each in (fit, tested))
    return replace(sample, fit=fit, error=max(error, sample.error))


def _refitted(fit: PoleResidue, band: Band, s: Array, values: Array, level: Array, real: bool) -> PoleResidue:
    """With the same poles, by least squares in (Ŷ − Y) / level."""
    poles = in_upper_half(fit.poles, conjugates=True) if real else fit.poles
    residues, polynomial = np.zeros_like(fit.residues, complex), np.zeros_like(fit.polynomial, complex)
    for row, column in np.ndindex(fit.shape):
        nodes = Nodes(s, level[:, row, column].min() / level[:, row, column], real, len(polynomial))
        entry = VectorFitting(band, nodes, values[:, row, column, None, None]).fit(poles)
        residues[:, row, column], polynomial[:, row, column] = entry.residues[:, 0, 0], entry.polynomial[:, 0, 0]
    return replace(entry, residues=residues, polynomial=polynomial)
