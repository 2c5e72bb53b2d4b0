"""The linearised fit of a quotient, and what it becomes without each sample.

At sample i, the coefficients of D and of each numerator are x_i = Σ_k P_ik z_k, for given polynomials P (n, terms). The
linearised error there is a quadratic form x_iᴴ G_i x_i, in which the numerators are coupled through D alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from pmor_dist.arrays import Array

_JITTER = 1e-13
"""The relative growth of the diagonal that keeps the normal equations definite in spite of round-off."""


@dataclass(frozen=True)
class LinearisedErrors:
    """The blocks of the forms G_i, each (n, ..., m, m), and the linear form (n, m) on D that rules out D = 0.

    denominator: D with itself. numerators: each N with itself (n, entries, m, m). mixed: each N with D, likewise.
    """

    denominator: Array
    numerators: Array
    mixed: Array
    normalisation: Array

    def anchored(self, weight: float) -> "LinearisedErrors":
        """With weight² |g_iᴴ d_i − 1|² added, for the normalisation g_i and D's coefficients d_i at each sample."""
        outer = self.normalisation[:, :, None] * self.normalisation.conj()[:, None]
        return replace(self, denominator=self.denominator + weight**2 * outer)

    def matrix(self, sample: int) -> Array:
        """G_i, with D's rows first."""
        entries, m, _ = self.mixed[sample].shape
        blocks = np.zeros((1 + entries, m, 1 + entries, m), self.mixed.dtype)
        own = np.arange(1, 1 + entries)
        blocks[0, :, 0], blocks[own, :, own] = self.denominator[sample], self.numerators[sample]
        blocks[1:, :, 0], blocks[0, :, 1:] = self.mixed[sample], self.mixed[sample].conj().transpose(2, 0, 1)
        return blocks.reshape((1 + entries) * m, -1)


class NormalEquations:
    """H z = b, with H = Σ_i P_iᵀ G_i P_i + ridge² I and b = Σ_i P_iᵀ g_i, for the normalisation g.

    Up to a factor, which cancels in the quotient, z minimises zᴴ H z subject to bᴴ z = 1. Each numerator's block is
    factorised on its own, as L Lᴴ, which leaves the Schur complement of D. `solution` is z (terms, 1 + entries, m).
    """

    def __init__(self, errors: LinearisedErrors, polynomials: Array, ridge: float) -> None:
        self._errors, self._polynomials = errors, polynomials
        (n, terms), (_, entries, m, _) = polynomials.shape, errors.mixed.shape
        products = (polynomials[:, :, None] * polynomials[:, None]).reshape(n, -1).T

        def summed(blocks: Array) -> Array:
            whole = (products @ blocks.reshape(n, -1)).reshape(terms, terms, m, m)
            return np.asarray(whole.transpose(0, 2, 1, 3).reshape(terms * m, -1))

        def regularised(matrix: Array) -> Array:
            np.fill_diagonal(matrix, matrix.diagonal() * (1 + _JITTER) + ridge**2)
            return matrix

        schur = regularised(summed(errors.denominator))
        self._factors, self._couplings = [], []
        for entry in range(entries):
            factor = cholesky(regularised(summed(errors.numerators[:, entry])), lower=True, check_finite=False)
            coupling = solve_triangular(factor, summed(errors.mixed[:, entry]), lower=True, check_finite=False)
            schur -= coupling.conj().T @ coupling
            self._factors.append(factor)
            self._couplings.append(coupling)
        self._schur_factor = cholesky(schur, lower=True, check_finite=False)
        right = (polynomials.T @ errors.normalisation).ravel()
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

        By Woodbury's identity it is (I − C_i G_i)⁻¹ (x_i − C_i g_i), where C_i = P_i H⁻¹ P_iᵀ.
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
            root = (values @ shared).reshape(rows * m, -1)
            covariance = root @ root.conj().T
            for start, own in zip(range(m, rows * m, m), owns, strict=True):
                root = (values @ own).reshape(m, -1)
                covariance[start : start + m, start : start + m] += root @ root.conj().T
            right = values @ self.solution.reshape(terms, -1) - covariance[:, :m] @ self._errors.normalisation[sample]
            predictions.append(np.linalg.solve(np.eye(rows * m) - covariance @ self._errors.matrix(sample), right))
        return np.reshape(predictions, (-1, rows, m))
