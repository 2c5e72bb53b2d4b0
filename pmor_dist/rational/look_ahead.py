"""Where a frequency loop solves next, and what a new solve says of the fit before it."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.rational.band import Band
from pmor_dist.rational.fitting import Fit
from pmor_dist.rational.pole_residue import l2_norm, sizes

_FAINTEST_TAIL = 0.05


@dataclass(frozen=True)
class Surprise:
    """How wrong a fit turned out to be, relative to the response's norm.

    `change` is its L2 distance from the next fit, and `miss` its error at the new solve. A peak that no fit has seen
    shows only by its tail, so `error` counts the miss more where the known peaks are narrow.
    """

    change: float
    miss: float
    error: float


def surprise(old: Fit, new: Fit, band: Band, s: Array) -> Surprise:
    """Compare the fit to the solves at s with the one that lacked the last of them."""
    band = band.offset_for(new.modes.poles)
    positions, weights = band.quadrature(np.concatenate([old.modes.poles, new.modes.poles]), panels=12)
    nodes, latest = band.line(positions), new.outputs[-1:]
    values = new.response(nodes)
    norm = l2_norm(values, weights) or 1.0
    change = l2_norm(old.response(nodes) - values, weights) / norm
    miss = float(sizes(old(s[-1:]) - latest)[0] / max(norm, sizes(latest)[0]))
    narrowest = band.clearance(new.modes.poles)[new.response.contributions(band) > 0.01 * norm].min(initial=1)
    tail = float(np.clip(np.sqrt(3 * len(s) * narrowest), _FAINTEST_TAIL, 1))
    return Surprise(change, miss, max(change, miss / tail))


def _local_width(positions: Array, poles: Array, band: Band) -> Array:
    """The length over which the response changes, at each position."""
    return np.abs(positions[:, None] - band.position(poles)).min(axis=1, initial=0.1)


def most_doubtful(fit: Fit, band: Band, s: Array) -> complex:
    """The point of the line that is expected to add most to the fit's L2 error, given solves at s.

    The inverse denominator is the paper's indicator of the relative error. It is weighted here by the size of the
    response and the width of the nearest peak.
    """
    poles = fit.modes.poles
    band = band.offset_for(poles)
    taken = band.position(s).real
    ordered = np.sort(np.clip(taken, 0, 1))
    positions = np.unique(np.r_[band.quadrature(poles, panels=16)[0], (ordered[1:] + ordered[:-1]) / 2, 0, 1])
    nodes, width = band.line(positions), _local_width(positions, poles, band)
    response = sizes(fit.response(nodes))
    response = np.hypot(response, 0.3 * np.sqrt(np.trapezoid(response**2, positions)) or 1)
    score = sizes(fit.form.inverse_denominator(nodes)) * response * np.sqrt(width)
    # The denominator knows the support only, but the fit is just as good at the other solves.
    for index in np.setdiff1d(np.arange(len(s)), fit.chosen):
        gap = np.partition(np.abs(taken - taken[index]), 1)[1]
        away = np.abs(positions - taken[index])
        score *= away / np.hypot(away, gap + 1e-300)
    score[np.abs(positions[:, None] - taken).min(axis=1) < 0.05 * width] = 0
    return complex(nodes[np.argmax(score)])


def beside(fit: Fit, band: Band, s: Array) -> complex:
    """A point so close to the last solve that only noise can make the fit miss it."""
    band = band.offset_for(fit.modes.poles)
    taken = band.position(s).real
    room = min(_local_width(taken[-1:], fit.modes.poles, band)[0], np.abs(taken[:-1] - taken[-1]).min())
    return complex(band.line(taken[-1] + max(0.02 * room, 1e-10) * (1 if taken[-1] < 0.5 else -1)))
