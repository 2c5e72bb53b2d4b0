"""The parameter box and its map to the cube [−1, 1]^d, in which all interpolation happens."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.arrays import Array, Point


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float
    high: float
    log: bool = False

    @property
    def origin(self) -> float:
        """Where 0 lies in cube coordinates, if the logarithm would make another scale for this range; else infinite."""
        if self.log or self.low * self.high <= 0:
            return np.inf
        return (self.low + self.high) / (self.low - self.high)

    def to_cube(self, values: Array) -> Array:
        if self.log:
            return np.asarray(2 * np.log(values / self.low) / np.log(self.high / self.low) - 1)
        return 2 * (values - self.low) / (self.high - self.low) - 1

    def from_cube(self, u: Array) -> Array:
        t = (u + 1) / 2
        values = self.low * (self.high / self.low) ** t if self.log else self.low + (self.high - self.low) * t
        return np.where(u == 1, self.high, values)


@dataclass(frozen=True)
class Box:
    parameters: tuple[Parameter, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def dimension(self) -> int:
        return len(self.parameters)

    def to_cube(self, points: ArrayLike) -> Array:
        """Cube coordinates of points (..., d) in the user's units."""
        u = np.array(points, dtype=float)
        for axis, parameter in enumerate(self.parameters):
            u[..., axis] = parameter.to_cube(u[..., axis])
        return u

    def from_cube(self, u: ArrayLike) -> Array:
        points = np.array(u, dtype=float)
        for axis, parameter in enumerate(self.parameters):
            points[..., axis] = parameter.from_cube(points[..., axis])
        return points

    def point(self, u: ArrayLike) -> Point:
        """The point that a solver is given for the cube coordinates u (d,)."""
        return tuple(self.from_cube(u).tolist())

    def holds(self, point: Point) -> bool:
        return all(parameter.low <= x <= parameter.high for parameter, x in zip(self.parameters, point, strict=True))

    def named(self, point: Point) -> dict[str, float]:
        return dict(zip(self.names, point, strict=True))


def to_local(u: Array, low: Array, high: Array) -> Array:
    """The affine map of cube coordinates (..., d) that takes the part from `low` to `high` onto [−1, 1]^d."""
    return np.asarray((2 * u - (low + high)) / (high - low))


def log_warped(u: Array, bends: Array | None) -> Array:
    """Cube coordinates (..., d) in which power laws are simple. With b = bends, along each axis where b ≠ 0:

        u ↦ (2 log(1 + b·u) − log(1 − b) − log(1 + b)) / (log(1 + b) − log(1 − b))

    For b = −1 / origin, this is the coordinate that the parameter would have on a log scale.
    """
    if bends is None:
        return u
    safe = np.where(bends == 0, 0.5, bends)
    low, high = np.log1p(-safe), np.log1p(safe)
    return np.where(bends == 0, u, (2 * np.log1p(np.maximum(safe * u, 1e-9 - 1)) - low - high) / (high - low))
