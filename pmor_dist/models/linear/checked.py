"""A solve whose residual is checked, so that reusing the reference's pivots can cost time but not accuracy."""

import math
from contextlib import suppress

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.linear.direct import Direct, Inverse
from pmor_dist.models.protocol import SingularError

# Limits on the backward error: the relative change of the matrix's entries that makes the solution exact.
ROUND_OFF = 2e-16
GOOD = 2e-14
ACCEPTABLE = 1e-12
USELESS = 1e-6
MOST_REFINEMENTS = 2
ROUND_OFF = 2e-15
_FAR_FROM_SINGULAR = 1e-12


class CheckedSolver:
    def __init__(self, direct: Direct) -> None:
        self.direct = direct
        self.family = family = direct.family
        # Only its values are replaced: making a sparse matrix takes as long as a small solve.
        self._matrix = family.matrix(family.reference.data)
        self._ones = np.ones(family.size)

    def solve(self, coefficients: Array, right: Array) -> Array:
        """X (n, inputs) with Σ cₖAₖ · X = right, or a `SingularError`."""
        self._matrix.data = values = self.family.terms @ coefficients
        right = np.multiply(self.family.row_scale, right, dtype=complex, order="C")
        for factorise, limit in ((self.direct.factorise, ACCEPTABLE), (self.direct.factorise_safely, USELESS)):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                inverse = factorise(values)
                solution = np.ascontiguousarray(inverse(right))
                if self._is_within_round_off(solution, right) or self._refine(solution, right, inverse) <= limit:
                    solution *= self.family.column_scale
                    return solution
        raise SingularError("The operator is singular, at least to working precision.")

    def _is_within_round_off(self, solution: Array, right: Array) -> bool:
        """A quick test that most solves pass: summed over all rows, the residual is no more than round-off."""
        residual = self._matrix @ solution
        residual -= right
        column_sums = np.add.reduceat(np.abs(self._matrix.data), self._matrix.indptr[:-1])
        error, given, terms = _sums(self._ones, residual), _sums(self._ones, right), _sums(column_sums, solution)
        return bool(((error <= ROUND_OFF * terms) & (_FAR_FROM_SINGULAR * terms <= given)).all())

    def _refine(self, solution: Array, right: Array, inverse: Inverse) -> float:
        """Improve the solution in place. Returns its backward error, row by row (Oettli and Prager)."""
        given = np.abs(right)
        terms = self.family.matrix(np.abs(self._matrix.data)) @ np.abs(solution)
        # If the right-hand side is lost in the round-off of every row, the solution solves A·x = 0 just as well.
        if (given.any(axis=0) & (given <= ROUND_OFF * terms).all(axis=0)).any():
            return math.inf
        # Rows where the solution all but vanishes cannot be asked for digits of their own (Arioli, Demmel and Duff).
        scale = terms + given + (1e-2 * terms.max(axis=0) + 1e-300)
        for step in range(MOST_REFINEMENTS + 1):
            residual = right - self._matrix @ solution
            error = float((np.abs(residual) / scale).max())
            if not error > GOOD or step == MOST_REFINEMENTS:
                break
            solution += inverse(residual)
        return error


def _sums(weights: Array, columns: Array) -> Array:
    """Σ weight · (|Re| + |Im|) down each column, which is quicker than the modulus."""
    parts: Array = weights @ np.abs(columns.view(float))
    total: Array = parts[::2] + parts[1::2]
    return total
