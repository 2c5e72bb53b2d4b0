"""The summands of a surrogate. Each turns cube points into poles and residues, or into smooth coefficients."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.rational.pole_residue import PoleResidue, partial_fractions

_MULTIPLE_GAP = 1e-9
"""Eigenvalues this close, relatively, count as multiple: their eigenvectors may be dependent to working precision."""

_SPLITTING = 1e-14
"""Added to a corner of the matrix, this splits a Jordan block, and is itself little above round-off."""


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
class Chart:
    """The coordinate z = ((λ / unit)^power − centre) / radius, in which poles move simply. Power 0 is the logarithm."""

    power: int = 1
    unit: complex = 1 + 0j
    centre: complex = 0j
    radius: float = 1.0

    def __call__(self, poles: Array) -> Array:
        ratio = poles / self.unit
        return ((ratio**self.power if self.power else np.log(ratio)) - self.centre) / self.radius

    def poles(self, z: Array) -> Array:
        """The inverse map: λ = unit · (radius · z + centre)^(1 / power), clipped against overflow."""
        value = z * self.radius + self.centre
        if self.power == 0:
            return np.asarray(self.unit * np.exp(np.clip(value.real, -100, 100) + 1j * value.imag))
        return self.unit * (value if self.power == 1 else (value + 1e-100) ** (1 / self.power))


def block_modes(matrices: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Eigenvalues (n, r) and flat residues (n, r, a · b) of left (n, a, r) · (z − matrices)⁻¹ · rightᵀ (n, b, r)."""
    n, r, _ = matrices.shape
    if r == 1:
        values, outputs, inputs = matrices[:, 0], left.transpose(0, 2, 1), right.transpose(0, 2, 1)
    else:
        values, vectors = np.linalg.eig(matrices)
        gaps = np.abs(values[:, :, None] - values[:, None]) + np.eye(r)
        if (multiple := gaps.min(axis=(1, 2)) < _MULTIPLE_GAP * np.abs(values).min(axis=1) + 1e-20).any():
            # Such an eigenvalue may have no basis of eigenvectors; a perturbation far below any tolerance splits it.
            values, vectors = np.linalg.eig(matrices + _SPLITTING * np.eye(r, k=1 - r) * multiple[:, None, None])
        outputs, inputs = (left @ vectors).transpose(0, 2, 1), np.linalg.solve(vectors, right.transpose(0, 2, 1))
    return values.astype(complex), (outputs[..., None] * inputs[..., None, :]).reshape(n, r, -1).astype(complex)


@dataclass(frozen=True)
class Block:
    """Poles that are interpolated together, as the eigenvalues of a matrix (r, r) in a chart.

    `left` (a, r) and `right` (b, r) map its eigenvectors to residues, whose a · b entries have the given `shape`. A
    `mirrored` block also has the conjugates of its poles.

    With A = matrix(u) = V diag(z) V⁻¹, the j-th pole is chart.poles(z_j), and its residue is the outer product of
    column j of left(u) · V and row j of V⁻¹ · right(u)ᵀ.
    """

    chart: Chart
    matrix: Interpolant
    left: Interpolant
    right: Interpolant
    shape: tuple[int, int]
    mirrored: bool

    def __call__(self, u: Array) -> tuple[Array, Array]:
        return self.modes(self.matrix(u), self.left(u), self.right(u))

    def modes(self, matrices: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """The poles and residues for given values of the three maps."""
        z, flat = block_modes(matrices, left, right)
        poles, residues = self.chart.poles(z), flat.reshape(*z.shape, *self.shape)
        if self.mirrored:
            return np.hstack([poles, poles.conj()]), np.hstack([residues, residues.conj()])
        return poles, residues


@dataclass(frozen=True)
class Quotient:
    """Numerators over one monic denominator, in rising powers of s / unit.

    `coefficients` (1 + entries, 2 · degree) gives real and imaginary parts in turn, the denominator's first. Where
    `signs` is not 0 it gives the logarithm of the magnitude.
    """

    coefficients: Interpolant
    signs: Array
    unit: float
    shape: tuple[int, int]

    def __call__(self, u: Array) -> tuple[Array, Array]:
        return self.modes(self.coefficients(u))

    def modes(self, values: Array) -> tuple[Array, Array]:
        """The poles and residues for given values of `coefficients`."""
        both = np.where(self.signs == 0, values, self.signs * np.exp(np.clip(values, -200, 200)))
        polynomials = both[..., ::2] + 1j * both[..., 1::2] if both[..., 1::2].any() else both[..., ::2]
        n, _, degree = polynomials.shape
        companion = np.tile(np.eye(degree, k=1, dtype=polynomials.dtype), (n, 1, 1))
        companion[:, -1] = -polynomials[:, 0]
        z, flat = block_modes(companion, polynomials[:, 1:], np.tile(np.eye(degree)[-1], (n, 1, 1)))
        return self.unit * z, self.unit * flat.reshape(n, degree, *self.shape)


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
