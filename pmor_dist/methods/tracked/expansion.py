"""What the resonances leave of each sample, in one rational basis that all samples share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.common_poles import Nodes, chosen_poles, orthonormal_functions, ring_of_poles
from pmor_dist.numerics.rational.peaks import is_sharp
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes

_ACCURACY = 0.03
"""Times the tolerance: the basis's target, small so that nearly all of the tolerance is left to interpolation."""

_TRUNCATION = 0.1
"""Times that target: what dropping the weakest combinations of the basis may add."""

_SAMPLES_FOR_BASIS = 48
"""The poles are chosen on this many evenly spaced samples, to bound the cost."""

_MOST_COLUMNS = 96
"""Outputs with more entries are sketched by random signs to this many columns in all, to bound the cost."""

_MOST_CANDIDATES = 300
"""Bounds the cost of the greedy choice. The samples' poles largely repeat one another."""

_CANDIDATE_SHARE = 3e-3
"""Times the tolerance. A pole that contributes a tenth of the target or less is no candidate."""

_POLYNOMIAL_SHARE = 0.1
"""Times the tolerance. A polynomial term below the sweeps' own accuracy may be an artefact."""

_REAL_POLE = 1e-7
"""A pole with a smaller relative imaginary part is made real: with its conjugate it would give dependent columns."""

_LEAST_DAMPING = 1e-9
"""Of the band's lower end. It keeps a stable basis's poles strictly in the left half-plane."""

_FARTHEST = 1e3
"""Times the band's reach. The fraction of a pole further out is all but a constant on the band."""

_LEAST_CLEARANCE = 1e-9
"""In band lengths. A pole on the line has no finite norm."""

_RING_CLEARANCE = 0.04
"""In band lengths. Poles that no sample has are for smooth parts, and must not bring peaks of their own."""


@dataclass(frozen=True)
class Expansion:
    """Fixed poles, a mixing of their fractions into orthonormal functions, and the samples' coefficients in those.

    coefficients: (n, functions, outputs, inputs). `projection_error` is the mean over the samples of ‖difference − its
    projection‖ / ‖response‖.
    """

    poles: Array
    mixing: Array
    radius: complex
    coefficients: Array
    projection_error: float


def expand(differences: Sequence[PoleResidue], context: FitContext, narrowest: float, *, stable: bool) -> Expansion:
    """Expand the `differences`, the samples' fits minus their resonances, with no peak narrower than `narrowest`.

    Poles are chosen from the candidates until the differences, each over its response's norm, are expressed to
    _ACCURACY · tolerance. Their fractions are orthonormalised along the band, and cut to the principal components of
    the coefficients.
    """
    band, norms, tolerance, real = context.band, context.norms, context.tolerance, context.real
    chosen = np.unique(np.linspace(0, len(differences) - 1, _SAMPLES_FOR_BASIS).astype(int))
    own = [
        differences[k].poles[differences[k].contributions(band) > _CANDIDATE_SHARE * tolerance * norms[k]]
        for k in chosen
    ]
    candidates = _candidates(np.concatenate(own), band, narrowest, real, stable)
    # An improper response, such as an inductor's impedance, needs more than a constant.
    terms = [
        np.flatnonzero(sizes(differences[k].polynomial) > _POLYNOMIAL_SHARE * tolerance * norms[k]).max(initial=0) + 1
        for k in chosen
    ]
    nodes = Nodes.resolving(band, candidates, real=real, terms=int(np.median(terms)))
    rng, data = np.random.default_rng(0), []
    each = max(2, _MOST_COLUMNS // len(chosen))
    for k in chosen:
        vectors = nodes.vectors(differences[k](nodes.s)) / norms[k]
        entries = vectors.shape[1]
        data.append(vectors if entries <= each else vectors @ rng.choice([-1, 1], (entries, each)) / np.sqrt(each))
    accuracy = _ACCURACY * tolerance
    poles = chosen_poles(nodes, np.hstack(data) / np.sqrt(len(chosen)), candidates, accuracy)
    poles, mixing, frame = orthonormal_functions(nodes, poles)
    coefficients, projection_error = [], []
    for difference, norm in zip(differences, norms, strict=True):
        vectors = nodes.vectors(difference(nodes.s))
        coefficients.append(frame.conj().T @ vectors)
        projection_error.append(np.linalg.norm(vectors - frame @ coefficients[-1]) / norm)
    relative = np.hstack([c / norm for c, norm in zip(coefficients, norms, strict=True)])
    energies, turn = np.linalg.eigh(relative @ relative.conj().T)
    turn = turn[:, (np.cumsum(energies) > (_TRUNCATION * accuracy) ** 2) | (energies == energies[-1])]
    stacked = (turn.conj().T @ np.array(coefficients)).reshape(len(differences), -1, *differences[0].shape)
    return Expansion(poles, mixing @ turn, nodes.radius, stacked, float(np.mean(projection_error)))


def _candidates(own: Array, band: Band, narrowest: float, real: bool, stable: bool) -> Array:
    """Those of the differences' own poles that may serve, and others all around the band."""

    def usable(poles: Array) -> Array:
        if real:
            poles = poles.real + 1j * np.where(np.abs(poles.imag) < _REAL_POLE * np.abs(poles), 0, np.abs(poles.imag))
        if stable:
            poles = -np.maximum(np.abs(poles.real), _LEAST_DAMPING * abs(band.line(0.0))) + 1j * poles.imag
        near = np.abs(poles) < _FARTHEST * band.reach
        sharp = is_sharp(band, poles, narrowest) | (real & is_sharp(band, poles.conj(), narrowest))
        return np.unique(poles[near & ~sharp & (band.clearance(poles) > _LEAST_CLEARANCE)])

    own, ring = usable(own), usable(ring_of_poles(band))
    if len(own) > _MOST_CANDIDATES:
        own = np.random.default_rng(0).choice(own, _MOST_CANDIDATES, replace=False)
    return np.asarray(np.r_[own, ring[band.clearance(ring) > _RING_CLEARANCE]])
