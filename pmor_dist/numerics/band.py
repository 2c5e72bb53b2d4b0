"""The frequency band: its unit, its scale, and the line in the s-plane on which errors are measured."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.arrays import Array

UNITS: dict[str, complex] = {
    "Hz": 2j * math.pi,
    "kHz": 2e3j * math.pi,
    "MHz": 2e6j * math.pi,
    "GHz": 2e9j * math.pi,
    "THz": 2e12j * math.pi,
    "rad/s": 1j,
    "none": 1 + 0j,
}
"""s divided by the frequency, for each unit."""

UNDAMPED = 1e-6
"""A pole within this share of its modulus from the band counts as on it: a fit cannot tell it from undamped."""

AUTOMATIC_OFFSET = 0.005
"""A share of the band, or of f on a log scale: it makes the norm finite, and keeps neighbouring peaks apart."""

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)

_LEAST_MODULUS = 1e-4
"""A pole at the origin has no modulus to compare with, so it is given this share of the band."""

_RIGID_SPLIT = 1e-2
"""Round-off splits a rigid body's double pole at 0 by its square root: up to this share of the least modulus."""

_AT_ORIGIN = 1e-5
"""Below this share of the band's low end, the general formula for a pole's norm cancels and its limit is used."""

_POLE_GAP = 0.6
"""A panel is halved while a pole is within this share of its length, as Gauss's rule converges slowly there."""

_NARROWEST_PEAK = 1e-10
"""The least half-width, in positions, so that the halving ends for a pole on the line."""


@dataclass(frozen=True)
class Band:
    """Frequencies from `low` to `high`, in `unit`.

    The *line* is the band moved off the poles by `offset + relative_offset · f`. A *position* runs from 0 to 1 along
    it, uniformly in the band's scale.
    """

    low: float
    high: float
    unit: str = "rad/s"
    log: bool = False
    offset: float = 0.0
    relative_offset: float = 0.0

    @property
    def factor(self) -> complex:
        return UNITS[self.unit]

    @property
    def reach(self) -> float:
        """The largest |s| in the band."""
        return abs(self.factor) * max(abs(self.low), abs(self.high))

    @property
    def oscillatory(self) -> bool:
        """Whether the band lies on the imaginary axis, where stability has a meaning."""
        return self.unit != "none"

    @property
    def _away(self) -> complex:
        return -1j if self.oscillatory else 1j

    def to_s(self, frequency: ArrayLike) -> Array:
        return np.asarray(self.factor * np.asarray(frequency))

    def to_frequency(self, s: ArrayLike) -> Array:
        return np.asarray(np.asarray(s) / self.factor)

    def foot(self, s: ArrayLike) -> Array:
        """The points of the band's own axis that are nearest to these."""
        s = np.asarray(s, dtype=complex)
        return np.asarray(1j * s.imag + 0 if self.oscillatory else s.real + 0j)

    def is_beside(self, s: ArrayLike) -> Array:
        """Whether each point's frequency is not real, beyond round-off."""
        f = self.to_frequency(s)
        return np.asarray(np.abs(f.imag) > 1e-12 * np.abs(f.real))

    def frequencies(self, position: ArrayLike) -> Array:
        """The frequencies at these positions, without the offset."""
        t = np.asarray(position)
        return np.asarray(self.low * (self.high / self.low) ** t if self.log else self.low + (self.high - self.low) * t)

    def line(self, position: ArrayLike) -> Array:
        """The points s of the line at these positions."""
        f = self.frequencies(position)
        return self.to_s(f + self._away * (self.offset + self.relative_offset * f))

    def position(self, s: ArrayLike) -> Array:
        """The inverse of `line`, continued to the plane: the imaginary part of a pole's is its peak's half-width."""
        f = (self.to_frequency(s) - self._away * self.offset) / (1 + self._away * self.relative_offset)
        if self.log:
            return np.log(np.where(f == 0, 1e-300, f) / self.low) / math.log(self.high / self.low)
        return (f - self.low) / (self.high - self.low)

    def clearance(self, s: ArrayLike) -> Array:
        """How far these points are from the line, in positions."""
        t = self.position(s)
        return np.asarray(np.abs(t - np.clip(t.real, 0, 1)))

    def squared_norms(self, poles: Array) -> Array:
        """The integral of |s − λ|⁻² along the line for each pole λ, in closed form."""
        slope = self.factor * (1 + self._away * self.relative_offset)
        f = (poles - self.factor * self._away * self.offset) / slope
        a, b = f.real, np.maximum(np.abs(f.imag), 1e-13 * (self.high - self.low))
        plain = np.arctan2(b * (self.high - self.low), b**2 + (self.high - a) * (self.low - a)) / b
        if not self.log:
            return np.asarray(plain / (self.high - self.low) / abs(slope) ** 2)
        span = math.log(self.high / self.low)
        ends = np.log(np.hypot(self.high - a, b) / np.hypot(self.low - a, b))
        at_origin = np.hypot(a, b) < _AT_ORIGIN * self.low
        general = (span - ends + a * plain) / (a**2 + b**2)
        return np.where(at_origin, (self.low**-2 - self.high**-2) / 2, np.abs(general)) / span / abs(slope) ** 2

    def distance(self, s: ArrayLike) -> Array:
        """How far these points are from the band itself, in the band's unit."""
        f = self.to_frequency(s)
        return np.asarray(np.abs(f - np.clip(f.real, self.low, self.high)))

    def offset_for(self, poles: Array) -> "Band":
        """This band, with the automatic offset if it has none and one of the poles makes the L2 norm infinite."""
        if self.offset or self.relative_offset:
            return self
        size = np.abs(self.to_frequency(poles))
        modulus = np.maximum(size, 0 if self.log else _LEAST_MODULUS * (self.high - self.low))
        rigid = self.low <= 0 <= self.high and np.count_nonzero(size <= _RIGID_SPLIT * modulus) > 1
        if not rigid and not np.any(self.distance(poles) <= UNDAMPED * modulus):
            return self
        if self.log:
            return replace(self, relative_offset=AUTOMATIC_OFFSET)
        return replace(self, offset=AUTOMATIC_OFFSET * (self.high - self.low))

    def quadrature(self, poles: ArrayLike = (), panels: int = 32) -> tuple[Array, Array]:
        """Positions and weights (which sum to 1) that integrate a function with these poles along the line.

        The three-point Gauss rule on equal `panels`, which are halved towards each pole. Nearby poles share panels.
        """
        t = self.position(np.asarray(poles, dtype=complex))
        centres = np.clip(t.real, 0, 1)
        widths = np.maximum(np.abs(t - centres), _NARROWEST_PEAK)
        sharp = widths < 1 / panels
        edges = np.linspace(0, 1, panels + 1)
        centres, widths = centres[sharp], widths[sharp]
        left, size, done = edges[:-1], 1 / panels, []
        while len(left) and len(centres):
            gaps = np.maximum(np.abs((left + size / 2)[:, None] - centres) - size / 2, 0)
            split = (gaps**2 + widths**2 < (_POLE_GAP * size) ** 2).any(axis=1)
            size /= 2
            done.append(left[split] + size)
            left = np.concatenate([left[split], done[-1]])
        edges = np.sort(np.concatenate([edges, *done]))
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + _GAUSS_NODES)).ravel(), (half * _GAUSS_WEIGHTS).ravel()
