"""Where to solve next: the designs with the largest expected error, each at a frequency drawn by its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.failures import likely_solvable
from pmor_dist.methods.joint.learner import EquationLearner
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.measure import levels
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Readings

_FREQUENCIES = 48
"""The band is scanned at so many even positions, shifted at random, so that over a round no peak is always missed."""

_BLIND_SHARE, _BLIND = 0.2, np.r_[6, 3, np.ones(_FREQUENCIES - 4), 3, 6]
"""This share of the draws ignores the spread, which knows nothing of a weak mode that no solve has come near. They
favour the ends of the band, where modes enter.
"""

_STRETCH = 1.15
"""Designs are drawn from a cube this much larger and clipped to the box, as errors gather on its faces."""

_FIRST_SEED = 2_000_000
"""Far from the seeds of the checks and of `validate`."""


@dataclass(frozen=True)
class Offer:
    """A design u, its expected `error`, and the `position` in the band at which to solve it.

    `weight` is the inverse of the density with which that position was drawn, and `scale` what an error there is
    relative to. A blind offer has none.
    """

    u: Array
    error: float
    position: float
    weight: float = 1.0
    scale: Array | None = None


def blind_offers(count: int, dimension: int, seed: int) -> list[Offer]:
    """Solves spread evenly over the band and the box, for when nothing is known or no time is to be spent."""
    points = scattered_points(count, dimension + 1, seed=_FIRST_SEED + seed)
    return [Offer(np.clip(_STRETCH * x[1:], -1, 1), np.inf, float(x[0] + 1) / 2) for x in points]


def scanned_offers(learner: EquationLearner, count: int, seed: int, floor: float | None, failed: Array) -> list[Offer]:
    """Offers at about `count` scattered designs, the worst first. None lies amid the `failed` designs (k, d)."""
    rng = np.random.default_rng(seed)
    designs = np.array([offer.u for offer in blind_offers(count, learner.collection.box.dimension, seed)])
    if (promising := _promising(designs, learner.collection.cube, failed)).any():
        designs = designs[promising]
    return sorted((scanned_offer(learner, u, floor, rng) for u in designs), key=lambda offer: -offer.error)


def scanned_offer(learner: EquationLearner, u: Array, floor: float | None, rng: np.random.Generator) -> Offer:
    """The calibrated spread over the band at one design, and a position drawn by its square."""
    positions = (np.arange(_FREQUENCIES) + rng.random()) / _FREQUENCIES
    outputs, spread = learner.posterior.at(u).outputs_and_spread(learner.band.line(positions))
    scales = error_scales(outputs, floor)
    errors = np.clip(np.nan_to_num(learner.error_per_spread * _pointwise(spread / scales, floor), nan=1), 1e-15, 1e3)
    chances = (1 - _BLIND_SHARE) * errors**2 / np.sum(errors**2) + _BLIND_SHARE * _BLIND / _BLIND.sum()
    k = min(int(np.searchsorted(np.cumsum(chances), rng.random())), _FREQUENCIES - 1)
    error, weight = np.sqrt(np.mean(errors**2)) if floor is None else errors.max(), 1 / (_FREQUENCIES * chances[k])
    return Offer(u, float(error), float(positions[k]), float(weight), scales[k])


def error_scales(outputs: Array, floor: float | None) -> Array:
    """What the errors of these outputs (n, outputs, inputs), which cover the band evenly, are relative to."""
    if floor is None:
        return np.full((len(outputs), 1, 1), np.sqrt(np.mean(sizes(outputs) ** 2)) + 1e-300)
    return levels(outputs, floor)


def _pointwise(relative: Array, floor: float | None) -> Array:
    return sizes(relative) if floor is None else np.asarray(np.abs(relative).max(axis=(1, 2)))


def expected_error(offers: Sequence[Offer]) -> float:
    """The 90th percentile over the box. The offers crowd on its faces, so their 85th stands for it."""
    return min(float(np.quantile([offer.error for offer in offers], 0.85)), 1.0)


def look_ahead_error(learner: EquationLearner, offer: Offer, readings: Readings, floor: float | None) -> float:
    """The error at the offer's design, as its one solve shows it before it is learnt from. 0 for a blind offer."""
    if offer.scale is None:
        return 0.0
    predicted = learner.posterior.predicted(readings.s, offer.u)[0][0]
    # A large output may gain coordinates with this solve.
    output = learner.collection.compression.compressed(readings.outputs[0])[: len(predicted)]
    relative = _pointwise(((output - predicted) / offer.scale)[None], floor)[0]
    return float(relative * (offer.weight**0.5 if floor is None else 1))


def apart(offers: Sequence[Offer], count: int, solved: Array) -> list[Offer]:
    """The worst offers, for sweeps. One that is near a chosen design, for its gap to the `solved`, counts for less."""
    designs, errors = np.array([offer.u for offer in offers]), np.array([offer.error for offer in offers])
    gaps, chosen = cdist(designs, solved).min(axis=1) + 1e-12, []
    for _ in range(min(count, len(offers))):
        chosen.append(best := int(np.argmax(errors)))
        errors *= np.minimum(np.linalg.norm(designs - designs[best], axis=1) / (2 * gaps), 1) ** 2
        errors[chosen] = -1
    return [offers[k] for k in chosen]


def _promising(designs: Array, solved: Array, failed: Array) -> Array:
    """Which designs are neither amid failures, nor on a face of the box where all have failed, as at a length of 0."""
    if len(failed) < 2 or not designs.shape[1]:
        return np.ones(len(designs), bool)
    on_face, failed_on, solved_on = (np.c_[-x, x] > 1 - 1e-9 for x in (designs, failed, solved))
    is_barred = on_face[:, failed_on.any(axis=0) & ~solved_on.any(axis=0)].any(axis=1)
    return np.asarray(likely_solvable(designs, solved, failed) & ~is_barred)
