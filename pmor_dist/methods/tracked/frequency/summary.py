"""From a loop's last fit to the sample that leaves the worker: false poles out, mode shapes in."""

import numpy as np

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.fitting import BarycentricFit, Snapshots
from pmor_dist.numerics.rational.peaks import distance_to_line
from pmor_dist.numerics.rational.sample import Sample

_NEGLIGIBLE = 1e-11
"""A pole with a smaller share of the norm is round-off, whether it has settled or not."""

_UNSETTLED_DRIFT = 0.3
"""A pole that moved by this share of its distance from the line has a visibly different peak."""

_NEAR_LINE = 0.05
"""Only poles this near the line, in positions, can make false peaks; those further off drift harmlessly."""


def sample_of(
    earlier: BarycentricFit, fit: BarycentricFit, data: Snapshots, band: Band, error: float, reason: str
) -> Sample:
    """The sample for `fit`. An `earlier` fit, made from fewer solves, tells which of its poles have settled.

    A pole is judged by what it adds to the response: one that has not settled, and adds no more than the fit's error,
    is a doublet that noise or round-off has left.
    """
    response = fit.response
    band = response.measurable(band)
    drift = np.abs(response.poles[:, None] - earlier.modes.poles).min(axis=1, initial=1e300)
    drifting = drift > _UNSETTLED_DRIFT * distance_to_line(band, response.poles)
    unsettled = drifting & (band.clearance(response.poles) < _NEAR_LINE)
    share = response.contributions(band) / (response.norm(band) or 1)
    kept = share > np.where(unsettled, max(error, _NEGLIGIBLE), _NEGLIGIBLE)
    if data.real:  # a pole and its conjugate stay or go together
        kept |= np.isin(response.poles.conj(), response.poles[kept])
    shapes = couplings = None
    if data.states is not None:
        modes = fit.form.modes(data.states[fit.chosen])
        lengths = np.maximum(np.linalg.norm(modes.left, axis=0), 1e-300)[:, None]
        shapes, couplings = (modes.left.T / lengths)[kept].astype(np.complex64), (modes.right * lengths)[kept]
    response = response.keeping(kept)
    error = max(error, float(np.linalg.norm(response(data.s) - data.outputs) / (np.linalg.norm(data.outputs) or 1)))
    return Sample(data.s, response, float(error), reason, shapes, drift[kept], couplings=couplings)
