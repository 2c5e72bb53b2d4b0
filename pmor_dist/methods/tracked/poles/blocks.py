"""Interpolating a few poles as a whole.

Poles that veer, cross or bifurcate are not smooth one by one, but a matrix that has them as eigenvalues can be. Its
eigenvectors are the mode shapes in a fixed frame or, without a state, the poles' powers, which makes it the companion
matrix of the block's denominator. A single pole is the smallest block.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.frames import Form, Frames, frames_of
from pmor_dist.methods.tracked.poles.matched import Matched, Setting
from pmor_dist.numerics.interpolation.incomplete import Observations, Regression, regress
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Kriging
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, distance_to_line, peak_norms, peak_sizes
from pmor_dist.surrogate.terms import Block

_DRIFT_TO_ERROR = 3
_HARMLESS = 0.01
_FIRM = 0.01
_FAR_DOUBT = 5
_POLE_TO_RESIDUE_ERROR = 0.2


@dataclass(frozen=True)
class FittedBlock:
    """A block, its poles and residues at each sample as the others predict them, and the errors (n,) of those peaks.

    `roughness` (n, r, r) holds its matrices, scaled by the effect of their changes on the response.
    """

    block: Block
    held_out: tuple[Array, Array]
    errors: Array
    roughness: Array


def fit_block(members: Matched, form: Form, menu: CandidateKernels) -> FittedBlock | None:
    """The block of these modes; None if they cannot be written in this form."""
    try:
        frames = frames_of(members, form)
        return None if frames is None else _fitted(frames, form, members.setting, menu)
    except np.linalg.LinAlgError:
        return None


def _doubts(frames: Frames, setting: Setting) -> Array:
    """How far each mode may be off, or could be without harm, relative to its distance from the line.

    Far from the line a fit may merge two poles into one that looks settled, and the remainder makes up for a pole that
    is not followed exactly, so none is trusted fully there.
    """
    band, tolerance = setting.band, setting.tolerance
    drift = _DRIFT_TO_ERROR * frames.drift / distance_to_line(band, frames.poles)
    far = _FAR_DOUBT * np.maximum(band.clearance(frames.poles) - RESONANCE_WIDTH / 4, 0) ** 2 * min(100 * tolerance, 1)
    harmless = _HARMLESS * tolerance / np.maximum(frames.shares, 1e-30)
    # Each doubt is an unknown to solve for, so the smallest harmless ones are not worth having.
    return np.asarray(
        np.maximum.reduce(
            [drift * (drift > harmless), np.minimum(far, 1), np.minimum(harmless, 0.03) * (harmless > _FIRM)]
        )
    )


def _fitted(frames: Frames, form: Form, setting: Setting, menu: CandidateKernels) -> FittedBlock | None:
    band, seen, doubt = setting.band, frames.seen, _doubts(frames, setting)
    width = np.abs(frames.chart(frames.poles + 1e-4 * distance_to_line(band, frames.poles)) - frames.z) * 1e4
    inverse = np.linalg.inv(frames.vectors)
    full = seen.all(axis=1)
    donors = np.flatnonzero(full)[np.argmin(cdist(setting.points, setting.points[full]), axis=1)]

    def mapping(images: Array, noise: Array, effect: Callable[[Array], Array], first: Kriging) -> Regression:
        """The map from the frames to their images. Where a mode is missing, the nearest full sample gives a guess."""
        guesses = (images @ inverse)[donors] @ frames.vectors
        values = np.where(seen[:, None], images, guesses) @ inverse
        unknown = 3 * np.linalg.norm(images, axis=1).max() + 1
        return regress(menu, first, Observations(values, inverse, np.where(seen, noise, unknown), effect))

    # In the modes' own frame, the diagonal moves peaks and the rest mixes their residues, the less the further apart.
    shares = frames.shares * seen
    gaps = np.abs(frames.z[:, :, None] - frames.z[:, None]) + (width[:, :, None] + width[:, None]) / 2
    weights = np.hypot(shares[:, :, None], shares[:, None]) / gaps * seen[:, None]
    images = frames.vectors * frames.z[:, None]
    matrix = mapping(
        images,
        _POLE_TO_RESIDUE_ERROR * doubt * width,
        lambda x: inverse @ x @ frames.vectors * weights,
        menu.smoothers[0],
    )
    if form.shapes:
        gains = np.linalg.norm(frames.outputs, axis=1)
        columns = frames.vectors * (shares / (gains + 1e-300))[:, None]
        left = mapping(frames.outputs, doubt * gains, lambda x: x @ columns, matrix.smoother)
    else:
        first = np.tile(np.eye(1, seen.shape[1], dtype=complex), (len(seen), 1, 1))
        left = Regression(matrix.smoother, first, first)
    right = regress(menu, matrix.smoother, _input_map(frames, matrix.values, left.values, doubt, setting))

    def real(values: Array, unit: float) -> Array:
        return np.asarray(unit * (values.real if form.closed else values))

    maps = ((matrix, 1.0), (left, frames.output_unit), (right, 1.0))
    a, c, b = (part.smoother.interpolant(real(part.values, unit)) for part, unit in maps)
    block = Block(frames.chart, a, c, b, frames.residues.shape[2:], form.mirrored)
    poles, residues = block.modes(*(real(part.held_out, unit) for part, unit in maps))
    r = seen.shape[1]
    errors = peak_norms(band, np.hstack([poles[:, :r], frames.poles]), np.hstack([residues[:, :r], -frames.residues]))
    if not np.isfinite(errors).all():
        return None
    usual = donors[0]
    roughness = inverse[usual] @ matrix.values @ frames.vectors[usual] * weights[usual]
    return FittedBlock(block, (poles, residues), errors / setting.norms, roughness)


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
    columns = np.linalg.inv(rows) * (effect * seen)[:, None]
    return Observations(frames.inputs @ rows, rows, noise, lambda x: x @ columns)
