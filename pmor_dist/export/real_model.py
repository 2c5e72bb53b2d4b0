"""A rational function that is real by construction, and its state-space form."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band


def real_basis(s: Array, poles: Array) -> Array:
    """Functions whose real combinations are the real systems with these poles and their conjugates: (len(s), n).

    First 1/(s − λ) + 1/(s − λ̄) for each pole, then i/(s − λ) − i/(s − λ̄) for each that is not real, then 1.
    """
    upper, lower = 1 / (s[:, None] - poles), 1 / (s[:, None] - poles.conj())
    return np.hstack([upper + lower, 1j * (upper - lower)[:, poles.imag > 0], np.ones((len(s), 1))])


def real_rows(values: Array, weights: Array) -> Array:
    """Complex values (nodes, n) as real rows (2 · nodes, n), whose 2-norm is the quadrature's L2 norm."""
    weighted = np.sqrt(weights)[:, None] * values
    return np.vstack([weighted.real, weighted.imag])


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
            for rank in np.flatnonzero(sigma > 1e-14 * sigma[0]):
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
