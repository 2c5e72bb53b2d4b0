"""Kernel regression of matrices whose action is known well on some vectors, and poorly or not at all on others.

A block of poles needs this: a mode that has left the band is missing from a sample, or known only roughly. Only the
uncertain directions become unknowns, so the cost grows with their number and not with the size of the data.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Kriging, typical_error

_MOST_UNKNOWNS = 400
"""The normal equations cost the cube of their size, so only the most uncertain directions are freed."""

_MOST_WORK = 2e7
"""Operations (unknowns² · n · r) beyond which the exact leave-one-out correction is skipped, to bound the time."""

_LEAST_UNCERTAINTY = 0.1
"""A direction whose noise variance is a smaller share of its leave-one-out variance would hardly move if freed."""

_MOST_UNCERTAINTY = 1e9
"""Leaves a little on the diagonal of the normal equations, so that they stay positive definite."""

_MOST_ITERATIONS = 5
"""Of completion and variance in turn. Only the variance's order of magnitude matters."""

_VARIANCE_DROP = 3
"""The iteration goes on while the variance falls by this factor, since that may free further directions."""


@dataclass(frozen=True)
class Observations:
    """Matrices `values` (n, q, r), each wrong by Σ_j z_j · rows[j], with unknown columns z_j of length noise[j].

    rows is (n, r, r) and noise (n, r). `effect` turns errors (..., n, q, r) into numbers whose norm says how much
    they matter.
    """

    values: Array
    rows: Array
    noise: Array
    effect: Callable[[Array], Array]


@dataclass(frozen=True)
class Regression:
    """The completed matrices, the model that completed them, and each one's prediction from the others."""

    kriging: Kriging
    values: Array
    held_out: Array


def regress(candidates: CandidateKernels, first: Kriging, observed: Observations) -> Regression:
    """Complete the matrices as smoothly as their noise allows, with the model that predicts them best.

    That is the candidate with the least typical_error(smoothing_penalty · ‖effect(leave-one-out residual)‖), on the
    matrices as `first` completes them.
    """
    system = _Completion.of(first, observed, observed.values)
    loo_residuals = observed.effect(candidates.loo_residuals(system.values))
    errors = np.sqrt((loo_residuals.real**2 + loo_residuals.imag**2).sum(axis=(2, 3)))
    best = candidates.models[
        int(
            np.argmin(
                [typical_error(row * x.smoothing_penalty) for row, x in zip(errors, candidates.models, strict=True)]
            )
        )
    ]
    if best is not first:
        system = _Completion.of(best, observed, system.values)
    return Regression(best, system.values, system.held_out())


@dataclass(frozen=True)
class _Completion:
    """Completed `values`; for each unknown its sample and its row; the factor of the unknowns' normal equations."""

    kriging: Kriging
    values: Array
    owners: Array
    rows: Array
    factor: tuple[Array, bool] | None

    @staticmethod
    def of(kriging: Kriging, observed: Observations, values: Array) -> "_Completion":
        """Find the completion and the variance σ² of the data in turn, starting from `values`.

        Direction j of sample i has the uncertainty noise_ij² · ‖row_ij‖² · P_ii / σ², with the model's precision P.
        """
        system = _Completion(kriging, observed.values, np.zeros(0, int), observed.rows[0, :0], None)
        variance, lengths = _variance(kriging, values), (np.abs(observed.rows) ** 2).sum(axis=2)
        for _ in range(_MOST_ITERATIONS):
            uncertainty = (observed.noise**2 * lengths * kriging.precision_diagonal[:, None]).ravel() / variance
            free = np.sort(
                np.argsort(-uncertainty, kind="stable")[
                    : min(np.count_nonzero(uncertainty > _LEAST_UNCERTAINTY), _MOST_UNKNOWNS)
                ]
            )
            if not len(free):
                break
            system = _solved(kriging, observed, free, np.minimum(uncertainty[free], _MOST_UNCERTAINTY))
            earlier, variance = variance, _variance(kriging, system.values)
            if variance > earlier / _VARIANCE_DROP:
                break
        return system

    def held_out(self) -> Array:
        """Leaving a sample out also changes how the others are completed, which small systems take into account."""
        kriging, (n, _, r) = self.kriging, self.values.shape
        m = len(self.owners)
        if self.factor is None or m * m * n * r > _MOST_WORK:
            return self.values - kriging.loo_residuals(self.values)
        inverse = cho_solve(self.factor, np.eye(m), check_finite=False)
        others = kriging.precision[:, self.owners] * (self.owners != np.arange(n)[:, None])
        coupling = others[:, :, None] * self.rows
        solved = (inverse @ coupling.transpose(1, 0, 2).reshape(m, -1)).reshape(m, n, r).transpose(1, 0, 2)
        lost = coupling.conj().transpose(0, 2, 1) @ solved
        for sample in np.unique(self.owners):
            own = np.flatnonzero(self.owners == sample)
            lost[sample] -= solved[sample, own].conj().T @ np.linalg.solve(inverse[own][:, own], solved[sample, own])
        precision = kriging.precision_diagonal[:, None, None] * np.eye(r) * (1 + 1e-9) - lost
        return np.asarray(self.values - kriging.weights(self.values) @ np.linalg.inv(precision))


def _variance(kriging: Kriging, values: Array) -> float:
    """The likeliest process variance: σ² = tr(Yᴴ P Y) / ((n − trend functions) · r)."""
    energy = np.vdot(values, kriging.weights(values)).real
    return max(float(energy) / (max(kriging.root.shape[1], 1) * values.shape[2]), 1e-200)


def _solved(kriging: Kriging, observed: Observations, free: Array, uncertainty: Array) -> _Completion:
    """Minimise tr(Yᴴ P Y) / σ² + Σ ‖z_ij‖² / noise_ij² over the `free` z_ij, for Y_i = values_i + Σ_j z_ij row_ij."""
    r = observed.values.shape[2]
    owners, rows = free // r, observed.rows.reshape(-1, r)[free]
    normal = kriging.precision[np.ix_(owners, owners)] * (rows @ rows.conj().T)
    normal[np.diag_indices_from(normal)] *= 1 + 1 / uncertainty
    factor = cho_factor(normal, lower=True, check_finite=False)
    gradient = np.einsum("aqr,ar->aq", kriging.weights(observed.values)[owners], rows.conj())
    changes = np.zeros((len(observed.values) * r, gradient.shape[1]), complex)
    changes[free] = -cho_solve(factor, gradient.conj(), check_finite=False).conj()
    values = observed.values + changes.reshape(len(observed.values), r, -1).transpose(0, 2, 1) @ observed.rows
    return _Completion(kriging, values, owners, rows, factor)
