"""Where a frequency loop solves next, and what a new solve says of the fit before it."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.fitting import Fit, Snapshots
from pmor_dist.numerics.rational.peaks import distance_to_line
from pmor_dist.numerics.rational.pole_residue import l2_norm, sizes

_FAINTEST_TAIL = 0.05
_FAINTEST_POLE = 1e-6
_HIDDEN_POLE = 0.01
_CLUSTER = 0.1


@dataclass(frozen=True)
class LookAheadError:
    """How wrong a fit turned out to be, relative to the response's norm.

    `change` is its L2 distance from the next fit, and `miss` its error at the new solve. A peak that no fit has seen
    shows only by its tail, so `error` counts the miss more where the known peaks are narrow.
    """

    change: float
    miss: float
    error: float


def surprise(old: Fit, new: Fit, band: Band, s: Array, *, uses_state: bool) -> LookAheadError:
    """Compare the fit to the solves at s with the one that lacked the last of them."""
    band = new.response.measurable(band)
    positions, weights = band.quadrature(np.concatenate([old.modes.poles, new.modes.poles]), panels=12)
    nodes, latest = band.line(positions), new.outputs[-1:]
    values = new.response(nodes)
    norm = l2_norm(values, weights) or 1.0
    change = l2_norm(old.response(nodes) - values, weights) / norm
    missed = float(sizes(old(s[-1:]) - latest)[0] / max(norm, sizes(latest)[0]))
    narrowest = band.clearance(new.modes.poles)[new.response.contributions(band) > 0.01 * norm].min(initial=1)
    tail = float(np.clip(np.sqrt(3 * len(s) * narrowest), _FAINTEST_TAIL, 1))
    if uses_state:  # which shows unseen poles to the indicator; and a miss at a known peak is part of the change
        tail = max(tail, 0.2) * max(sizes(latest)[0] / norm, 1)
    return LookAheadError(change, missed, max(change, missed / tail))


def jitter(fit: Fit, data: Snapshots, band: Band) -> float:
    """By how much the fit's errors differ at the last two snapshots, which lie `beside` each other.

    An error of the fit is the same at both, and noise is not. It is counted as `LookAheadError.miss` is.
    """
    latest, norm = data.outputs[-2:], fit.response.norm(fit.response.measurable(band))
    return float(sizes(np.diff(fit(data.s[-2:]) - latest, axis=0))[0] / (max(norm, sizes(latest)[1]) or 1))


def _local_width(positions: Array, poles: Array, band: Band) -> Array:
    """The length over which the response changes, at each position."""
    return np.asarray(np.abs(positions[:, None] - band.position(poles)).min(axis=1, initial=0.1))


def _candidates(poles: Array, band: Band, taken: Array) -> tuple[Array, Array]:
    """Positions that resolve the peaks and the gaps between solves, and the local width at each."""
    ordered = np.sort(np.clip(taken, 0, 1))
    positions = np.unique(np.r_[band.quadrature(poles, panels=16)[0], (ordered[1:] + ordered[:-1]) / 2, 0, 1])
    width = _local_width(positions, poles, band)
    apart = np.abs(positions[:, None] - taken).min(axis=1) >= 0.05 * width
    return (positions[apart], width[apart]) if apart.any() else (positions, width)


def most_doubtful(fit: Fit, band: Band, s: Array) -> complex:
    """The point of the line that is expected to add most to the L2 error of a fit with the state, given solves at s.

    The inverse denominator is the paper's indicator of the relative error. It is weighted here by the size of the
    response and the width of the nearest peak.
    """
    poles = fit.modes.poles
    band = fit.response.measurable(band)
    taken = band.position(s).real
    positions, width = _candidates(poles, band, taken)
    nodes = band.line(positions)
    response = sizes(fit.response(nodes))
    response = np.hypot(response, 0.3 * np.sqrt(np.trapezoid(response**2, positions)) or 1)
    score = sizes(fit.form.inverse_denominator(nodes)) * response * np.sqrt(width)
    # The denominator knows the support only, but the fit is just as good at the other solves.
    for index in np.setdiff1d(np.arange(len(s)), fit.chosen):
        gap = np.partition(np.abs(taken - taken[index]), 1)[1]
        away = np.abs(positions - taken[index])
        score *= away / np.hypot(away, gap + 1e-300)
    return complex(nodes[np.argmax(score)])


def least_determined(fit: Fit, band: Band, s: Array) -> complex:
    """The point of the line at which solves at s pin down a fit to the output alone least.

    There the denominator says little of the error. Instead each pole is taken to be uncertain in its residue, in its
    place and in being a single one, in proportion to its size, and each gap may hide a faint pole. The variance that
    the solves leave of this is the indicator.
    """
    band = fit.response.measurable(band)
    taken, response = band.position(s).real, fit.response
    shares = np.minimum(response.contributions(band) / (response.norm(band) or 1), 1)
    matter = (shares > _FAINTEST_POLE) & (band.clearance(response.poles) < 1)
    edges = np.unique(np.r_[0, np.clip(taken, 0, 1), 1])
    gaps = np.diff(edges)
    poles = np.r_[response.poles[matter], band.line(edges[:-1] + gaps * (0.5 + 0.3j))]
    shares = np.r_[shares[matter], _HIDDEN_POLE * np.sqrt(gaps)]
    positions, width = _candidates(response.poles[matter], band, taken)
    nodes = band.line(positions)
    reach = distance_to_line(band, poles)
    first = reach / (np.r_[s, nodes][:, None] - poles)
    scaled = first * (shares / reach / np.sqrt(band.squared_norms(poles)))
    second = (scaled * first)[:, : matter.sum()]
    terms = np.hstack([scaled, second, _CLUSTER * second * first[:, : matter.sum()], np.ones((len(first), 1))])
    known = np.linalg.qr(terms[: len(s)].conj().T)[0]
    free = terms[len(s) :] - (terms[len(s) :] @ known) @ known.conj().T
    return complex(nodes[np.argmax(sizes(free) * np.sqrt(width))])


def beside(fit: Fit, band: Band, s: Array) -> complex:
    """A point so close to the last solve that only noise can make the fit miss it."""
    band = fit.response.measurable(band)
    taken = band.position(s).real
    room = min(3 * band.clearance(fit.modes.poles).min(initial=0.03), np.abs(taken[:-1] - taken[-1]).min())
    return complex(band.line(taken[-1] + max(0.01 * room, 1e-10) * (1 if taken[-1] < 0.5 else -1)))
