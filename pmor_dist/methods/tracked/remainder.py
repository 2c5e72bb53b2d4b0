"""What the resonances leave of each sample, in one basis that all samples share, and its interpolation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.matched import Setting
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, Kriging, typical
from pmor_dist.numerics.interpolation.tuning import tuned_kernels
from pmor_dist.numerics.rational.common_poles import Nodes, chosen_poles, orthonormal_functions, ring_of_poles
from pmor_dist.numerics.rational.peaks import is_sharp
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.surrogate.terms import Remainder

_ACCURACY = 0.03
_MOST_CANDIDATES = 300
_MOST_COLUMNS = 96
_SCALE_MATTERS = 0.5


@dataclass(frozen=True)
class Expansion:
    """Fixed poles, a mixing of their fractions into orthonormal functions, and the samples' coefficients in those.

    coefficients: (n, functions, outputs, inputs). `missed` is the usual share of a response that they cannot express.
    """

    poles: Array
    mixing: Array
    radius: complex
    coefficients: Array
    missed: float


def expand(rests: Sequence[PoleResidue], setting: Setting, narrowest: float, *, stable: bool) -> Expansion:
    """Expand the rests, to an accuracy relative to the whole responses, with no peak narrower than `narrowest`."""
    band, norms, tolerance, real = setting.band, setting.norms, setting.tolerance, setting.real
    chosen = np.unique(np.linspace(0, len(rests) - 1, 48).astype(int))
    own = [rests[k].poles[rests[k].contributions(band) > 3e-3 * tolerance * norms[k]] for k in chosen]
    candidates = _candidates(np.concatenate(own), band, narrowest, real, stable)
    # An improper response, such as an inductor's impedance, needs more than a constant.
    terms = [np.flatnonzero(sizes(rests[k].polynomial) > 0.1 * tolerance * norms[k]).max(initial=0) + 1 for k in chosen]
    nodes = Nodes.resolving(band, candidates, real=real, terms=int(np.median(terms)))
    rng, data = np.random.default_rng(0), []
    each = max(2, _MOST_COLUMNS // len(chosen))
    for k in chosen:
        vectors = nodes.vectors(rests[k](nodes.s)) / norms[k]
        entries = vectors.shape[1]
        data.append(vectors if entries <= each else vectors @ rng.choice([-1, 1], (entries, each)) / np.sqrt(each))
    accuracy = _ACCURACY * tolerance
    poles = chosen_poles(nodes, np.hstack(data) / np.sqrt(len(chosen)), candidates, accuracy)
    poles, mixing, frame = orthonormal_functions(nodes, poles)
    coefficients, missed = [], []
    for rest, norm in zip(rests, norms, strict=True):
        vectors = nodes.vectors(rest(nodes.s))
        coefficients.append(frame.conj().T @ vectors)
        missed.append(np.linalg.norm(vectors - frame @ coefficients[-1]) / norm)
    relative = np.hstack([c / norm for c, norm in zip(coefficients, norms, strict=True)])
    energies, turn = np.linalg.eigh(relative @ relative.conj().T)
    turn = turn[:, (np.cumsum(energies) > (0.1 * accuracy) ** 2) | (energies == energies[-1])]
    stacked = (turn.conj().T @ np.array(coefficients)).reshape(len(rests), -1, *rests[0].shape)
    return Expansion(poles, mixing @ turn, nodes.radius, stacked, float(np.mean(missed)))


def _candidates(own: Array, band: Band, narrowest: float, real: bool, stable: bool) -> Array:
    """Those of the rests' own poles that may serve, and others all around the band."""

    def usable(poles: Array) -> Array:
        if real:
            poles = poles.real + 1j * np.where(np.abs(poles.imag) < 1e-7 * np.abs(poles), 0, np.abs(poles.imag))
        if stable:
            poles = -np.maximum(np.abs(poles.real), 1e-9 * abs(band.line(0.0))) + 1j * poles.imag
        near = np.abs(poles) < 1e3 * band.reach
        sharp = is_sharp(band, poles, narrowest) | (real & is_sharp(band, poles.conj(), narrowest))
        return np.unique(poles[near & ~sharp & (band.clearance(poles) > 1e-9)])

    own, ring = usable(own), usable(ring_of_poles(band))
    if len(own) > _MOST_CANDIDATES:
        own = np.random.default_rng(0).choice(own, _MOST_CANDIDATES, replace=False)
    return np.asarray(np.r_[own, ring[band.clearance(ring) > 0.04]])


@dataclass(frozen=True)
class FittedRemainder:
    """The remainder and its scale, and its coefficients at each sample as the other samples predict them."""

    remainder: Remainder
    log_scale: Interpolant | None
    held_out: Array
    kernel: Kernel
    scale_kernel: Kernel | None


def interpolate(
    expansion: Expansion, norms: Array, design: Design, like: FittedRemainder | None = None
) -> FittedRemainder:
    """Interpolate the coefficients as they are or relative to the norms, with the kernel that predicts best.

    Those choices are not made again if an earlier fit is given to be `like`.
    """
    values, logs = expansion.coefficients, np.log(norms)
    if like is not None:
        scale = None if like.scale_kernel is None else Kriging.of(design, like.scale_kernel)
        return _interpolated(expansion, Kriging.of(design, like.kernel), logs, scale)
    fits = [
        _interpolated(expansion, Kriging.of(design, kernel), logs, None) for kernel in tuned_kernels(design, values)
    ]
    if np.ptp(logs) > _SCALE_MATTERS:
        scale = min(
            CandidateKernels.of(design, tuned_kernels(design, logs)).smoothers,
            key=lambda x: typical(np.abs(x.misses(logs))),
        )
        kernels = tuned_kernels(design, values / norms[:, None, None, None])
        fits += [_interpolated(expansion, Kriging.of(design, kernel), logs, scale) for kernel in kernels]
    return min(fits, key=lambda fit: typical(sizes(fit.held_out - values) / norms))


def _interpolated(expansion: Expansion, smoother: Kriging, logs: Array, scale: Kriging | None) -> FittedRemainder:
    values, log_scale, guessed = expansion.coefficients, None, np.zeros(len(logs))
    if scale is not None:
        values = values / np.exp(logs)[:, None, None, None]
        log_scale, guessed = scale.interpolant(logs), logs - np.clip(scale.misses(logs), -30, 30)
    held_out = (values - smoother.misses(values)) * np.exp(guessed)[:, None, None, None]
    remainder = Remainder(expansion.poles, expansion.mixing, smoother.interpolant(values), radius=expansion.radius)
    return FittedRemainder(remainder, log_scale, held_out, smoother.basis.kernel, scale.basis.kernel if scale else None)
