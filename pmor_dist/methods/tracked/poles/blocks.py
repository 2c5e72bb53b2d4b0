"""Interpolating a few poles as a whole.

Poles that veer, cross or bifurcate are not smooth one by one, but a matrix that has them as eigenvalues can be. Its
eigenvectors are the mode shapes in a fixed frame or, without a state, the poles' powers, which makes it the companion
matrix of the block's denominator. A single pole is the smallest block.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.frames import Form, Frames, frames_of
from pmor_dist.methods.tracked.poles.matched import FitContext, Matched
from pmor_dist.methods.tracked.poles.uncertainty import (
    UNKNOWN_NOISE,
    input_observations,
    mode_uncertainties,
)
from pmor_dist.numerics.interpolation.incomplete import Observations, Regression, regress
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Kriging
from pmor_dist.numerics.rational.peaks import distance_to_line, peak_norms
from pmor_dist.surrogate.terms import Block

_POLE_TO_RESIDUE_ERROR = 0.2
"""A fit fixes a pole, relative to its peak's width, better than it fixes the residue."""


@dataclass(frozen=True)
class FittedBlock:
    """A block, its poles and residues at each sample as the others predict them, and the errors (n,) of those peaks.

    `weighted_matrices` (n, r, r) holds its matrices, scaled by the effect of their changes on the response.
    """

    block: Block
    held_out: tuple[Array, Array]
    errors: Array
    weighted_matrices: Array


def fit_block(members: Matched, form: Form, candidates: CandidateKernels) -> FittedBlock | None:
    """The block of these modes; None if they cannot be written in this form."""
    try:
        frames = frames_of(members, form)
        return None if frames is None else _fitted(frames, form, members.context, candidates)
    except np.linalg.LinAlgError:
        return None


def _fitted(frames: Frames, form: Form, context: FitContext, candidates: CandidateKernels) -> FittedBlock | None:
    """Regress the block's three maps over the cube: A = V diag(z) V⁻¹, C = outputs · V⁻¹ and B = inputs · Vᵀ.

    V are the frames' eigenvectors. An error E of A counts as ‖(V⁻¹ E V) ∘ W‖, with the peaks' half-widths w in z and

        W_jk = √(share_j² + share_k²) / (|z_j − z_k| + (w_j + w_k) / 2)

    The block's error at a sample is peak_norms(leave-one-out prediction − the sample's modes) / the sample's norm.
    """
    band, seen, uncertainty = context.band, frames.seen, mode_uncertainties(frames, context)
    width = np.abs(frames.chart(frames.poles + 1e-4 * distance_to_line(band, frames.poles)) - frames.z) * 1e4
    inverse = np.linalg.inv(frames.vectors)
    full = seen.all(axis=1)
    nearest_full = np.flatnonzero(full)[np.argmin(cdist(context.points, context.points[full]), axis=1)]

    def mapping(images: Array, noise: Array, effect: Callable[[Array], Array], first: Kriging) -> Regression:
        """The map from the frames to their images. Where a mode is missing, the nearest full sample gives a guess."""
        guesses = (images @ inverse)[nearest_full] @ frames.vectors
        values = np.where(seen[:, None], images, guesses) @ inverse
        unknown = UNKNOWN_NOISE * np.linalg.norm(images, axis=1).max() + 1
        return regress(candidates, first, Observations(values, inverse, np.where(seen, noise, unknown), effect))

    # In the modes' own frame, the diagonal moves peaks and the rest mixes their residues, the less the further apart.
    shares = frames.shares * seen
    gaps = np.abs(frames.z[:, :, None] - frames.z[:, None]) + (width[:, :, None] + width[:, None]) / 2
    weights = np.hypot(shares[:, :, None], shares[:, None]) / gaps * seen[:, None]
    images = frames.vectors * frames.z[:, None]
    matrix = mapping(
        images,
        _POLE_TO_RESIDUE_ERROR * uncertainty * width,
        lambda x: inverse @ x @ frames.vectors * weights,
        candidates.models[0],
    )
    if form.shapes:
        gains = np.linalg.norm(frames.outputs, axis=1)
        columns = frames.vectors * (shares / (gains + 1e-300))[:, None]
        left = mapping(frames.outputs, uncertainty * gains, lambda x: x @ columns, matrix.kriging)
    else:
        first = np.tile(np.eye(1, seen.shape[1], dtype=complex), (len(seen), 1, 1))
        left = Regression(matrix.kriging, first, first)
    right = regress(
        candidates, matrix.kriging, input_observations(frames, matrix.values, left.values, uncertainty, context)
    )

    def real(values: Array, unit: float) -> Array:
        return np.asarray(unit * (values.real if form.closed else values))

    maps = ((matrix, 1.0), (left, frames.output_unit), (right, 1.0))
    a, c, b = (part.kriging.interpolant(real(part.values, unit)) for part, unit in maps)
    block = Block(frames.chart, a, c, b, frames.residues.shape[2:], form.mirrored)
    poles, residues = block.modes(*(real(part.held_out, unit) for part, unit in maps))
    r = seen.shape[1]
    errors = peak_norms(band, np.hstack([poles[:, :r], frames.poles]), np.hstack([residues[:, :r], -frames.residues]))
    if not np.isfinite(errors).all():
        return None
    reference = nearest_full[0]
    weighted_matrices = inverse[reference] @ matrix.values @ frames.vectors[reference] * weights[reference]
    return FittedBlock(block, (poles, residues), errors / context.norms, weighted_matrices)
