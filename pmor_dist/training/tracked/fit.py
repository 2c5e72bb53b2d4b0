"""The surrogate that a given structure makes of the samples, and its held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.interpolation.kernels import Kernel
from pmor_dist.interpolation.smoother import Design, Menu, typical
from pmor_dist.matching.matched import Matched
from pmor_dist.matching.partition import Group, best_partition
from pmor_dist.rational.peaks import RESONANCE_WIDTH, distance_to_line, is_sharp
from pmor_dist.rational.pole_residue import PoleResidue, sizes
from pmor_dist.surrogate.part import Part
from pmor_dist.training.tracked.remainder import FittedRemainder, expand, interpolate

_NARROWEST_UNTRACKED = 5e-4
_WORTH_TRACKING = 0.03
_CELLS = 64


@dataclass(frozen=True)
class Structure:
    """Which blocks there are, how sharp a pole must be to be in one, and the kernels that suit them."""

    groups: tuple[Group, ...]
    width: float
    kernels: tuple[Kernel, ...] = ()


@dataclass(frozen=True)
class Fit:
    """A part of a surrogate on its own cube, and its error at each sample (n,) when that is left out.

    `spectrum` says how those errors spread over equal cells of the band, and `kernel` how the larger share of them
    varies over the cube. `missed` is the usual error that remains at a sample which is not left out. `poles` (n, k) are
    the resonances at the samples.
    """

    part: Part
    errors: Array
    spectrum: Array
    missed: float
    kernel: Kernel
    poles: Array
    structure: Structure
    remainder: FittedRemainder

    @property
    def score(self) -> float:
        return typical(self.errors)


@dataclass(frozen=True)
class Evidence:
    """The samples' fits and their matched modes."""

    fits: Sequence[PoleResidue]
    matched: Matched
    design: Design

    def sharp_tracks(self, width: float) -> list[int]:
        """The tracks that make a peak worth the trouble, at one sample at least."""
        setting, modes = self.matched.setting, self.matched.modes
        peaked = is_sharp(setting.band, modes.poles, width) & (modes.shares > _WORTH_TRACKING * setting.tolerance)
        return sorted(set(self.matched.labels[peaked].tolist()))

    @property
    def stable(self) -> bool:
        """Whether no sample has a resonance in the right half-plane that is both certain and of any weight."""
        setting, modes = self.matched.setting, self.matched.modes
        certain = (
            modes.poles.real > 0.1 * setting.tolerance * distance_to_line(setting.band, modes.poles) + 3 * modes.drift
        )
        unstable = certain & (modes.shares > setting.tolerance) & is_sharp(setting.band, modes.poles, RESONANCE_WIDTH)
        return setting.band.oscillatory and not unstable.any()


def fit_like(evidence: Evidence, structure: Structure, earlier: FittedRemainder | None = None) -> Fit:
    """The fit with a given structure."""
    matched, design = evidence.matched, evidence.design
    setting, (n, d) = matched.setting, design.points.shape
    menu = Menu.of(design, structure.kernels)
    grouped = {track for group in structure.groups for track in group.tracks}
    if structure.kernels and (born := [x for x in evidence.sharp_tracks(structure.width) if x not in grouped]):
        structure = replace(
            structure, groups=structure.groups + tuple(pair[0] for pair in best_partition(matched, born, menu))
        )
    blocks = tuple(block for group in structure.groups if (block := group.fit(matched, menu)) is not None)
    stable, shape = evidence.stable, evidence.fits[0].shape

    def joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        parts = [(np.zeros((n, 0), complex), np.zeros((n, 0, *shape), complex)), *parts]
        poles, residues = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        return -np.abs(poles.real) + 1j * poles.imag if stable else poles, residues

    poles, residues = joined([fitted.block(design.points) for fitted in blocks])
    rests = [_plus(fit, poles[k], -residues[k]) for k, fit in enumerate(evidence.fits)]
    narrowest = max(structure.width / 4, _NARROWEST_UNTRACKED)
    options = {"narrowest": narrowest, "tolerance": setting.tolerance, "real": setting.real}
    expansion = expand(rests, setting.norms, setting.band, stable=stable, **options)
    if stable and expansion.missed > 0.2 * setting.tolerance:
        # Not every unstable pole makes a peak.
        free = expand(rests, setting.norms, setting.band, stable=False, **options)
        expansion = free if free.missed < 0.3 * expansion.missed else expansion
    smooth = interpolate(expansion, setting.norms, design, earlier)
    guessed = joined([fitted.held_out for fitted in blocks])
    errors, spectrum = np.zeros(n), np.zeros(_CELLS)
    for k, fit in enumerate(evidence.fits):
        guess = _plus(smooth.remainder.expand(smooth.held_out[k]), guessed[0][k], guessed[1][k])
        positions, weights = setting.band.quadrature(np.r_[guess.poles, fit.poles], panels=12)
        s = setting.band.line(positions)
        squares = np.nan_to_num(weights * (sizes(guess(s) - fit(s)) / setting.norms[k]) ** 2, nan=1)
        errors[k] = np.sqrt(squares.sum())
        # Each sample counts by its error rather than its square, or the worst one would be all that is seen.
        spectrum += np.bincount((positions * _CELLS).astype(int), squares, _CELLS) / (errors[k] or 1)
    peaks_lead = np.linalg.norm([b.errors.mean() for b in blocks]) > 0.4 * errors.mean()
    kernel = structure.kernels[0] if peaks_lead else smooth.kernel
    terms = tuple(fitted.block for fitted in blocks)
    part = Part(-np.ones(d), np.ones(d), terms, smooth.remainder, smooth.log_scale, stable=stable)
    return Fit(part, errors, spectrum, expansion.missed, kernel, poles, structure, smooth)


def _plus(function: PoleResidue, poles: Array, residues: Array) -> PoleResidue:
    return replace(function, poles=np.r_[function.poles, poles], residues=np.concatenate([function.residues, residues]))
