"""The Gaussian prior on the rows of the equation. Stored surrogates are rebuilt with these formulas: they never change.

    k(x, x′) = Σ_a conj f_a(s) f_a(s′) k_a(q, q′)
    k_a(q, q′) = c_a + g_a exp(−Σ_i (q_i − q′_i)² / 2h_i²) + b_a Σ_i exp(−(q_i − q′_i)² / 2h²) + Σ_i l_ai p_i p′_i

q is a design in the cube, and p the same design in its own units, centred and scaled.
"""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box

CONSTANT, SMOOTH, ADDITIVE, LINEAR = 0, 1, 2, slice(3, None)
"""The columns of `Prior.weights`: c, g, b, and l for each parameter."""

POWERS, LOGARITHMS = 5, 3
"""Mass, damping and stiffness need three powers of s. Two more stand in for modes that a few probes do not resolve."""

_CLEAR_OF_ZERO = 0.02
"""A linear band may reach s = 0, so the logarithm's singularity is moved this far from it, in units of z."""


def frequency_functions(band: Band, s: Array) -> Array:
    """The functions f_a (8, len(s)): 1, z, …, z⁴ and three powers of log z, with z = s / |s| at the band's middle.

    The logarithms serve fractional powers of s, as in viscoelasticity and the skin effect. All are real for real s.
    """
    unit = abs(band.factor) * float(band.frequencies(0.5)) if band.low > 0 else band.reach / 2
    z, lowest = s / unit + 0j, abs(band.factor) * band.low / unit
    shift = 0 if band.log else max(_CLEAR_OF_ZERO - (max(lowest, 0) if band.oscillatory else lowest), 0)
    logarithm = np.log(np.where(z + shift == 0, _CLEAR_OF_ZERO, z + shift))
    return np.vstack([z ** np.arange(POWERS)[:, None], logarithm ** np.arange(1, LOGARITHMS + 1)[:, None]])


def own_units(box: Box, cube: Array) -> Array:
    """The designs (n, d) as p: in half-widths of each range or, on a log scale, in its middle value if that is less."""
    middle, high = box.from_cube(np.zeros(box.dimension)), box.from_cube(np.ones(box.dimension))
    unit = np.minimum(high - middle, np.where([parameter.log for parameter in box.parameters], middle, np.inf))
    return np.asarray((box.from_cube(cube) - middle) / unit)


@dataclass(frozen=True)
class Prior:
    """`weights` (8, 3 + d) has a row for each f_a. `lengths` (d + 1,) holds each h_i, and then h.

    `ridge` is the variance of the equation's residual at a solve, as a share of its variance under the prior.
    """

    weights: Array
    lengths: Array
    ridge: float

    @property
    def used(self) -> Array:
        """The numbers of the functions f_a that have any weight."""
        return np.flatnonzero(self.weights.any(axis=1))

    def kernels(self, box: Box, first: Array, second: Array) -> Array:
        """k_a for the `used` functions, between the cube points `first` (n, d) and `second` (m, d): (used, n, m)."""
        weights, exponent, additive = self.weights[self.used], np.zeros((len(first), len(second))), 0.0
        for axis, length in enumerate(self.lengths[:-1]):
            squares = (first[:, axis, None] - second[:, axis]) ** 2 / 2
            exponent += squares / length**2
            additive += np.exp(-squares / self.lengths[-1] ** 2)
        constant, smooth, summed = (weights[:, column, None, None] for column in (CONSTANT, SMOOTH, ADDITIVE))
        linear = (weights[:, None, LINEAR] * own_units(box, first)) @ own_units(box, second).T
        return np.asarray(constant + smooth * np.exp(-exponent) + summed * additive + linear)
