"""Kernels on the cube: from hats to polynomials, each with its own scale for every parameter."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array

SMALLEST_NUGGET = 1e-10
"""Keeps the Cholesky factorisation of a smooth kernel's matrix clear of round-off."""

_MOST_HAT_VARIANCE = 4
"""Caps the variance along an axis, or the product over the axes would put nearly all of it into interactions."""


_DEGREES = {"quadratic": 2, "quartic": 4}


def squared_distances(u: Array, v: Array) -> Array:
    """Between all of u (n, d) and v (m, d): (n, m)."""
    squares = np.zeros((len(u), len(v)))
    for x, y in zip(u.T, v.T, strict=True):
        squares += (x[:, None] - y) ** 2
    return squares


@dataclass(frozen=True)
class Kernel:
    """A covariance function k(u, v). With `scales` θ (d,), which are inverse lengths, and r = ‖θ ∘ (u − v)‖:

        "gauss": exp(−r² / 2)
        "matern", of order 5/2: (1 + √5 r + 5 r² / 3) · exp(−√5 r)
        "quadratic", "quartic": (1 + p)^m − 1 − m·p, for p = (θ ∘ u) · (θ ∘ v) and m = 2, 4
        "hats": Π_i (1 + min(θ_i², _MOST_HAT_VARIANCE) · (|u_i| + |v_i| − |u_i − v_i|) / 2)

    "hats" is a product of Brownian motions that start at the centre. On a sparse grid it spans the hierarchical hats,
    and unlike them it also takes points off the grid. `nugget` is the data's noise, as a share of the variance.
    """

    family: str
    scales: Array
    nugget: float = SMALLEST_NUGGET

    @property
    def radial(self) -> bool:
        return self.family in ("gauss", "matern")

    def __call__(self, u: Array, v: Array) -> Array:
        """The kernel between all of u (n, d) and v (m, d): (n, m)."""
        if self.family in _DEGREES:
            # Without the linear part, which the trend has, and whose size would drown the rest in round-off.
            products = np.einsum("nd,md->nm", u * self.scales, v * self.scales)
            return np.asarray((1 + products) ** _DEGREES[self.family] - 1 - _DEGREES[self.family] * products)
        if self.radial:
            return self.profile(squared_distances(u * self.scales, v * self.scales))[0]
        values = np.ones((len(u), len(v)))
        for x, y, scale in zip(u.T[:, :, None], v.T, self.scales, strict=True):
            values *= 1 + min(scale**2, _MOST_HAT_VARIANCE) * (np.abs(x) + np.abs(y) - np.abs(x - y)) / 2
        return values

    def profile(self, squares: Array) -> tuple[Array, Array]:
        """A radial kernel's values at these squared distances, and its derivatives by them."""
        if self.family == "gauss":
            values = np.exp(-squares / 2)
            return values, -values / 2
        r = np.sqrt(5 * squares)
        decay = np.exp(-r)
        return (1 + r + r * r / 3) * decay, -5 / 6 * (1 + r) * decay


def trend(u: Array, linear: bool) -> Array:
    """The functions that are reproduced exactly: a constant and, with `linear`, the coordinates."""
    return np.hstack([np.ones((len(u), 1)), u]) if linear else np.ones((len(u), 1))


@dataclass(frozen=True)
class KernelBasis:
    """The kernel at each of the centres (n, d), then the trend."""

    kernel: Kernel
    centres: Array
    linear: bool

    def __call__(self, u: Array) -> Array:
        return np.hstack([self.kernel(u, self.centres), trend(u, self.linear)])
