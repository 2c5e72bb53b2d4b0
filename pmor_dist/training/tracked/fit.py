"""From the samples in one part of the box to its surrogate, with the structure that held-out error prefers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.interpolation.kernels import Kernel
from pmor_dist.interpolation.smoother import Design, Smoother
from pmor_dist.interpolation.tuning import rescaled, tuned_kernels
from pmor_dist.matching.blocks import FittedBlock
from pmor_dist.matching.partition import Group, Matched, best_block, best_chart, best_partition
from pmor_dist.rational.peaks import distance_to_line, is_sharp
from pmor_dist.rational.pole_residue import PoleResidue, relative_error
from pmor_dist.surrogate.part import Part
from pmor_dist.training.tracked.remainder import FittedRemainder, expand, interpolate

_WIDTHS = (0.12, 0.02)
"""Peaks narrower than one of these shares of the band are tracked."""

_NARROWEST_UNTRACKED = 5e-4
_WORTH_TRACKING = 0.03
_SIMPLER_MUST_GAIN = 0.7
_FEW_TRACKS = 8


@dataclass(frozen=True)
class Structure:
    """Which blocks there are, how sharp a pole must be to be in one, and the kernels that suit them."""

    groups: tuple[Group, ...]
    width: float
    kernels: tuple[Kernel, ...] = ()


@dataclass(frozen=True)
class Fit:
    """A part of a surrogate on its own cube, and its error at each sample (n,) when that is left out.

    `kernel` describes how the larger share of that error varies. `poles` (n, k) are the resonances at the samples.
    """

    part: Part
    errors: Array
    kernel: Kernel
    poles: Array
    structure: Structure
    blocks: tuple[FittedBlock, ...]
    remainder: FittedRemainder

    @property
    def score(self) -> float:
        return float(np.minimum(self.errors, 2).mean())


@dataclass(frozen=True)
class Evidence:
    """The samples' fits and their matched modes."""

    fits: Sequence[PoleResidue]
    matched: Matched
    design: Design

    def sharp_tracks(self, width: float) -> list[int]:
        """The tracks that make a peak worth the trouble, at one sample at least."""
        setting, found = self.matched.setting, set()
        for modes, labels in zip(self.matched.modes, self.matched.labels, strict=True):
            peaked = is_sharp(setting.band, modes.poles, width) & (modes.shares > _WORTH_TRACKING * setting.tolerance)
            found.update(labels[peaked].tolist())
        return sorted(found)

    @property
    def stable(self) -> bool:
        """Whether no sample has a pole in the right half-plane that is both certain and of any weight."""
        setting = self.matched.setting
        if not setting.band.oscillatory:
            return False
        for modes in self.matched.modes:
            distance = distance_to_line(setting.band, modes.poles)
            certain = modes.poles.real > 0.1 * setting.tolerance * distance + 3 * modes.drift
            if np.any(certain & (modes.shares > setting.tolerance) & is_sharp(setting.band, modes.poles, _WIDTHS[0])):
                return False
        return True


def best_fit(evidence: Evidence) -> Fit:
    """Try tracking more poles, fewer, and none at all, which interpolates the response itself."""
    tolerance, best, tried = evidence.matched.setting.tolerance, None, None
    for width in (*_WIDTHS, 0):
        tracks = evidence.sharp_tracks(width)
        if tracks == tried:
            continue
        if best is not None and (best.score < 0.01 * tolerance or not _worth_trying(evidence, tracks, best)):
            break
        tried = tracks
        fit = fit_like(evidence, _structure(evidence, tracks, width))
        if best is None or fit.score < _SIMPLER_MUST_GAIN * best.score:
            best = fit
    assert best is not None
    return best


def _worth_trying(evidence: Evidence, tracks: Sequence[int], best: Fit) -> bool:
    """Whether the peaks that would go untracked move little enough, from sample to sample, for that to win."""
    matched, band = evidence.matched, evidence.matched.setting.band
    dropped = sorted(set(evidence.sharp_tracks(_WIDTHS[0])) - set(tracks))
    poles, shares = matched.table(dropped, "poles"), np.nan_to_num(matched.table(dropped, "shares").real)
    points = evidence.design.points
    neighbours = np.argmin(np.linalg.norm(points[:, None] - points, axis=2) + 1e9 * np.eye(len(points)), axis=1)
    moves = np.nan_to_num(np.abs(poles - poles[neighbours]) / distance_to_line(band, np.nan_to_num(poles, nan=1)))
    return float(np.linalg.norm(shares * (moves > 3), axis=1).mean()) < best.score


