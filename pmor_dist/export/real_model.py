"""A rational function that is real by construction, and its state-space form."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.real_form import real_fractions, real_zeros

_RANK_TOLERANCE = 1e-14
"""A residue's singular values below this share of its largest are round-off, and get no states."""


def real_basis(s: Array, poles: Array) -> Array:
    """Functions whose real combinations are the real systems with these poles and their conjugates: (len(s), n).

    First 1/(s − λ) + 1/(s − λ̄) for each pole, then i/(s − λ) − i/(s − λ̄) for each that is not real, then 1.
    """
    return np.hstack([real_fractions(s, poles) * _multiplicities(poles), np.ones((len(s), 1))])


def zeros_of(poles: Array, coefficients: Array) -> Array:
    """All zeros of the scalar function real_basis(s, poles) · coefficients."""
    return real_zeros(poles, coefficients[:-1] * _multiplicities(poles) / (coefficients[-1] or 1e-300))


def _multiplicities(poles: Array) -> Array:
    """The factors from `real_fractions` to `real_basis`, in which a real pole counts as its own conjugate too."""
    return np.asarray(np.r_[np.where(poles.imag == 0, 2, 1), np.ones(np.count_nonzero(poles.imag))])


@dataclass(frozen=True)
class RealModel:
    """Σ coefficients[j] · real_basis_j(s). The poles (k,) have Im ≥ 0; coefficients (n, outputs, inputs) are real."""

    poles: Array
    coefficients: Array

    @classmethod
    def from_residues(cls, poles: Array, residues: Array, constant: Array) -> "RealModel":
        return cls(poles, np.concatenate([residues.real, residues[poles.imag > 0].imag, constant[None]]))

    def __call__(self, s: Array) -> Array:
        """The values at the points s: (len(s), outputs, inputs)."""
        return np.tensordot(real_basis(s, self.poles), self.coefficients, 1)

    @property
    def residues(self) -> Array:
        """R (k, outputs, inputs) in R/(s − λ) + R̄/(s − λ̄)."""
        residues = self.coefficients[: len(self.poles)].astype(complex)
        residues[self.poles.imag > 0] += 1j * self.coefficients[len(self.poles) : -1]
        return residues

    def truncated(self, band: Band, allowance: float) -> "RealModel":
        """This model without the residues' weakest directions, each of which would cost states.

        Those left out add up, in quadrature, to at most `allowance` in the L2 norm on the band.
        """
        positions, weights = band.quadrature(np.concatenate([self.poles, self.poles.conj()]))
        s = band.line(positions)[:, None]
        norms = sum(np.sqrt(weights @ np.abs(s - poles) ** -2.0) for poles in (self.poles, self.poles.conj()))
        left, sigma, right = np.linalg.svd(self.residues, full_matrices=False)
        shares = (sigma * np.reshape(norms, (-1, 1))).ravel()
        order = np.argsort(shares)
        sigma.flat[order[np.cumsum(shares[order] ** 2) <= allowance**2]] = 0
        kept = sigma[:, 0] > 0
        return self.from_residues(self.poles[kept], ((left * sigma[:, None]) @ right)[kept], self.coefficients[-1])

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C, D, with a block of A for each pole and each rank of its residue (Gilbert's realisation)."""
        outputs, inputs = self.coefficients.shape[1:]
        blocks, b, c = [], [np.zeros((0, inputs))], [np.zeros((0, outputs))]
        for pole, residue in sorted(zip(self.poles, self.residues, strict=True), key=lambda term: abs(term[0])):
            left, sigma, right = np.linalg.svd(2 * (residue if pole.imag else residue.real), full_matrices=False)
            for rank in np.flatnonzero(sigma > _RANK_TOLERANCE * sigma[0]):
                column, row = np.sqrt(sigma[rank]) * left[:, rank], np.sqrt(sigma[rank]) * right[rank]
                size = 2 if pole.imag else 1
                blocks.append(np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])[:size, :size])
                b.append(np.array([row.real, row.imag])[:size])
                c.append(np.array([column.real, -column.imag])[:size])
        order = sum(map(len, blocks))
        a, start = np.zeros((order, order)), 0
        for block in blocks:
            a[start : start + len(block), start : start + len(block)] = block
            start += len(block)
        return a, np.vstack(b), np.vstack(c).T.copy(), self.coefficients[-1].copy()
