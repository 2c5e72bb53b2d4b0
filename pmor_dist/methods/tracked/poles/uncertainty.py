"""How well the samples determine a block's modes, including those that a sample lacks."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.frames import Frames
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.interpolation.incomplete import Observations
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, distance_to_line, peak_sizes

_DRIFT_TO_ERROR = 3
"""A pole's last move only indicates its error, so a safety factor is applied."""

_NEGLIGIBLE_SHARE = 0.01
"""Times the tolerance: an error of the response that a mode may cause unnoticed, even if many modes do."""

_LEAST_SLACK = 0.01
"""Each uncertainty is an unknown to solve for, so a slack below this is not worth having."""

_MOST_SLACK = 0.03
"""A faint mode still informs its neighbours, where it may be strong, so it is never set wholly free."""

_FAR_UNCERTAINTY = 5
"""Makes a pole about half a band length from the line wholly uncertain."""

_TRUSTED_CLEARANCE = RESONANCE_WIDTH / 4
"""In band lengths. Nearer than this a pole makes a distinct peak, which fixes it."""

_TIGHTNESS = 100
"""Below a tolerance of 1 / this, sweeps fix far poles better, and their uncertainty shrinks in proportion."""

UNKNOWN_NOISE = 3
"""Times the largest observed value: the noise of a value that was not observed, which leaves it all but free."""

_CLUSTER_GAP = 0.3
"""Of the distance from the line. Poles closer than this make one peak."""

_LEAST_OVERLAP = 0.5
"""A completed eigenvector whose cosine with the sample's own is smaller is no longer the same mode."""

_IN_BAND_CLEARANCE = 0.03
"""In band lengths. A sweep would have found a peak this near the line."""

_UNDETECTED_SHARE = 0.1
"""Times the tolerance: the largest peak that a sweep may have overlooked, since that is its own accuracy."""


def mode_uncertainties(frames: Frames, context: FitContext) -> Array:
    """How far each mode (n, r) may be off, relative to its distance from the line.

    With slack = _NEGLIGIBLE_SHARE · tolerance / share, the error that would not matter, it is the largest of

        _DRIFT_TO_ERROR · drift / distance, if that exceeds the slack
        min(_FAR_UNCERTAINTY · (clearance − _TRUSTED_CLEARANCE)₊² · min(_TIGHTNESS · tolerance, 1), 1)
        min(slack, _MOST_SLACK), if the slack exceeds _LEAST_SLACK

    Far from the line a fit may merge two poles into one that looks settled, and the remainder makes up for a pole that
    is not followed exactly, so none is trusted fully there.
    """
    band, tolerance = context.band, context.tolerance
    drift = _DRIFT_TO_ERROR * frames.drift / distance_to_line(band, frames.poles)
    far = (
        _FAR_UNCERTAINTY
        * np.maximum(band.clearance(frames.poles) - _TRUSTED_CLEARANCE, 0) ** 2
        * min(_TIGHTNESS * tolerance, 1)
    )
    negligible = _NEGLIGIBLE_SHARE * tolerance / np.maximum(frames.shares, 1e-30)
    return np.asarray(
        np.maximum.reduce(
            [
                drift * (drift > negligible),
                np.minimum(far, 1),
                np.minimum(negligible, _MOST_SLACK) * (negligible > _LEAST_SLACK),
            ]
        )
    )


def input_observations(
    frames: Frames, matrices: Array, left: Array, uncertainty: Array, context: FitContext
) -> Observations:
    """What the samples say of the map from the inputs, given the completed matrices and output maps.

    A missing mode may be excited freely where it lies outside the band. Inside, it would have been seen, so it must
    stay below detection: that is what keeps false resonances out.

    The noise of a mode's input vector b is uncertainty · ‖b‖ if it was seen. If it is missing inside the band, it is
    the ‖b‖ that would make a peak of _UNDETECTED_SHARE · tolerance.
    """
    band, seen = context.band, frames.seen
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
    own = seen & (
        (gaps.min(axis=2) < _CLUSTER_GAP * distance_to_line(band, poles)) | (np.abs(overlaps) < _LEAST_OVERLAP)
    )
    vectors = np.where(own[:, None], frames.vectors, vectors)
    strengths = np.linalg.norm(frames.inputs, axis=1)
    gains = np.linalg.norm(left @ vectors, axis=1) * frames.output_unit
    effect = gains * peak_sizes(band, poles) / context.norms[:, None]
    undetectable = np.minimum(
        _UNDETECTED_SHARE * context.tolerance / (effect + 1e-300), UNKNOWN_NOISE * strengths.max()
    )
    noise = np.where(
        seen,
        uncertainty * strengths,
        np.where(band.clearance(poles) < _IN_BAND_CLEARANCE, undetectable, UNKNOWN_NOISE * strengths.max()),
    )
    rows = vectors.transpose(0, 2, 1)
    columns = np.linalg.inv(rows) * (effect * seen)[:, None]
    return Observations(frames.inputs @ rows, rows, noise, lambda x: x @ columns)
