"""A small system as one quotient of polynomials, which needs no matching at all.

In a lumped circuit or a few masses, the coefficients are sums of products of the parameters, however the poles wander,
meet or part. On a log scale their logarithms are simpler still, so each coefficient is taken in the better way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.frames import MOST_POWERS
from pmor_dist.methods.tracked.poles.matched import Setting
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, typical
from pmor_dist.numerics.interpolation.tuning import tuned_kernels
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.terms import Quotient

_FARTHEST = 1e4
_LEAST_AGREEMENT = 0.75


@dataclass(frozen=True)
class FittedQuotient:
    """The quotient, and its poles and residues at each sample as the others predict them."""

    quotient: Quotient
    held_out: tuple[Array, Array]
    kernel: Kernel


def small_cores(fits: Sequence[PoleResidue], setting: Setting) -> dict[int, PoleResidue]:
    """By sample, the fits without their surplus poles, if most have the same small number of others.

    A sample at which a pole has cancelled is left out.
    """
    band = setting.band
    reach = _FARTHEST * band.reach
    shares = [
        fit.contributions(band) * (np.abs(fit.poles) < reach) / norm
        for fit, norm in zip(fits, setting.norms, strict=True)
    ]
    for least in (3e-3 * setting.tolerance, 1e-8):  # the second, in case a true pole is about as weak as the first
        counts = np.array([np.count_nonzero(share > least) for share in shares])
        degree = np.argmax(np.bincount(counts))
        agreeing = np.flatnonzero(counts == degree).tolist()
        if 0 < degree <= MOST_POWERS and len(agreeing) >= _LEAST_AGREEMENT * len(fits):
            return {k: fits[k].keeping(shares[k] > least) for k in agreeing}
    return {}


def fit_quotient(fits: Sequence[PoleResidue], setting: Setting) -> FittedQuotient | None:
    """None if the system is not small."""
    if not (cores := small_cores(fits, setting)):
        return None
    used = list(cores)
    unit = float(np.median(np.abs([cores[k].poles for k in used]).max(axis=1))) or 1.0
    coefficients = np.array([_coefficients(cores[k], unit) for k in used])
    if setting.real:
        coefficients = coefficients.real + 0j
    design = Design(setting.points[used])
    plain = coefficients.view(float)
    straight, logs = _straightened(plain, design)
    ways = [(straight, logs), (plain, np.zeros_like(logs))] if logs.any() else [(straight, logs)]
    sizes = np.repeat(np.sqrt(np.mean(np.abs(coefficients) ** 2, axis=0)), 2, axis=-1)
    sizes[1:] = np.maximum(sizes[1:], 1e-3 * sizes[1:].max())
    sizes = np.maximum(sizes, 1e-6 * sizes.max(axis=1, keepdims=True) + 1e-300)
    # Both ways are judged by relative errors wherever a coefficient keeps its sign.
    own = np.where(logs == 0, sizes, np.abs(plain))
    rivals = []
    for values, signs in ways:
        weights = np.where(signs == 0, 1 / own, 1)
        for smoother in CandidateKernels.of(design, tuned_kernels(design, values * weights.min(axis=0))).smoothers:
            errors = np.linalg.norm(smoother.misses(values) * weights, axis=(1, 2))
            rivals.append((typical(errors * smoother.handicap), smoother, values, signs))
    _, smoother, values, signs = min(rivals, key=lambda rival: rival[0])
    interpolant = smoother.interpolant(values)
    quotient = Quotient(interpolant, signs, unit, fits[0].shape)
    held_out = interpolant(setting.points)
    held_out[used] = values - smoother.misses(values)
    return FittedQuotient(quotient, quotient.modes(held_out), smoother.basis.kernel)


def _coefficients(core: PoleResidue, unit: float) -> Array:
    """In rising powers of s / unit: the monic denominator, then each entry's numerator: (1 + entries, degree)."""
    z = core.poles / unit
    others = np.array([np.atleast_1d(np.poly(np.delete(z, j)))[::-1] for j in range(len(z))])
    return np.vstack([np.poly(z)[:0:-1], core.residues.reshape(len(z), -1).T @ others / unit]).astype(complex)


def _straightened(values: Array, design: Design) -> tuple[Array, Array]:
    """The values (n, ...), with logarithms for the entries that those make more nearly linear, and their signs."""
    signs = np.sign(values[0]) * np.all(values * values[0] > 0, axis=0)
    magnitudes = np.where(signs == 0, 1, np.abs(values))

    def bends(columns: Array) -> Array:
        return np.tensordot(design.contrasts @ design.contrasts.T, columns, 1)

    plain, logarithmic = np.abs(bends(values)) / magnitudes, np.abs(bends(np.log(magnitudes)))
    signs = signs * (logarithmic.mean(axis=0) < plain.mean(axis=0))
    return np.where(signs == 0, values, np.log(magnitudes)), signs
