"""Removing unwanted poles, and balancing them with polynomial terms (Nobile and Pradovera, remark 2.3)."""

from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm, partial_fractions, sizes

_DAMPINGS = (1e-1, 1e-2, 1e-3, 1e-4)
"""Tikhonov parameters for a correction, tried from the largest, which changes the residues least."""

_CLOSE = 0.01
"""A relative misfit that is not worth larger corrections, which would interpolate badly between points."""

_LEAST_IMPROVEMENT = 2
"""Less damping must cut the misfit by this factor, or it only inflates the residues."""

_RANK_TOLERANCE = 1e-14
"""Singular values below this share of the largest are round-off."""


@dataclass(frozen=True)
class Cleanup:
    """Which poles go: those further than `margin` from the band, in its unit, and Froissart doublets, whose terms stay
    below the share `negligible` of every snapshot. On request, also those that are unstable or not real."""

    margin: float
    negligible: float
    unstable: bool = False
    non_real: bool = False

    def keeps(self, fit: PoleResidue, s: Array, values: Array, band: Band, *, real: bool) -> Array:
        """For each pole of a fit through values (n, ...) at s (n,), whether it stays. With `real`, pairs stay whole.

        A pole λ with the residue R is a doublet if ‖R‖ / |s_j − λ| ≤ negligible · ‖values_j‖ at every s_j.
        """
        poles = fit.poles
        if real:
            poles = poles.real + 1j * np.abs(poles.imag)
            s = s.real + 1j * np.abs(s.imag)
        distances = band.distance(poles)
        if real:
            distances = np.minimum(distances, band.distance(poles.conj()))
        least = self.negligible * (np.abs(s[:, None] - poles) * sizes(values)[:, None]).min(axis=0)
        kept: Array = (distances <= self.margin) & (sizes(fit.residues) > least)
        # An undamped pole is found to one side of its axis or the other, by about the fit's error.
        slack = self.negligible * np.maximum(np.abs(poles), np.abs(s).min())
        if self.unstable:
            kept &= poles.real <= slack
        if self.non_real:
            kept &= np.abs(poles.imag) <= slack
        return kept


def polynomial_frame(band: Band, *, real: bool) -> tuple[complex, complex]:
    """The centre and radius in s of the band, joined with its mirror image if the system is real."""
    low, high = band.low, band.high
    if real and band.oscillatory:
        return 0j, band.factor * max(abs(low), abs(high))
    return band.factor * (low + high) / 2, band.factor * (high - low) / 2


def fit_with_poles(poles: Array, terms: int, s: Array, values: Array, band: Band, *, real: bool) -> PoleResidue:
    """The residues and `terms` polynomial coefficients that meet values (n, outputs, inputs) at s (n,).

    With as many unknowns as values this is the paper's interpolation, and with fewer it is least squares.
    """
    if real:
        paired = s.imag != 0
        s, values = np.r_[s, s[paired].conj()], np.concatenate([values, values[paired].conj()])
    # A snapshot next to a pole is huge, and would drown the others.
    weights = 1 / np.maximum(sizes(values), np.median(sizes(values)) or 1)
    return _least_squares(poles, terms, s, values, weights, band, real=real)


def refitted(
    model: PoleResidue, changed: PoleResidue, free: Array, terms: int, band: Band, *, real: bool
) -> PoleResidue:
    """`changed`, which has lost or gained poles, brought back as close to `model` along the band as it can come.

    Its `free` (k,) residues are corrected, and its polynomial, which grows to `terms`. Plain interpolation would blow
    up the residues outside the band, which the data barely determine, so the correction is damped.
    The damping is lowered only while the misfit is large and falls with it.
    """
    poles = np.concatenate([model.poles, changed.poles])
    line = band.offset_for(poles)
    positions, weights = line.quadrature(poles)
    s = line.line(positions)
    if real:  # `changed` may have one pole of a pair only, so the mirrored band is not implied
        s, weights = np.r_[s, s.conj()], np.r_[weights, weights]
    values = model(s)
    gap, close = values - changed(s), _CLOSE * l2_norm(values, weights)
    misfit = np.inf
    for damping in _DAMPINGS:
        trial = _least_squares(changed.poles[free], terms, s, gap, np.sqrt(weights), band, real=real, damping=damping)
        left = l2_norm(gap - trial(s), weights)
        if left > misfit / _LEAST_IMPROVEMENT:
            break
        step, misfit = trial, left
        if misfit <= close:
            break
    residues, polynomial = changed.residues.copy(), step.polynomial.copy()
    residues[free] += step.residues
    polynomial[: len(changed.polynomial)] += changed.polynomial
    return replace(changed, residues=residues, polynomial=polynomial)


def _least_squares(
    poles: Array, terms: int, s: Array, values: Array, weights: Array, band: Band, *, real: bool, damping: float = 0
) -> PoleResidue:
    """The least weighted misfit, plus `damping` times the size of each fraction."""
    centre, radius = polynomial_frame(band, real=real)
    basis = weights[:, None] * partial_fractions(s, poles, terms, centre, radius)
    scales = np.linalg.norm(basis, axis=0)
    system = np.vstack([basis / scales, damping * np.eye(len(poles), len(scales))])
    left, spectrum, right = np.linalg.svd(system, full_matrices=False)
    rank = spectrum > _RANK_TOLERANCE * spectrum[0]
    projected = (left[: len(s), rank].conj().T * weights) @ values.reshape(len(s), -1)
    coefficients = (right[rank].conj().T / spectrum[rank] / scales[:, None]) @ projected
    coefficients = coefficients.reshape(-1, *values.shape[1:])
    return PoleResidue(poles, coefficients[: len(poles)], coefficients[len(poles) :], centre, radius)
