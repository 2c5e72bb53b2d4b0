"""Interpolating a few poles as a whole.

Poles that veer, cross or bifurcate are not smooth one by one, but a matrix that has them as eigenvalues can be. Its
eigenvectors are the mode shapes in a fixed frame or, without a state, the poles' powers, which makes it the companion
matrix of the block's denominator. A single pole is the smallest block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.interpolation.incomplete import Observations, Regression, regress
from pmor_dist.interpolation.smoother import Smoother
from pmor_dist.matching.frames import Frames, frames_of
from pmor_dist.matching.modes import Modes
from pmor_dist.rational.band import Band
from pmor_dist.rational.peaks import distance_to_line, peak_norms, peak_sizes
from pmor_dist.surrogate.terms import Block

_DRIFT_TO_ERROR = 0.3
_HARMLESS = 0.01


@dataclass(frozen=True)
class Setting:
    """The samples' points (n, d) and the norms of their responses (n,), with the band and the wanted accuracy."""

    band: Band
    points: Array
    norms: Array
    tolerance: float


@dataclass(frozen=True)
class Form:
    """How a block is written: by mode `shapes` or by powers, in which chart, and how it is made real.

    `closed`: it holds the conjugates of its poles itself. `mirrored`: they are added to it afterwards.
    """

    shapes: bool
    power: int
    closed: bool
    mirrored: bool


@dataclass(frozen=True)
class FittedBlock:
    """A block, its poles and residues at each sample as the others predict them, and the errors (n,) of those peaks.

    `smoother` is the matrix's, and `matrices` (n, r, r) are its completed values, scaled by how much they matter.
    """

    block: Block
    form: Form
    held_out: tuple[Array, Array]
    errors: Array
    smoother: Smoother
    matrices: Array


def fit_block(
    members: Sequence[Modes], form: Form, setting: Setting, smoothers: Sequence[Smoother]
) -> FittedBlock | None:
    """The block of the modes that each sample has in it; None if they cannot be written in this form."""
    frames = frames_of(members, form.shapes, form.power, form.closed, setting.band)
    if frames is None:
        return None
    try:
        return _fitted(frames, form, setting, smoothers)
    except np.linalg.LinAlgError:
        return None


def _fitted(frames: Frames, form: Form, setting: Setting, smoothers: Sequence[Smoother]) -> FittedBlock | None:
    band, seen = setting.band, frames.seen
    distance = distance_to_line(band, frames.poles)
    # Relative to its peak's width: how far each pole may be off, and how far it could be without harm.
    harmless = _HARMLESS * setting.tolerance / np.maximum(frames.shares, 1e-30)
    doubt = np.maximum(_DRIFT_TO_ERROR * frames.drift / distance, np.minimum(harmless, 1e-3))
    width = np.abs(frames.chart(frames.poles + 1e-4 * distance) - frames.z) * 1e4
    inverse = np.linalg.inv(frames.vectors)
    full = seen.all(axis=1)
    donors = np.flatnonzero(full)[np.argmin(cdist(setting.points, setting.points[full]), axis=1)]

    def mapping(images: Array, noise: Array, weights: Array, first: Sequence[Smoother]) -> Regression:
        """The map from the frames to their images. Where a mode is missing, the nearest full sample gives a guess."""
        guesses = (images @ inverse)[donors] @ frames.vectors
        values = np.where(seen[:, None], images, guesses) @ inverse
        unknown = 3 * np.linalg.norm(images, axis=1).max() + 1
        return regress(first, Observations(values, inverse, np.where(seen, noise, unknown), weights * seen))

    matrix = mapping(frames.vectors * frames.z[:, None], doubt * width, frames.shares / width, smoothers)
    smoothers = [matrix.smoother, *(other for other in smoothers if other is not matrix.smoother)]
    gains = np.linalg.norm(frames.outputs, axis=1)
    if form.shapes:
        left = mapping(frames.outputs, doubt * gains, frames.shares / (gains + 1e-300), smoothers)
    else:
        first = np.broadcast_to(np.eye(1, seen.shape[1], dtype=complex), (len(seen), 1, seen.shape[1]))
        left = Regression(matrix.smoother, first, first)
    right = regress(smoothers, _input_map(frames, matrix.values, left.values, doubt, setting))

    def real(values: Array) -> Array:
        return np.ascontiguousarray(values.real) if form.closed else values

    maps = (matrix, left, right)
    fits = [part.smoother.interpolant(real(part.values)) for part in maps]
    fits[1] = replace(fits[1], coefficients=fits[1].coefficients * frames.output_unit)
    block = Block(frames.chart, fits[0], fits[1], fits[2], frames.residues.shape[2:], mirrored=False)
    held_out = (real(matrix.held_out), real(left.held_out) * frames.output_unit, real(right.held_out))
    poles, residues = block.modes(*held_out)
    errors = peak_norms(band, np.hstack([poles, frames.poles]), np.hstack([residues, -frames.residues]))
    if not np.isfinite(errors).all():
        return None
    block = replace(block, mirrored=form.mirrored)
    matter = float(np.mean(np.linalg.norm(frames.shares / width * seen, axis=1)))
    return FittedBlock(
        block, form, block.modes(*held_out), errors / setting.norms, matrix.smoother, matter * matrix.values
    )


def _input_map(frames: Frames, matrices: Array, left: Array, doubt: Array, setting: Setting) -> Observations:
    """What the samples say of the map from the inputs, given the completed matrices and output maps.

    A missing mode may be excited freely where it lies outside the band. Inside, it would have been seen, so it must
    stay silent: that is what keeps false resonances out.
    """
    band, seen = setting.band, frames.seen
    z, vectors = np.linalg.eig(matrices)
    for sample, present in enumerate(seen):
        costs = np.abs(frames.z[sample, :, None] - z[sample]) * present[:, None]
        order = linear_sum_assignment(costs)[1]
        z[sample], vectors[sample] = z[sample, order], vectors[sample][:, order]
    overlaps = (vectors.conj() * frames.vectors).sum(axis=1)
    vectors *= np.where(seen, overlaps / np.maximum(np.abs(overlaps), 1e-300), 1)[:, None]
    poles = np.where(seen, frames.poles, frames.chart.poles(z))
    gaps = np.abs(poles[:, :, None] - poles[:, None]) + np.diag(np.full(seen.shape[1], np.inf))
    # Within a cluster narrower than its peak, eigenvectors mean nothing one by one, and the samples' own are kept.
    own = seen & ((gaps.min(axis=2) < 0.3 * distance_to_line(band, poles)) | (np.abs(overlaps) < 0.5))
    vectors = np.where(own[:, None], frames.vectors, vectors)
    strengths = np.linalg.norm(frames.inputs, axis=1)
    gains = np.linalg.norm(left @ vectors, axis=1) * frames.output_unit
    effect = gains * peak_sizes(band, poles) / setting.norms[:, None]
    silent = np.minimum(0.1 * setting.tolerance / (effect + 1e-300), 3 * strengths.max())
    noise = np.where(seen, doubt * strengths, np.where(band.clearance(poles) < 0.03, silent, 3 * strengths.max()))
    rows = vectors.transpose(0, 2, 1)
    return Observations(frames.inputs @ rows, rows, noise, effect * seen)
