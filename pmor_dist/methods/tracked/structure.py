"""The search for the structure that predicts the samples best: which poles are tracked, and in which blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.fit import Evidence, RegionFit, Structure, fit_like
from pmor_dist.methods.tracked.poles.matched import Matched
from pmor_dist.methods.tracked.poles.partition import Group, best_partition
from pmor_dist.methods.tracked.poles.quotient import small_cores
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, typical
from pmor_dist.numerics.interpolation.tuning import rescaled, tuned_kernels
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, distance_to_line

_WIDTHS = (RESONANCE_WIDTH, 0.02, 0)
"""Peaks narrower than one of these shares of the band are tracked. With none, the response itself is interpolated."""

_FEWER_POLES_MUST_GAIN = 0.7
_SAMPLES_FOR_SEARCH = 90
_GOOD_ENOUGH = 0.03


def best_fit(evidence: Evidence) -> RegionFit:
    setting = evidence.matched.setting
    if not small_cores(evidence.fits, setting):
        return _best_with_tracks(evidence)
    whole = fit_like(evidence, Structure((), RESONANCE_WIDTH, quotient=True))
    if whole.score < _GOOD_ENOUGH * setting.tolerance:
        return whole
    rival = _best_with_tracks(evidence)
    return rival if rival.score < _FEWER_POLES_MUST_GAIN * whole.score else whole


def _best_with_tracks(evidence: Evidence) -> RegionFit:
    if len(evidence.fits) == 1:  # nothing is interpolated, so no peak is too wide
        return fit_like(evidence, _structure(evidence, evidence.sharp_tracks(1), 1))
    tracked = evidence.sharp_tracks(_WIDTHS[0])
    best, tried = fit_like(evidence, _structure(evidence, tracked, _WIDTHS[0])), tracked
    fullest = best.structure
    for width in _WIDTHS[1:]:
        tracks = evidence.sharp_tracks(width)
        if tracks == tried or best.score < _GOOD_ENOUGH * evidence.matched.setting.tolerance:
            continue
        if _worth_dropping(evidence.matched, sorted(set(tracked) - set(tracks)), width, best.score):
            fewer, tried = _structure(evidence, tracks, width), tracks
            listed = tuple(g for g in fullest.groups if g.tracks.isdisjoint(tracks) and _physical(evidence.matched, g))
            fit = fit_like(evidence, replace(fewer, listed=listed, kernels=fewer.kernels or fullest.kernels))
            best = fit if fit.score < _FEWER_POLES_MUST_GAIN * best.score else best
    return best


def _physical(matched: Matched, group: Group) -> bool:
    """Whether nearly all samples have these poles, settled. Those that merely fit a smooth response come and go."""
    own = matched.on(group.tracks)
    settled = own[own.modes.drift < 0.02 * distance_to_line(matched.setting.band, own.modes.poles)]
    return bool(np.mean(settled.counts == own.counts.max()) >= 0.8)


def _worth_dropping(matched: Matched, tracks: Sequence[int], width: float, error: float) -> bool:
    """Whether leaving these tracks to the remainder could bring the error below what it is.

    A peak that moves by several widths from sample to sample cannot be interpolated as it stands.
    """
    if np.abs(matched.setting.band.position(matched.on(tracks).modes.poles).imag).max(initial=0) < width:
        return False  # they are sharp, only not in the band
    modes, points = matched.modes, matched.setting.points
    poles, shares = matched.table(tracks, modes.poles, np.nan), matched.table(tracks, modes.shares, 0)
    widths = matched.table(tracks, distance_to_line(matched.setting.band, modes.poles), np.nan)
    neighbours = np.argmin(cdist(points, points) + 1e9 * np.eye(len(points)), axis=1)
    return typical(np.linalg.norm(shares * (np.abs(poles - poles[neighbours]) > 2 * widths), axis=1)) < error


def _structure(evidence: Evidence, tracks: Sequence[int], width: float) -> Structure:
    matched, design = evidence.matched, evidence.design
    if len(design.points) > (enough := _SAMPLES_FOR_SEARCH + 6 * design.points.shape[1]):
        matched = matched.thinned(enough)
        design, tracks = Design(matched.setting.points), sorted(set(tracks) & set(matched.labels.tolist()))
    if not tracks:
        return Structure((), 0)
    kernels = tuned_kernels(design, _positions(matched, tracks))
    kernels += rescaled(kernels, (0.3, 2))
    blocks = best_partition(matched, tracks, CandidateKernels.of(design, kernels))
    if blocks:
        # Blocks are smoother than their poles. Those with the largest errors have the most say.
        matrices = np.hstack([fitted.roughness.reshape(len(design.points), -1) for _, fitted in blocks])
        own = tuned_kernels(design, matrices)[:2]
        kernels = own + rescaled(own, (0.4,)) + kernels
    return Structure(tuple(group for group, _ in blocks), width, tuple(kernels))


def _positions(matched: Matched, tracks: Sequence[int]) -> Array:
    """The tracks' positions (n, tracks), with gaps filled by a linear fit. Tracks with gaps count for little."""
    points = matched.setting.points
    positions = matched.table(tracks, matched.setting.band.position(matched.modes.poles), np.nan)
    present, linear = ~np.isnan(positions), np.hstack([np.ones((len(points), 1)), points])
    for column, has in zip(positions.T, present.T, strict=True):
        column[~has] = linear[~has] @ np.linalg.lstsq(linear[has], column[has], rcond=1e-3)[0]
    return positions * np.where(present.all(axis=0), 1, 0.03 * present.mean(axis=0) ** 4)
