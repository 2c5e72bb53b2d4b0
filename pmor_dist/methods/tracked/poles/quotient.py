"""A small system as one quotient of polynomials, which needs no matching at all.

In a lumped circuit or a few masses, the coefficients are sums of products of the parameters, however the poles wander,
meet or part. On a log scale their logarithms are simpler still, so each coefficient is taken in the better way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.frames import MOST_POWERS
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, typical_error
from pmor_dist.numerics.interpolation.tuning import tuned_kernels
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.terms import Quotient

_FARTHEST = 1e4
"""Times the band's reach. A pole further out stands for a polynomial term, which the remainder takes."""

_LEAST_AGREEMENT = 0.75
"""The share of the samples that must have the same degree. At the others a pole may have cancelled."""

_SURPLUS_SHARE = 3e-3
"""Times the tolerance. A pole that contributes less is taken for an artefact of the fit."""

_ROUND_OFF_SHARE = 1e-8
"""The threshold that is tried next, in case a true pole is about as weak as the first."""

_NUMERATOR_FLOOR = 1e-3
"""Of the largest numerator coefficient. Smaller ones matter little, and are not judged by relative errors."""

_COEFFICIENT_FLOOR = 1e-6
"""Of a polynomial's largest coefficient: the same for one that is zero but for noise."""


@dataclass(frozen=True)
class FittedQuotient:
    """The quotient, and its poles and residues at each sample as the others predict them."""

    quotient: Quotient
    held_out: tuple[Array, Array]
    kernel: Kernel


def reduced_fits(fits: Sequence[PoleResidue], context: FitContext) -> dict[int, PoleResidue]:
    """By sample, the fits without their surplus poles, if most have the same small number of others.

    A sample at which a pole has cancelled is left out.
    """
    band = context.band
    reach = _FARTHEST * band.reach
    shares = [
        fit.contributions(band) * (np.abs(fit.poles) < reach) / norm
        for fit, norm in zip(fits, context.norms, strict=True)
    ]
    for least in (_SURPLUS_SHARE * context.tolerance, _ROUND_OFF_SHARE):
        counts = np.array([np.count_nonzero(share > least) for share in shares])
        degree = np.argmax(np.bincount(counts))
        agreeing = np.flatnonzero(counts == degree).tolist()
        if 0 < degree <= MOST_POWERS and len(agreeing) >= _LEAST_AGREEMENT * len(fits):
            return {k: fits[k].keeping(shares[k] > least) for k in agreeing}
    return {}


def fit_quotient(fits: Sequence[PoleResidue], context: FitContext) -> FittedQuotient | None:
    """Interpolate the coefficients of Y = N(s / unit) / D(s / unit), with D monic. None if the system is not small.

    `unit` is the median over the samples of the largest |pole|. The kernel, and whether logarithms are taken, are
    chosen by the least typical_error(smoothing_penalty · ‖relative leave-one-out residuals of the coefficients‖).
    """
    if not (reduced := reduced_fits(fits, context)):
        return None
    used = list(reduced)
    unit = float(np.median(np.abs([reduced[k].poles for k in used]).max(axis=1))) or 1.0
    coefficients = np.array([_coefficients(reduced[k], unit) for k in used])
    if context.real:
        coefficients = coefficients.real + 0j
    design = Design(context.points[used])
    plain = coefficients.view(float)
    transformed, logs = _with_logarithms(plain, design)
    variants = [(transformed, logs), (plain, np.zeros_like(logs))] if logs.any() else [(transformed, logs)]
    sizes = np.repeat(np.sqrt(np.mean(np.abs(coefficients) ** 2, axis=0)), 2, axis=-1)
    sizes[1:] = np.maximum(sizes[1:], _NUMERATOR_FLOOR * sizes[1:].max())
    sizes = np.maximum(sizes, _COEFFICIENT_FLOOR * sizes.max(axis=1, keepdims=True) + 1e-300)
    # Both variants are judged by relative errors wherever a coefficient keeps its sign.
    own = np.where(logs == 0, sizes, np.abs(plain))
    alternatives = []
    for values, signs in variants:
        weights = np.where(signs == 0, 1 / own, 1)
        for kriging in CandidateKernels.of(design, tuned_kernels(design, values * weights.min(axis=0))).models:
            errors = np.linalg.norm(kriging.loo_residuals(values) * weights, axis=(1, 2))
            alternatives.append((typical_error(errors * kriging.smoothing_penalty), kriging, values, signs))
    _, kriging, values, signs = min(alternatives, key=lambda alternative: alternative[0])
    interpolant = kriging.interpolant(values)
    quotient = Quotient(interpolant, signs, unit, fits[0].shape)
    held_out = interpolant(context.points)
    held_out[used] = values - kriging.loo_residuals(values)
    return FittedQuotient(quotient, quotient.modes(held_out), kriging.basis.kernel)


def _coefficients(fit: PoleResidue, unit: float) -> Array:
    """In rising powers of s / unit: the monic denominator, then each entry's numerator: (1 + entries, degree)."""
    z = fit.poles / unit
    others = np.array([np.atleast_1d(np.poly(np.delete(z, j)))[::-1] for j in range(len(z))])
    return np.vstack([np.poly(z)[:0:-1], fit.residues.reshape(len(z), -1).T @ others / unit]).astype(complex)


def _with_logarithms(values: Array, design: Design) -> tuple[Array, Array]:
    """The values (n, ...), with logarithms for the entries that those make more nearly linear, and their signs.

    An entry c of constant sign is replaced if mean |Q log|c|| < mean |Q c| / |c|, where Q removes the trend.
    """
    signs = np.sign(values[0]) * np.all(values * values[0] > 0, axis=0)
    magnitudes = np.where(signs == 0, 1, np.abs(values))

    def nonlinear_part(columns: Array) -> Array:
        return np.tensordot(design.contrasts @ design.contrasts.T, columns, 1)

    plain, logarithmic = np.abs(nonlinear_part(values)) / magnitudes, np.abs(nonlinear_part(np.log(magnitudes)))
    signs = signs * (logarithmic.mean(axis=0) < plain.mean(axis=0))
    return np.where(signs == 0, values, np.log(magnitudes)), signs