def _structure(evidence: Evidence, tracks: Sequence[int], width: float) -> Structure:
    matched, design = evidence.matched, evidence.design
    if not tracks:
        return Structure((), 0)
    kernels = tuned_kernels(design, _weighted_positions(evidence, tracks))
    kernels += rescaled(kernels, (0.4, 2))
    smoothers = [Smoother.of(design, kernel) for kernel in kernels]
    cut = best_partition(matched, tracks, smoothers)
    # Poles that make no peak themselves may still be the partners of those that do.
    everything = frozenset(np.concatenate(matched.labels).tolist())
    if len(tracks) < len(everything) and max(map(len, matched.modes)) <= _FEW_TRACKS:
        whole = best_block(matched, everything, smoothers)
        if whole is not None and whole.score < 0.3 * cut.score:
            cut = whole
    charted = [best_chart(matched, group, smoothers) for group in cut.groups]
    groups = tuple(group for cut in charted if cut is not None for group in cut.groups)
    blocks = [block for group in groups if (block := matched.fit(group, smoothers)) is not None]
    if blocks:
        matrices = np.hstack([block.matrices.reshape(len(design.points), -1) for block in blocks])
        kernels = tuned_kernels(design, matrices) + kernels
    return Structure(groups, width, tuple(kernels))


def _weighted_positions(evidence: Evidence, tracks: Sequence[int]) -> Array:
    """The tracks' positions (n, tracks), with gaps filled by a linear fit; tracks that are often absent count less."""
    matched, points = evidence.matched, evidence.design.points
    poles = matched.table(tracks, "poles")
    present = ~np.isnan(poles)
    positions = matched.setting.band.position(np.where(present, poles, 1))
    linear = np.hstack([np.ones((len(points), 1)), points])
    for column, has in zip(positions.T, present.T, strict=True):
        column[~has] = linear[~has] @ np.linalg.lstsq(linear[has], column[has], rcond=1e-3)[0]
    return positions * np.where(present.all(axis=0), 1, 0.03 * present.mean(axis=0) ** 4)


def fit_like(evidence: Evidence, structure: Structure, earlier: FittedRemainder | None = None) -> Fit:
    """The fit with a given structure."""
    matched, design = evidence.matched, evidence.design
    setting, (n, d) = matched.setting, design.points.shape
    smoothers = [Smoother.of(design, kernel) for kernel in structure.kernels]
    blocks = tuple(block for group in structure.groups if (block := matched.fit(group, smoothers)) is not None)
    stable, shape = evidence.stable, evidence.fits[0].shape

    def joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        parts = [(np.zeros((n, 0), complex), np.zeros((n, 0, *shape), complex)), *parts]
        poles, residues = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        return -np.abs(poles.real) + 1j * poles.imag if stable else poles, residues

    poles, residues = joined([fitted.block(design.points) for fitted in blocks])
    rests = [_plus(fit, poles[k], -residues[k]) for k, fit in enumerate(evidence.fits)]
    narrowest = max(structure.width / 4, _NARROWEST_UNTRACKED)
    options = {"narrowest": narrowest, "tolerance": setting.tolerance, "real": matched.real}
    expansion = expand(rests, setting.norms, setting.band, stable=stable, **options)
    if stable and expansion.missed > 0.2 * setting.tolerance:
        # Not every unstable pole makes a peak.
        free = expand(rests, setting.norms, setting.band, stable=False, **options)
        expansion = free if free.missed < 0.3 * expansion.missed else expansion
    smooth = interpolate(expansion, setting.norms, design, earlier)
    guessed = joined([fitted.held_out for fitted in blocks])
    errors = np.array(
        [
            relative_error(
                _plus(smooth.remainder.expand(smooth.held_out[k]), guessed[0][k], guessed[1][k]), fit, setting.band
            )
            for k, fit in enumerate(evidence.fits)
        ]
    )
    worst = max(blocks, key=lambda fitted: fitted.errors.mean(), default=None)
    peaks_lead = worst is not None and np.linalg.norm([b.errors.mean() for b in blocks]) > 0.4 * errors.mean()
    kernel = structure.kernels[0] if peaks_lead else smooth.smoother.basis.kernel
    terms = tuple(fitted.block for fitted in blocks)
    part = Part(-np.ones(d), np.ones(d), terms, smooth.remainder, smooth.log_scale, stable=stable)
    return Fit(part, np.nan_to_num(errors, nan=1e3), kernel, poles, structure, blocks, smooth)


def _plus(function: PoleResidue, poles: Array, residues: Array) -> PoleResidue:
    return replace(function, poles=np.r_[function.poles, poles], residues=np.concatenate([function.residues, residues]))
