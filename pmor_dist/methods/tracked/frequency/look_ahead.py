"""Where a frequency loop solves next, and what a new solve says of the fit before it."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.frequency.entrywise import EntrywiseMeasure
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.fitting import BarycentricFit, Snapshots
from pmor_dist.numerics.rational.peaks import distance_to_line
from pmor_dist.numerics.rational.pole_residue import l2_norm, sizes

_FAINTEST_TAIL = 0.05
"""The least tail factor, so that very narrow peaks do not demand residuals far below the tolerance."""

_FAINTEST_POLE = 1e-6
"""A pole with a smaller share of the norm is likely spurious, and should attract no solves."""

_HIDDEN_POLE = 0.01
"""The prior size of an unseen pole, relative to the norm: small, so that known peaks are settled first."""

_CLUSTER = 0.1
"""The prior size of a pole's third-order term, which stands for a close pair that looks like one pole."""

_FAINTEST_TAIL_WITH_STATE = 0.2
"""The least tail factor with a state, which shows unseen poles to the indicator."""

_TAIL_SCALE = 3
"""A peak of half-width w and norm 1 has the height √(w/π) / d at a distance d; this scales w in the tail factor."""

_VISIBLE_PEAK = 0.01
"""Only poles with this share of the norm tell how narrow peaks are, since spurious ones are narrow too."""

_WIDEST_FEATURE = 0.1
"""Caps the local width, so that stretches far from all poles do not outweigh the peaks."""

_LEAST_SEPARATION = 0.05
"""A point nearer to a solve than this share of the local width would tell nothing new."""

_RESPONSE_FLOOR = 0.3
"""This share of the norm joins the response's size, as a missing peak may lie where the fit is small."""

_HIDDEN_WIDTH = 0.3
"""An unseen pole's half-width, as a share of its gap, so that its peak covers the gap."""

_NEIGHBOUR_STEP = 0.01
"""A noise probe's step, as a share of the narrowest feature: the fit's own error hardly changes over it."""

_NARROW_FEATURE = 0.03
"""The half-width assumed when no known peak is narrower, since an unseen one may be."""

_ERROR_PANELS = 12
"""Panels of the quadrature for the change. Few, as it runs after every solve and one digit is enough."""

_SEARCH_PANELS = 16
"""Panels of the quadrature whose nodes are searched. Few, as a maximum need only be found roughly."""


@dataclass(frozen=True)
class LookAheadError:
    """How wrong a fit turned out to be, relative to the response's norm.

    `change` is its L2 distance from the next fit, `residual` its error at the new solve, and `error` combines them.
    """

    change: float
    residual: float
    error: float


def look_ahead_error(
    old: BarycentricFit, new: BarycentricFit, band: Band, s: Array, *, uses_state: bool
) -> LookAheadError:
    """Compare `new`, the fit to the n solves at s, with `old`, which lacked the last of them, y. With L2 norms,

        change = ‖old − new‖ / ‖new‖,
        residual = |old(s_n) − y| / max(‖new‖, |y|),
        error = max(change, residual / tail).

    A peak that no fit has seen shows only by its tail, which is fainter the narrower it is. With w the least half-width
    of the known peaks, tail = √(_TAIL_SCALE · n · w), clipped to [_FAINTEST_TAIL, 1]. With a state it is at least
    _FAINTEST_TAIL_WITH_STATE, and is multiplied by max(|y| / ‖new‖, 1).
    """
    band = new.response.measurable(band)
    positions, weights = band.quadrature(np.concatenate([old.modes.poles, new.modes.poles]), panels=_ERROR_PANELS)
    nodes, latest = band.line(positions), new.outputs[-1:]
    values = new.response(nodes)
    norm = l2_norm(values, weights) or 1.0
    change = l2_norm(old.response(nodes) - values, weights) / norm
    residual = float(sizes(old(s[-1:]) - latest)[0] / max(norm, sizes(latest)[0]))
    narrowest = band.clearance(new.modes.poles)[new.response.contributions(band) > _VISIBLE_PEAK * norm].min(initial=1)
    tail = float(np.clip(np.sqrt(_TAIL_SCALE * len(s) * narrowest), _FAINTEST_TAIL, 1))
    if uses_state:  # a residual on a known peak is already part of the change
        tail = max(tail, _FAINTEST_TAIL_WITH_STATE) * max(sizes(latest)[0] / norm, 1)
    return LookAheadError(change, residual, max(change, residual / tail))


def noise_between_neighbours(fit: BarycentricFit, data: Snapshots, band: Band) -> float:
    """By how much the fit's errors differ at the last two snapshots, which are close neighbours.

    An error of the fit is the same at both, and noise is not. It is counted as `LookAheadError.residual` is.
    """
    latest, norm = data.outputs[-2:], fit.response.norm(fit.response.measurable(band))
    return float(sizes(np.diff(fit(data.s[-2:]) - latest, axis=0))[0] / (max(norm, sizes(latest)[1]) or 1))


