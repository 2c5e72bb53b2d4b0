"""The summands of a surrogate. Each turns cube points into poles and residues, or into smooth coefficients."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.interpolation.interpolant import Interpolant
from pmor_dist.rational.pole_residue import PoleResidue, partial_fractions


class Resonances(Protocol):
    def __call__(self, u: Array) -> tuple[Array, Array]:
        """Poles (n, k) and residues (n, k, outputs, inputs) at the cube points u (n, d)."""


@dataclass(frozen=True)
class Tracks:
    """Poles (k,) and residues (k, outputs, inputs), each interpolated on its own."""

    poles: Interpolant
    residues: Interpolant

    def __call__(self, u: Array) -> tuple[Array, Array]:
        return self.poles(u), self.residues(u)


@dataclass(frozen=True)
class Remainder:
    """What the resonances leave: r fixed smooth functions of s, with interpolated coefficients (r, outputs, inputs).

    The functions are the columns of `partial_fractions(s, poles, terms, centre, radius) @ mixing`, so `mixing` has a
    row for each pole and then one for each polynomial term.
    """

    poles: Array
    mixing: Array
    coefficients: Interpolant
    centre: complex = 0j
    radius: complex = 1 + 0j

    def functions(self, s: Array) -> Array:
        """The fixed functions at the points s: (len(s), r)."""
        terms = len(self.mixing) - len(self.poles)
        return partial_fractions(s, self.poles, terms, self.centre, self.radius) @ self.mixing

    def expand(self, coefficients: Array) -> PoleResidue:
        """The remainder with these coefficients (r, outputs, inputs), in pole-residue form."""
        full = np.tensordot(self.mixing, coefficients, 1)
        return PoleResidue(self.poles, full[: len(self.poles)], full[len(self.poles) :], self.centre, self.radius)
