"""A solve whose residual is checked, so that reusing the reference's pivots can cost time but not accuracy."""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.linear.direct import Direct, Inverse
from pmor_dist.models.protocol import SingularError

# Limits on the backward error: the relative change of the matrix's entries that makes the solution exact.
GOOD = 2e-14
ACCEPTABLE = 1e-12
USELESS = 1e-6
MOST_REFINEMENTS = 2
ROUND_OFF = 2e-15


class CheckedSolver:
    def __init__(self, direct: Direct) -> None:
        self.direct = direct
        self.family = family = direct.family
        # Only their values are replaced: making a sparse matrix takes as long as a small solve.
        self._matrix = family.matrix(family.reference.data)
        self._sizes = family.matrix(np.abs(family.reference.data))

    def solve(self, coefficients: Array, right: Array) -> Array:
        """X (n, inputs) with Σ cₖAₖ · X = right, or a `SingularError`."""
        values = self.family.terms @ coefficients
        self._matrix.data, self._sizes.data = values, np.abs(values)
        right = self.family.row_scale * right
        for factorise, limit in ((self.direct.factorise, ACCEPTABLE), (self.direct.factorise_safely, USELESS)):
            try:
                with np.errstate(all="ignore"):
                    solution, error = self._refined(factorise(values), right)
            except np.linalg.LinAlgError:
                continue
            if error <= limit:
                return self.family.column_scale * solution
        raise SingularError("The operator is singular, at least to working precision.")

    def _refined(self, inverse: Inverse, right: Array) -> tuple[Array, float]:
        """The solution after iterative refinement, and its backward error row by row (Oettli and Prager)."""
        solution, right_size = np.ascontiguousarray(inverse(right)), np.abs(right)
        size = np.abs(solution)
        terms = self._sizes @ size
        # If the right-hand side is lost in the round-off of every row, the solution solves A·x = 0 just as well.
        if any(given.any() and (given <= ROUND_OFF * total).all() for given, total in _columns(right_size, terms)):
            raise np.linalg.LinAlgError
        # Rows in which the solution all but vanishes cannot be asked for digits of their own (Arioli, Demmel and Duff).
        scale = terms + right_size + [1e-2 * column.max() + 1e-300 for column in terms.T]
        for step in range(MOST_REFINEMENTS + 1):
            residual = right - self._matrix @ solution
            error = float((np.abs(residual) / scale).max())
            if not error > GOOD or step == MOST_REFINEMENTS:
                break
            solution += inverse(residual)
        return solution, error


def _columns(first: Array, second: Array) -> "zip[tuple[Array, Array]]":
    return zip(first.T, second.T, strict=True)
