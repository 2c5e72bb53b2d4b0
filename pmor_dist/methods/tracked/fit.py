"""The surrogate that a given structure makes of the samples, and its held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.expansion import expand
from pmor_dist.methods.tracked.held_out import RegionFit, sample_errors
from pmor_dist.methods.tracked.poles.matched import Matched
from pmor_dist.methods.tracked.poles.partition import TrackGroup, best_partition
from pmor_dist.methods.tracked.poles.quotient import fit_quotient
from pmor_dist.methods.tracked.remainder import FittedRemainder, interpolate
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, distance_to_line, is_sharp
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.modal_part import ModalPart, joined_resonances
from pmor_dist.surrogate.terms import Resonances

_NARROWEST_UNTRACKED = 5e-4
"""In band lengths. A narrower fixed pole of the remainder would be a false resonance wherever the true one moves."""

_WIDTH_OVERLAP = 4
"""The remainder's peaks may be this many times narrower than the tracked width, to make up for the blocks' errors."""

_WORTH_TRACKING = 0.03
"""Times the tolerance. A peak that is smaller at every sample can be left out without harm."""

_GROWTH_SHARE = 0.1
"""Times the tolerance: the sweeps' accuracy, and so a pole's, relative to its distance from the line."""

_LEAST_GROWTH = 1e-5
"""The floor of that margin, since round-off splits a double pole on the axis by its square root."""

_DRIFT_MARGIN = 3
"""A pole's last move only indicates its error, so a safety factor is applied."""

_POOR_PROJECTION = 0.2
"""Times the tolerance. A stable basis that loses more is compared with one that may have unstable poles."""

_WORTH_INSTABILITY = 0.3
"""Stability is given up only if that cuts the projection error to this share."""

_BLOCK_ERROR_SHARE = 0.4
"""From this share of the error on, refinement follows the blocks' kernel, since the remainder inherits their errors."""


@dataclass(frozen=True)
class Structure:
    """Which blocks there are, how sharp a pole must be to be in one, and the kernels that suit them.

    With `quotient` there are no blocks: all poles are the roots of one polynomial. The `listed` blocks are
    left to the remainder, and fitted only so that their poles can be asked for.
    """

    groups: tuple[TrackGroup, ...]
    width: float
    kernels: tuple[Kernel, ...] = ()
    quotient: bool = False
    listed: tuple[TrackGroup, ...] = ()


@dataclass(frozen=True)
class TrackedFit(RegionFit):
    """A fit by tracked poles and a remainder, with the choices that a later fit can take over."""

    part: ModalPart
    structure: Structure
    remainder: FittedRemainder


@dataclass(frozen=True)
class TrainingData:
    """The samples' fits and their matched modes."""

    fits: Sequence[PoleResidue]
    matched: Matched
    design: Design

    def sharp_tracks(self, width: float) -> list[int]:
        """The tracks with a peak narrower than `width` and above _WORTH_TRACKING · tolerance at some sample."""
        context, modes = self.matched.context, self.matched.modes
        least = _WORTH_TRACKING * context.tolerance if len(self.fits) > 1 else 0
        peaked = is_sharp(context.band, modes.poles, width) & (modes.shares > least)
        return sorted(set(self.matched.labels[peaked].tolist()))

    @property
    def stable(self) -> bool:
        """Whether no sample has a resonance in the right half-plane.

        Far from the line, a fit to something that is not rational may have such poles although the system has none.
        """
        context, modes = self.matched.context, self.matched.modes
        return (
            context.band.oscillatory and not (self.growing & is_sharp(context.band, modes.poles, RESONANCE_WIDTH)).any()
        )

    @property
    def growing(self) -> Array:
        """Which modes have a share above the tolerance and lie in the right half-plane by more than their error:

        Re λ > max(_GROWTH_SHARE · tolerance, _LEAST_GROWTH) · distance from the line + _DRIFT_MARGIN · drift
        """
        context, modes = self.matched.context, self.matched.modes
        margin = (
            max(_GROWTH_SHARE * context.tolerance, _LEAST_GROWTH) * distance_to_line(context.band, modes.poles)
            + _DRIFT_MARGIN * modes.drift
        )
        return np.asarray((modes.poles.real > margin) & (modes.shares > context.tolerance))


def fit_with_structure(data: TrainingData, structure: Structure, earlier: FittedRemainder | None = None) -> TrackedFit:
    """The fit with a given structure, which gains blocks for any tracks that have appeared since it was found.

    The resonances are fitted first. What they leave of each sample is expanded in one basis, and interpolated as the
    remainder. A sample's error is that of the sum of both parts' leave-one-out predictions.
    """
    matched, design, stable = data.matched, data.design, data.stable
    context, d = matched.context, design.points.shape[1]
    candidates = CandidateKernels.of(design, structure.kernels)
    pairs = [(group, block) for group in structure.groups if (block := group.fit(matched, candidates)) is not None]
    grouped = {track for group, _ in pairs for track in group.tracks}
    if structure.groups and (new_tracks := sorted(set(data.sharp_tracks(structure.width)) - grouped)):
        pairs += best_partition(matched, new_tracks, candidates)
    structure, blocks = replace(structure, groups=tuple(group for group, _ in pairs)), [block for _, block in pairs]
    terms: list[Resonances] = [fitted.block for fitted in blocks]
    predictions = [fitted.held_out for fitted in blocks]
    if quotient_fit := fit_quotient(data.fits, context) if structure.quotient else None:
        terms, predictions = [quotient_fit.quotient], [quotient_fit.held_out]
        stable &= not data.growing.any()  # a small system's poles are all its own

    def resonances(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        return joined_resonances(parts, len(design.points), data.fits[0].shape, stable=stable)

    poles, residues = resonances([term(design.points) for term in terms])
    differences = [_with_poles(fit, poles[k], -residues[k]) for k, fit in enumerate(data.fits)]
    narrowest = max(min(structure.width, RESONANCE_WIDTH) / _WIDTH_OVERLAP, _NARROWEST_UNTRACKED)
    expansion = expand(differences, context, narrowest, stable=stable)
    if (
        stable and expansion.projection_error > _POOR_PROJECTION * context.tolerance and data.growing.any()
    ):  # not every unstable pole makes a peak
        unconstrained = expand(differences, context, narrowest, stable=False)
        expansion = (
            unconstrained
            if unconstrained.projection_error < _WORTH_INSTABILITY * expansion.projection_error
            else expansion
        )
    smooth = interpolate(expansion, context.norms, design, earlier)

    held_out = zip(smooth.held_out, *resonances(predictions), strict=True)
    responses = [_with_poles(smooth.remainder.expand(own), *peaks) for own, *peaks in held_out]
    errors, spectrum = sample_errors(responses, data.fits, context)
    blocks_dominate = np.linalg.norm([fitted.errors.mean() for fitted in blocks]) > _BLOCK_ERROR_SHARE * errors.mean()
    kernel = structure.kernels[0] if blocks_dominate else quotient_fit.kernel if quotient_fit else smooth.kernel
    listed = tuple(fitted.block for group in structure.listed if (fitted := group.fit(matched, candidates)) is not None)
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
    return TrackedFit(
        part, errors, spectrum, expansion.projection_error, kernel, poles, structure, smooth, predictions=responses
    )


def _with_poles(function: PoleResidue, poles: Array, residues: Array) -> PoleResidue:
    return replace(function, poles=np.r_[function.poles, poles], residues=np.concatenate([function.residues, residues]))
