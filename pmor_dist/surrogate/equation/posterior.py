"""What the solves say of the equation, and the response that follows from it.

A row ℓ(x) of the equation has ℓ(x_j) u_j = 0 at every solve. Given that, ℓ(x) u has the variance uᴴ M(x) u with

    M(x) = k(x, x) I − A(x)ᴴ G⁻¹ A(x),   G_ij = k(x_i, x_j) u_iᴴ u_j + ridge,   row j of A(x) = k(x_j, x) u_jᴴ.

The prediction at x is the u of least variance. In a real system the coefficient of each f_a is real, so the real and
the imaginary part of a solve are an equation each, and G is real.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.linalg.lapack import zgetrf, zgetrs

from pmor_dist.arrays import Array
from pmor_dist.surrogate.equation.prior import Prior, frequency_functions
from pmor_dist.surrogate.equation.solves import ReducedSolves

_INVERSE_ITERATIONS = 2
"""Holding the input fixed flattens a sharp peak, and holding the norm of u does not. Two steps go from one to the
other.
"""

_RIDGE_STEP = 3
"""Where round-off leaves G indefinite, the ridge grows by this factor until it does not."""

_ENTRIES_AT_ONCE = 2**21
"""Bounds the memory for the matrices M of many frequencies, to 32 MB."""


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


@dataclass(frozen=True)
class Prediction:
    """At each of t points: the `columns` (t, r, inputs) whose input is I, and how uncertain they are.

    Column k has a covariance proportional to `covariance` (t, r, r) times `variances[:, k]`.
    """

    columns: Array
    covariance: Array
    variances: Array

    @staticmethod
    def of(matrices: Array, to_input: Array, iterations: int = _INVERSE_ITERATIONS) -> "Prediction":
        """From the matrices M (t, r, r). With E = `to_input` and N = (E M⁻¹ Eᴴ)⁻¹, u = M⁻¹ Eᴴ N has the least variance,
        which is N, and the covariance is M⁻¹ − u N⁻¹ uᴴ.
        """
        inverse = _inverse(matrices)
        columns = inverse @ adjoint(to_input)
        least = _inverse(to_input @ columns)
        covariance = inverse - columns @ least @ adjoint(columns)
        return Prediction(
            _iterated(inverse.__matmul__, to_input, iterations), covariance, np.abs(np.einsum("tkk->tk", least))
        )

    def seen(self, to_output: Array) -> tuple[Array, Array]:
        """The outputs (t, outputs, inputs), and their spread: standard deviations up to a common factor."""
        rows = np.abs(((to_output @ self.covariance) * to_output.conj()).sum(axis=2))
        return to_output @ self.columns, np.sqrt(rows[:, :, None] * self.variances[:, None])


def _inverse(matrices: Array) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)


def _solver(matrices: Array) -> Callable[[Array], Array]:
    """Applies the inverses by their LU factors, which cost a third as much."""
    factors = [zgetrf(matrix) for matrix in matrices]
    if any(is_singular for _, _, is_singular in factors):
        return _inverse(matrices).__matmul__

    def solve(columns: Array) -> Array:
        sides = np.broadcast_to(columns, (len(factors), *columns.shape[-2:]))
        solutions = [zgetrs(lu, pivots, side)[0] for (lu, pivots, _), side in zip(factors, sides, strict=True)]
        return np.reshape(solutions, sides.shape)

    return solve


def _iterated(solve: Callable[[Array], Array], to_input: Array, iterations: int) -> Array:
    columns = solve(adjoint(to_input))
    for _ in range(iterations):
        columns = solve(
            np.linalg.qr(columns)[0] if len(to_input) > 1 else columns / np.abs(columns).max(initial=1e-300)
        )
    return np.asarray(columns @ _inverse(to_input @ columns))


class Posterior:
    """The equation, given these solves. `factor` is G's Cholesky factor, each solve scaled by `scales` to size 1."""

    def __init__(self, solves: ReducedSolves, prior: Prior) -> None:
        self.solves, self.prior = solves, prior
        equations = np.array([solves.equations(function) for function in prior.used])
        self.kernels = prior.kernels(solves.box, solves.cube, solves.cube)
        variances = np.einsum("ann,an->n", self.kernels, (np.abs(equations) ** 2).sum(axis=3).mean(axis=2))
        self.scales = 1 / np.sqrt(np.maximum(variances, 1e-200))
        self.equations = equations * self.scales[:, None, None]
        _, n, each, rank = equations.shape
        gram = np.zeros((n * each, n * each), equations.dtype)
        for kernel, own in zip(self.kernels, self.equations, strict=True):
            rows = own.reshape(-1, rank)
            term = rows @ adjoint(rows)
            term.reshape(n, each, -1)[...] *= np.repeat(kernel, each, axis=1)[:, None]
            gram += term
        self.factor, self.ridge = _factorised(gram, prior.ridge)

    def whitened(self, columns: Array) -> Array:
        """factor⁻¹ · columns. A real factor is not made complex, which would cost four times as much."""
        if np.isrealobj(self.factor) and np.iscomplexobj(columns):
            return np.ascontiguousarray(self.whitened(np.ascontiguousarray(columns).view(float))).view(complex)
        return np.asarray(solve_triangular(self.factor, columns, lower=True, check_finite=False))

    def explained(self, factors: Array) -> Array:
        """factor⁻¹ · A at t points, as (t, equations, r), from k_a(q_j, q) f_a(s) at each: (used, n, t)."""
        (count, n, each, rank), t = self.equations.shape, factors.shape[2]
        cross = factors.transpose(1, 2, 0) @ self.equations.swapaxes(0, 1).reshape(n, count, -1)
        cross = cross.reshape(n, t, each, rank).swapaxes(1, 2).reshape(n * each, -1)
        return self.whitened(cross).reshape(n * each, t, rank).swapaxes(0, 1).copy()

    def predicted(self, s: Array, u: Array, to_output: Array | None = None) -> tuple[Array, Array]:
        """As `at(u).outputs_and_spread`, but cheaper for few frequencies: each costs what two of the f_a do.

        Its round-off differs, and the spread of an exact equation is all round-off. So error bars do not use it.
        """
        solves, used = self.solves, self.prior.used
        if 2 * len(s) >= len(used):
            return self.at(u).outputs_and_spread(s, to_output)
        kernels = self.prior.kernels(solves.box, np.vstack([solves.cube, u]), u[None])
        functions = frequency_functions(solves.band, s)[used]
        explained = self.explained(kernels[:, :-1] * functions[:, None])
        variances = (kernels[:, -1] * np.abs(functions) ** 2).sum(axis=0) * (1 + self.ridge)
        matrices = variances[:, None, None] * np.eye(solves.rank) - adjoint(explained) @ explained
        return Prediction.of(matrices, solves.to_input).seen(solves.to_output if to_output is None else to_output)

    def at(self, u: Array) -> "DesignEquation":
        """The equation at the cube point u (d,), for any frequency."""
        solves, (count, _, _, rank) = self.solves, self.equations.shape
        kernels = self.prior.kernels(solves.box, np.vstack([solves.cube, u]), u[None])[..., 0]
        cross = (self.equations * kernels[:, :-1, None, None]).transpose(1, 2, 0, 3)
        explained = self.whitened(cross.reshape(-1, count * rank))
        blocks = np.diag(np.repeat(kernels[:, -1] * (1 + self.ridge), rank)) - adjoint(explained) @ explained
        blocks = blocks.reshape(count, rank, count, rank).swapaxes(1, 2).reshape(count**2, rank**2)
        return DesignEquation(solves, self.prior.used, blocks)