def _local_width(positions: Array, poles: Array, band: Band) -> Array:
    """The length over which the response changes, at each position."""
    return np.asarray(np.abs(positions[:, None] - band.position(poles)).min(axis=1, initial=_WIDEST_FEATURE))


def _candidates(
    fit: BarycentricFit, poles: Array, band: Band, taken: Array, measure: EntrywiseMeasure | None
) -> tuple[Array, Array]:
    """Positions that resolve the peaks and the gaps between solves, and how much an error at each counts.

    In the L2 norm that is √width, with the distance to the nearest pole as the width. In decibels it is the inverse of
    the weakest entry's level, and the positions resolve the notches too.
    """
    ordered = np.sort(np.clip(taken, 0, 1))
    grid = measure.grid(fit.response, band) if measure else band.quadrature(poles, panels=_SEARCH_PANELS)[0]
    positions = np.unique(np.r_[grid, (ordered[1:] + ordered[:-1]) / 2, 0, 1])
    width = _local_width(positions, poles, band)
    apart = np.abs(positions[:, None] - taken).min(axis=1) >= _LEAST_SEPARATION * width
    weight = 1 / measure.weakest(fit.response(band.line(positions))) if measure else np.sqrt(width)
    return (positions[apart], weight[apart]) if apart.any() else (positions, weight)


def largest_indicator(fit: BarycentricFit, band: Band, s: Array, measure: EntrywiseMeasure | None = None) -> complex:
    """The point of the line that is expected to add most to the error of a fit with the state, given solves at s.

    It maximises |D(s)⁻¹| · √(|Y(s)|² + (_RESPONSE_FLOOR · ‖Y‖)²) · weight(s). The inverse of the denominator D is the
    paper's indicator of the relative error, Y is the fit, and the weight is that of `_candidates`.
    """
    poles = fit.modes.poles
    band = fit.response.measurable(band)
    taken = band.position(s).real
    positions, weight = _candidates(fit, poles, band, taken, measure)
    nodes = band.line(positions)
    response = sizes(fit.response(nodes))
    response = np.hypot(response, _RESPONSE_FLOOR * np.sqrt(np.trapezoid(response**2, positions)) or 1)
    score = sizes(fit.form.inverse_denominator(nodes)) * response * weight
    # The denominator knows the support only, but the fit is just as good at the other solves.
    for index in np.setdiff1d(np.arange(len(s)), fit.chosen):
        gap = np.partition(np.abs(taken - taken[index]), 1)[1]
        away = np.abs(positions - taken[index])
        score *= away / np.hypot(away, gap + 1e-300)
    return complex(nodes[np.argmax(score)])


def largest_variance(fit: BarycentricFit, band: Band, s: Array, measure: EntrywiseMeasure | None = None) -> complex:
    """The point of the line at which solves at s determine a fit to the output alone least.

    There the denominator says little of the error. Instead the error is modelled as Σ c_k φ_k(s), with independent c_k
    of unit variance. The φ_k are a constant, 1/(s − λ) to the powers 1, 2 and 3 for each pole (errors in its residue,
    its place and its multiplicity), scaled by the pole's share of the norm, and a faint pole in each gap. The point
    maximises the variance given no error at the solves, times the weight of `_candidates`.
    """
    band = fit.response.measurable(band)
    taken, response = band.position(s).real, fit.response
    weights = np.minimum(response.contributions(band) / (response.norm(band) or 1), 1)
    significant = (weights > _FAINTEST_POLE) & (band.clearance(response.poles) < 1)
    edges = np.unique(np.r_[0, np.clip(taken, 0, 1), 1])
    gaps = np.diff(edges)
    poles = np.r_[response.poles[significant], band.line(edges[:-1] + gaps * (0.5 + _HIDDEN_WIDTH * 1j))]
    weights = np.r_[weights[significant], _HIDDEN_POLE * np.sqrt(gaps)]
    positions, weight = _candidates(fit, response.poles[significant], band, taken, measure)
    nodes = band.line(positions)
    reach = distance_to_line(band, poles)
    first = reach / (np.r_[s, nodes][:, None] - poles)
    scaled = first * (weights / reach / np.sqrt(band.squared_norms(poles)))
    second = (scaled * first)[:, : significant.sum()]
    terms = np.hstack([scaled, second, _CLUSTER * second * first[:, : significant.sum()], np.ones((len(first), 1))])
    known = np.linalg.qr(terms[: len(s)].conj().T)[0]
    free = terms[len(s) :] - (terms[len(s) :] @ known) @ known.conj().T
    return complex(nodes[np.argmax(sizes(free) * weight)])


def neighbour_of_last(fit: BarycentricFit, band: Band, s: Array) -> complex:
    """A point so close to the last solve that only noise can make the fit miss it."""
    band = fit.response.measurable(band)
    taken = band.position(s).real
    room = min(3 * band.clearance(fit.modes.poles).min(initial=_NARROW_FEATURE), np.abs(taken[:-1] - taken[-1]).min())
    return complex(band.line(taken[-1] + max(_NEIGHBOUR_STEP * room, 1e-10) * (1 if taken[-1] < 0.5 else -1)))
