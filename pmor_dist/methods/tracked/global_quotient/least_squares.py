"""The linearised fit of a quotient, and what it becomes without each sample.

At sample i, the coefficients of D and of each numerator are x_i = Σ_k P_ik z_k, for given polynomials P (n, terms). The
linearised error there is a quadratic form x_iᴴ G_i x_i, in which the numerators are coupled through D alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from pmor_dist.arrays import Array

_JITTER = 1e-13
"""The relative growth of the diagonal that keeps the normal equations definite in spite of round-off."""


@dataclass(frozen=True)
class LinearisedErrors:
    """The blocks of the forms G_i, for m functions of s.

    denominator: D with itself (n, m, m). numerators: each N with itself (n, entries, m, m). mixed: each N with D.
    """

    denominator: Array
    numerators: Array
    mixed: Array

    def matrix(self, sample: int) -> Array:
        """G_i, with D's rows first."""
        entries, m, _ = self.mixed[sample].shape
        blocks = np.zeros((1 + entries, m, 1 + entries, m), self.mixed.dtype)
        own = np.arange(1, 1 + entries)
        blocks[0, :, 0], blocks[own, :, own] = self.denominator[sample], self.numerators[sample]
        blocks[1:, :, 0], blocks[0, :, 1:] = self.mixed[sample], self.mixed[sample].conj().transpose(2, 0, 1)
        return blocks.reshape((1 + entries) * m, -1)


class NormalEquations:
    """The z (terms, 1 + entries, m) that minimises, up to a factor which cancels in the quotient,

        zᴴ H z = Σ_i x_iᴴ G_i x_i + ridge² ‖z‖² + Σ_k anchors_k² |mean · d_k|²,    subject to mean · d_0 = 1

    where d_k are D's coefficients in z_k. Each numerator's block of H is factorised on its own, as L Lᴴ, which leaves
    the Schur complement of D.
    """

    def __init__(self, errors: LinearisedErrors, polynomials: Array, ridge: float, mean: Array, anchors: Array) -> None:
        self._errors, self._polynomials = errors, polynomials
        (n, terms), (_, entries, m, _) = polynomials.shape, errors.mixed.shape
        products = (polynomials[:, :, None] * polynomials[:, None]).reshape(n, -1).T

        def summed(blocks: Array) -> Array:
            whole = (products @ blocks.reshape(n, -1)).reshape(terms, terms, m, m)
            return np.asarray(whole.transpose(0, 2, 1, 3).reshape(terms * m, -1))

        def regularised(matrix: Array) -> Array:
            np.fill_diagonal(matrix, matrix.diagonal() * (1 + _JITTER) + ridge**2)
            return matrix

        schur = regularised(summed(errors.denominator) + np.kron(np.diag(anchors**2), np.outer(mean.conj(), mean)))
        self._factors, self._couplings = [], []
        for entry in range(entries):
            factor = cholesky(regularised(summed(errors.numerators[:, entry])), lower=True, check_finite=False)
            coupling = solve_triangular(factor, summed(errors.mixed[:, entry]), lower=True, check_finite=False)
            schur -= coupling.conj().T @ coupling
            self._factors.append(factor)
            self._couplings.append(coupling)
        self._schur_factor = cholesky(schur, lower=True, check_finite=False)
        right = np.kron(np.eye(terms)[0], mean.conj())
        self.solution = self._with_numerators(cho_solve((self._schur_factor, True), right, check_finite=False))

    def _with_numerators(self, denominator: Array) -> Array:
        """Coefficients of D (terms · m, ...) and those of the best numerators for it: (terms, 1 + entries, m, ...)."""
        rows = [denominator] + [
            -solve_triangular(factor, coupling @ denominator, lower=True, trans="C", check_finite=False)
            for factor, coupling in zip(self._factors, self._couplings, strict=True)
        ]
        return np.stack([row.reshape(self._polynomials.shape[1], -1, *row.shape[1:]) for row in rows], axis=1)

    def left_out(self) -> Array:
        """Each x_i as the other samples predict it: (n, 1 + entries, m).

        With G_i = Fᴴ F, P_i H⁻¹ P_iᵀ = R Rᴴ and W = F R, Woodbury's identity gives x_i + R Wᴴ (I − W Wᴴ)⁻¹ F x_i.
        Only in this factored form does it survive round-off, as R is huge in the directions in which F is tiny.
        """
        terms, rows, m = self.solution.shape
        identity = np.eye(terms * m)
        roots = [
            solve_triangular(factor, identity, lower=True, trans="C", check_finite=False)
            for factor in (self._schur_factor, *self._factors)
        ]
        # H⁻¹ is shared · sharedᴴ plus, in each numerator's own block, own · ownᴴ.
        shared = self._with_numerators(roots[0]).reshape(terms, -1)
        owns = [root.reshape(terms, -1) for root in roots[1:]]
        predictions = []
        for sample, values in enumerate(self._polynomials):
            energies, frame = np.linalg.eigh(self._errors.matrix(sample))
            form = np.sqrt(np.maximum(energies, 0))[:, None] * frame.conj().T
            places = [slice(None), *(slice(start, start + m) for start in range(m, rows * m, m))]
            blocks = [(values @ root).reshape(-1, terms * m) for root in (shared, *owns)]
            products = [form[:, place] @ block for place, block in zip(places, blocks, strict=True)]
            x = values @ self.solution.reshape(terms, -1)
            residual = np.linalg.solve(np.eye(rows * m) - sum(w @ w.conj().T for w in products), form @ x)
            for place, block, w in zip(places, blocks, products, strict=True):
                x[place] += block @ (residual @ w.conj())
            predictions.append(x)
        return np.reshape(predictions, (-1, rows, m))
