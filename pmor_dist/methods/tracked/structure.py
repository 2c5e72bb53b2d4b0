"""The search for the structure that predicts the samples best: which poles are tracked, and in which blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.fit import Structure, TrackedFit, TrainingData, fit_with_structure
from pmor_dist.methods.tracked.poles.matched import Matched
from pmor_dist.methods.tracked.poles.partition import TrackGroup, best_partition
from pmor_dist.methods.tracked.poles.quotient import reduced_fits
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, typical_error
from pmor_dist.numerics.interpolation.tuning import rescaled, tuned_kernels
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, distance_to_line

_WIDTHS = (RESONANCE_WIDTH, 0.02, 0)
"""Peaks narrower than one of these shares of the band are tracked. With none, the response itself is interpolated."""

_FEWER_POLES_MUST_GAIN = 0.7
"""A structure that follows fewer poles must cut the error to this share, so that chance does not lose them."""

_GOOD_ENOUGH = 0.03
"""Times the tolerance. With a smaller error, no other structure is tried."""

_SAMPLES_FOR_SEARCH = 90
"""The search fits many blocks, so it sees only this many samples, plus _SAMPLES_A_PARAMETER · d."""

_SAMPLES_A_PARAMETER = 6
"""Each parameter adds a slope and a scale to be determined."""

_SETTLED_DRIFT = 0.02
"""Of the distance from the line. Strict, since the poles that pass are shown to users as the system's."""

_LEAST_PRESENCE = 0.8
"""The share of the samples that must have them. A true pole may be hidden at a few."""

_MOST_MOVE = 2
"""In half-widths. Peaks further apart hardly overlap, so a mean of them is two peaks and not one in between."""

_POLE_KERNEL_FACTORS = (0.3, 2)
"""The scales are tuned to all tracks at once, so smoother and rougher kernels are offered for single blocks."""

_BLOCK_KERNEL_FACTORS = (0.4,)
"""The scales are tuned to the worst blocks, so a smoother kernel is offered for the others."""

_FILL_RCOND = 1e-3
"""Gives no slope to a direction that the samples with the track hardly span."""

_GAPPED_WEIGHT = 0.03
"""Filled gaps make kinks, which must not set the kernel's scales while there are unbroken tracks."""

_PRESENCE_POWER = 4
"""Among tracks with gaps, it lets the most complete ones decide."""


def best_fit(data: TrainingData) -> TrackedFit:
    """The fit with the least typical leave-one-out error: one quotient if the system is small, or tracked poles."""
    context = data.matched.context
    if not reduced_fits(data.fits, context):
        return _best_with_tracks(data)
    quotient_fit = fit_with_structure(data, Structure((), RESONANCE_WIDTH, quotient=True))
    if quotient_fit.score < _GOOD_ENOUGH * context.tolerance:
        return quotient_fit
    alternative = _best_with_tracks(data)
    return alternative if alternative.score < _FEWER_POLES_MUST_GAIN * quotient_fit.score else quotient_fit


def _best_with_tracks(data: TrainingData) -> TrackedFit:
    """Track all resonances, then try the narrower `_WIDTHS`, which leave more of them to the remainder."""
    if len(data.fits) == 1:  # nothing is interpolated, so no peak is too wide
        return fit_with_structure(data, _structure(data, data.sharp_tracks(1), 1))
    tracked = data.sharp_tracks(_WIDTHS[0])
    best, tried = fit_with_structure(data, _structure(data, tracked, _WIDTHS[0])), tracked
    fullest = best.structure
    for width in _WIDTHS[1:]:
        tracks = data.sharp_tracks(width)
        if tracks == tried or best.score < _GOOD_ENOUGH * data.matched.context.tolerance:
            continue
        if _worth_dropping(data.matched, sorted(set(tracked) - set(tracks)), width, best.score):
            fewer, tried = _structure(data, tracks, width), tracks
            listed = tuple(g for g in fullest.groups if g.tracks.isdisjoint(tracks) and _physical(data.matched, g))
            fit = fit_with_structure(data, replace(fewer, listed=listed, kernels=fewer.kernels or fullest.kernels))
            best = fit if fit.score < _FEWER_POLES_MUST_GAIN * best.score else best
    return best


def _physical(matched: Matched, group: TrackGroup) -> bool:
    """Whether nearly all samples have these poles, settled. Those that merely fit a smooth response come and go."""
    own = matched.on(group.tracks)
    settled = own[own.modes.drift < _SETTLED_DRIFT * distance_to_line(matched.context.band, own.modes.poles)]
    return bool(np.mean(settled.counts == own.counts.max()) >= _LEAST_PRESENCE)


def _worth_dropping(matched: Matched, tracks: Sequence[int], width: float, error: float) -> bool:
    """Whether leaving these tracks to the remainder could bring the error below what it is.

    A peak that moves by several widths from sample to sample cannot be interpolated as it stands.

    The error of dropping them is taken as the typical norm of the shares of those peaks that move by more than
    _MOST_MOVE half-widths to the nearest sample.
    """
    if np.abs(matched.context.band.position(matched.on(tracks).modes.poles).imag).max(initial=0) < width:
        return False  # they are sharp, only not in the band
    modes, points = matched.modes, matched.context.points
    poles, shares = matched.table(tracks, modes.poles, np.nan), matched.table(tracks, modes.shares, 0)
    widths = matched.table(tracks, distance_to_line(matched.context.band, modes.poles), np.nan)
    neighbours = np.argmin(cdist(points, points) + 1e9 * np.eye(len(points)), axis=1)
    return (
        typical_error(np.linalg.norm(shares * (np.abs(poles - poles[neighbours]) > _MOST_MOVE * widths), axis=1))
        < error
    )


def _structure(data: TrainingData, tracks: Sequence[int], width: float) -> Structure:
    """Tune kernels to the tracks' positions, partition the tracks, and add kernels tuned to the blocks' matrices."""
    matched, design = data.matched, data.design
    if len(design.points) > (enough := _SAMPLES_FOR_SEARCH + _SAMPLES_A_PARAMETER * design.points.shape[1]):
        matched = matched.thinned(enough)
        design, tracks = Design(matched.context.points), sorted(set(tracks) & set(matched.labels.tolist()))
    if not tracks:
        return Structure((), 0)
    kernels = tuned_kernels(design, _positions(matched, tracks))
    kernels += rescaled(kernels, _POLE_KERNEL_FACTORS)
    blocks = best_partition(matched, tracks, CandidateKernels.of(design, kernels))
    if blocks:
        # Blocks are kriging than their poles. Those with the largest errors weigh most.
        matrices = np.hstack([fitted.weighted_matrices.reshape(len(design.points), -1) for _, fitted in blocks])
        own = tuned_kernels(design, matrices)[:2]
        kernels = own + rescaled(own, _BLOCK_KERNEL_FACTORS) + kernels
    return Structure(tuple(group for group, _ in blocks), width, tuple(kernels))


def _positions(matched: Matched, tracks: Sequence[int]) -> Array:
    """The tracks' positions (n, tracks), with gaps filled by a linear fit. Tracks with gaps count for little."""
    points = matched.context.points
    positions = matched.table(tracks, matched.context.band.position(matched.modes.poles), np.nan)
    present, linear = ~np.isnan(positions), np.hstack([np.ones((len(points), 1)), points])
    for column, has in zip(positions.T, present.T, strict=True):
        column[~has] = linear[~has] @ np.linalg.lstsq(linear[has], column[has], rcond=_FILL_RCOND)[0]
    return positions * np.where(present.all(axis=0), 1, _GAPPED_WEIGHT * present.mean(axis=0) ** _PRESENCE_POWER)