def _factorised(gram: Array, ridge: float) -> tuple[Array, float]:
    diagonal = gram.diagonal().copy()
    while True:
        np.fill_diagonal(gram, diagonal + ridge)
        try:
            return cholesky(gram, lower=True, check_finite=False), ridge
        except LinAlgError:
            if ridge > 1:
                raise
            ridge *= _RIDGE_STEP


@dataclass(frozen=True)
class DesignEquation:
    """M(s) = Σ_ab conj f_a(s) f_b(s) H_ab at one design. `blocks` has the entries of each H_ab as a row."""

    solves: ReducedSolves
    used: Array
    blocks: Array

    def columns(self, s: Array) -> Array:
        """The predicted u (len(s), r, inputs), whose input is I."""
        to_input = self.solves.to_input
        return np.concatenate([_iterated(_solver(x), to_input, _INVERSE_ITERATIONS) for x in self._matrices(s)])

    def outputs(self, s: Array) -> Array:
        return self.solves.to_output @ self.columns(s)

    def outputs_and_spread(self, s: Array, to_output: Array | None = None) -> tuple[Array, Array]:
        """The outputs (len(s), outputs, inputs) and their spread."""
        to_output = self.solves.to_output if to_output is None else to_output
        pairs = [Prediction.of(matrices, self.solves.to_input).seen(to_output) for matrices in self._matrices(s)]
        outputs, spread = map(np.concatenate, zip(*pairs, strict=True))
        return outputs, spread

    def _matrices(self, s: Array) -> Iterator[Array]:
        rank = self.solves.rank
        for piece in np.array_split(s, 1 + len(s) * rank**2 // _ENTRIES_AT_ONCE):
            f = frequency_functions(self.solves.band, piece)[self.used]
            products = (f.conj()[:, None] * f).reshape(len(f) ** 2, len(piece)).T
            if np.isrealobj(self.blocks):
                matrices = np.empty((len(piece), rank**2), complex)
                matrices.real, matrices.imag = np.split(np.vstack([products.real, products.imag]) @ self.blocks, 2)
            else:
                matrices = products @ self.blocks
            yield matrices.reshape(-1, rank, rank)
