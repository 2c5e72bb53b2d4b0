"""Error bars: a shape that follows from the surrogate, times factors that were fitted to held-out errors."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.measure import levels, peak_of
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.part import Part

_COARSE = (np.arange(48) + 0.5) / 48
"""Positions that give an entry's usual size over the band."""

_STEP = 1e-4
"""Of a forward difference in the cube: far above the round-off of a kernel sum, and one digit is enough."""

_BEYOND_THE_BOX, _BEYOND_THE_BAND = 0.12, 0.03
"""At these distances outside, in the cube and in positions, a bar has grown eightfold."""


def error_shapes(part: Part, band: Band, s: Array, u: Array) -> Array:
    """Three functions (3, n, m, outputs, inputs) that an error tends to follow, at all pairs of s (m,) and u (n, d).

    They are the part's own `spread` if it has one, and else |∇ᵤY|, since interpolation errs where the response moves;
    |Y|, for wrong residues; and each entry's root mean square over the band, which remains in a notch.
    """
    values = part(np.r_[s, band.line(_COARSE)], u)
    here, usual = values[:, : len(s)], np.sqrt(np.mean(np.abs(values[:, len(s) :]) ** 2, axis=1, keepdims=True))
    if (spread := getattr(part, "spread", None)) is not None:
        own = spread(s, u)
    else:
        squares = (np.abs(part(s, u + move) - here) ** 2 for move in _STEP * np.eye(u.shape[1]))
        own = np.sqrt(sum(squares, np.zeros(here.shape))) / _STEP
    return np.array([own, np.abs(here), np.broadcast_to(usual, here.shape)])


def bumps(x: Array, centres: Array, width: float) -> Array:
    """exp(−|x − centre|² / 2 width²) for points (n, d) and centres (k, d): (n, k)."""
    squares = (x**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1) - 2 * x @ centres.T
    return np.asarray(np.exp(-squares / (2 * width**2)))


@dataclass(frozen=True)
class Trend:
    """A smooth factor exp(Σ heights · bumps) over the band or the box. Far from its `centres` (k, d) it is 1."""

    centres: Array
    heights: Array
    width: float

    def __call__(self, x: Array) -> Array:
        return np.asarray(np.exp(bumps(x, self.centres, self.width) @ self.heights))


@dataclass(frozen=True)
class Calibration:
    """bar = entries (outputs, inputs) · over_band(position) · over_box(u) · ‖weights · error_shapes‖."""

    weights: Array
    entries: Array
    over_band: Trend
    over_box: Trend

    def bars(self, part: Part, band: Band, s: Array, u: Array) -> Array:
        shape = blended(error_shapes(part, band, s, u), self.weights)
        along = self.over_band(np.clip(band.position(s).real, 0, 1)[:, None])
        return np.asarray(shape * self.entries * np.outer(self.over_box(np.clip(u, -1, 1)), along)[:, :, None, None])


def blended(shapes: Array, weights: Array) -> Array:
    """The root of the sum of the weighted shapes' squares."""
    return np.asarray(np.sqrt(sum((weight * shape) ** 2 for weight, shape in zip(weights, shapes, strict=True))))


def error_bars(part: Part, band: Band, s: Array, u: Array, source: Calibration | Claim) -> Array:
    """The bars at all pairs of s (m,) and u (n, d), from a calibration or else from the claim alone."""
    bars = source.bars(part, band, s, u) if isinstance(source, Calibration) else _flat_bars(part, band, s, u, source)
    return np.asarray(bars * _growth_outside(band, s, u))


def _flat_bars(part: Part, band: Band, s: Array, u: Array, claim: Claim) -> Array:
    """What the error estimate alone implies. It is infinite if there is no estimate.

    In the L2 norm that is estimate · ‖Y‖ at every frequency and entry, and in decibels estimate · max(|Y|, floor).
    """
    bars = np.full((len(u), len(s), *part.shape), np.inf)
    if claim.estimate is None:
        return bars
    for index, point in enumerate(u):
        if claim.floor is None:
            bars[index] = claim.estimate * part.compact(point).norm(band)
        else:
            response = part.at(point)
            bars[index] = claim.estimate * levels(response(s), claim.floor, peak_of(response, band))
    return bars


def _growth_outside(band: Band, s: Array, u: Array) -> Array:
    """The factor (n, m, 1, 1) by which bars grow outside the box and the band: (1 + distance / reach)³ for each."""
    position = band.position(s).real
    along = 1 + np.abs(position - np.clip(position, 0, 1)) / _BEYOND_THE_BAND
    across = 1 + np.linalg.norm(u - np.clip(u, -1, 1), axis=1) / _BEYOND_THE_BOX
    return np.asarray(np.outer(across, along)[:, :, None, None] ** 3)
