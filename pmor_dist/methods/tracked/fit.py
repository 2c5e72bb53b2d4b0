"""The surrogate that a given structure makes of the samples, and its held-out errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.matched import Matched
from pmor_dist.methods.tracked.poles.partition import Group, best_partition
from pmor_dist.methods.tracked.poles.quotient import fit_quotient
from pmor_dist.methods.tracked.remainder import FittedRemainder, expand, interpolate
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, typical
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, distance_to_line, is_sharp
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.surrogate.modal_part import ModalPart, joined_resonances
from pmor_dist.surrogate.terms import Resonances

_NARROWEST_UNTRACKED = 5e-4
_WORTH_TRACKING = 0.03
_CELLS = 64


@dataclass(frozen=True)
class Structure:
    """Which blocks there are, how sharp a pole must be to be in one, and the kernels that suit them.

    With `quotient` there are no blocks: all poles are the roots of one polynomial. The `listed` blocks are
    left to the remainder, and fitted only so that their poles can be asked for.
    """

    groups: tuple[Group, ...]
    width: float
    kernels: tuple[Kernel, ...] = ()
    quotient: bool = False
    listed: tuple[Group, ...] = ()


@dataclass(frozen=True)
class RegionFit:
    """A part of a surrogate on its own cube, and its error at each sample (n,) when that is left out.

    `spectrum` says how those errors spread over equal cells of the band, and `kernel` how the larger share of them
    varies over the cube. `missed` is the usual error that remains at a sample which is not left out. `poles` (n, k) are
    the resonances at the samples.
    """

    part: ModalPart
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
        least = _WORTH_TRACKING * setting.tolerance if len(self.fits) > 1 else 0
        peaked = is_sharp(setting.band, modes.poles, width) & (modes.shares > least)
        return sorted(set(self.matched.labels[peaked].tolist()))

    @property
    def stable(self) -> bool:
        """Whether no sample has a resonance in the right half-plane.

        Far from the line, a fit to something that is not rational may have such poles although the system has none.
        """
        setting, modes = self.matched.setting, self.matched.modes
        return (
            setting.band.oscillatory and not (self.growing & is_sharp(setting.band, modes.poles, RESONANCE_WIDTH)).any()
        )

    @property
    def growing(self) -> Array:
        """Which modes lie in the right half-plane beyond doubt."""
        setting, modes = self.matched.setting, self.matched.modes
        # Round-off splits a double pole on the axis by its square root.
        margin = max(0.1 * setting.tolerance, 1e-5) * distance_to_line(setting.band, modes.poles) + 3 * modes.drift
        return np.asarray((modes.poles.real > margin) & (modes.shares > setting.tolerance))


def fit_like(evidence: Evidence, structure: Structure, earlier: FittedRemainder | None = None) -> RegionFit:
    """The fit with a given structure, which gains blocks for any tracks that have appeared since it was found."""
    matched, design, stable = evidence.matched, evidence.design, evidence.stable
    setting, d = matched.setting, design.points.shape[1]
    menu = CandidateKernels.of(design, structure.kernels)
    pairs = [(group, block) for group in structure.groups if (block := group.fit(matched, menu)) is not None]
    grouped = {track for group, _ in pairs for track in group.tracks}
    if structure.groups and (born := sorted(set(evidence.sharp_tracks(structure.width)) - grouped)):
        pairs += best_partition(matched, born, menu)
    structure, blocks = replace(structure, groups=tuple(group for group, _ in pairs)), [block for _, block in pairs]
    terms: list[Resonances] = [fitted.block for fitted in blocks]
    guesses = [fitted.held_out for fitted in blocks]
    if whole := fit_quotient(evidence.fits, setting) if structure.quotient else None:
        terms, guesses = [whole.quotient], [whole.held_out]
        stable &= not evidence.growing.any()  # a small system's poles are all its own

    def resonances(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        return joined_resonances(parts, len(design.points), evidence.fits[0].shape, stable=stable)

    poles, residues = resonances([term(design.points) for term in terms])
    rests = [_plus(fit, poles[k], -residues[k]) for k, fit in enumerate(evidence.fits)]
    narrowest = max(min(structure.width, RESONANCE_WIDTH) / 4, _NARROWEST_UNTRACKED)
    expansion = expand(rests, setting, narrowest, stable=stable)
    if (
        stable and expansion.missed > 0.2 * setting.tolerance and evidence.growing.any()
    ):  # not every unstable pole makes a peak
        free = expand(rests, setting, narrowest, stable=False)
        expansion = free if free.missed < 0.3 * expansion.missed else expansion
    smooth = interpolate(expansion, setting.norms, design, earlier)

    held_out = zip(smooth.held_out, *resonances(guesses), strict=True)
    errors, spectrum = _errors((_plus(smooth.remainder.expand(own), *peaks) for own, *peaks in held_out), evidence)
    peaks_lead = np.linalg.norm([fitted.errors.mean() for fitted in blocks]) > 0.4 * errors.mean()
    kernel = structure.kernels[0] if peaks_lead else whole.kernel if whole else smooth.kernel
    listed = tuple(fitted.block for group in structure.listed if (fitted := group.fit(matched, menu)) is not None)
    part = ModalPart(
        -np.ones(d),
        np.ones(d),
        tuple(terms),
        smooth.remainder,
        smooth.log_scale,
        stable=stable,
        within_remainder=listed,
    )
    poles = part.all_resonances(design.points)[0] if listed else poles
    return RegionFit(part, errors, spectrum, expansion.missed, kernel, poles, structure, smooth)


def _errors(guesses: Iterable[PoleResidue], evidence: Evidence) -> tuple[Array, Array]:
    """The relative error of a guess at each sample, and how these errors spread over the band."""
    setting = evidence.matched.setting
    errors, spectrum = [], np.zeros(_CELLS)
    for guess, fit, norm in zip(guesses, evidence.fits, setting.norms, strict=True):
        positions, weights = setting.band.quadrature(np.r_[guess.poles, fit.poles], panels=12)
        s = setting.band.line(positions)
        squares = np.nan_to_num(weights * (sizes(guess(s) - fit(s)) / norm) ** 2, nan=1)
        errors.append(np.sqrt(squares.sum()))
        # Each sample counts by its error rather than its square, or the worst one would be all that is seen.
        spectrum += np.bincount((positions * _CELLS).astype(int), squares, _CELLS) / (errors[-1] or 1)
    return np.array(errors), spectrum


def _plus(function: PoleResidue, poles: Array, residues: Array) -> PoleResidue:
    return replace(function, poles=np.r_[function.poles, poles], residues=np.concatenate([function.residues, residues]))
