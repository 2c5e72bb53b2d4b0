"""Kernel regression of matrices whose action is known well on some vectors, and poorly or not at all on others.

A block of poles needs this: a mode that has left the band is missing from a sample, or known only roughly. Only the
doubtful directions become unknowns, so the cost grows with their number and not with the size of the data.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Kriging, typical

_MOST_UNKNOWNS = 400
_MOST_WORK = 2e7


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
    """The matrices with their doubts resolved, the smoother that did it, and each one's prediction from the others."""

    smoother: Kriging
    values: Array
    held_out: Array


def regress(menu: CandidateKernels, first: Kriging, seen: Observations) -> Regression:
    """Complete the matrices as smoothly as their noise allows, with the smoother that predicts them best.

    The smoothers are compared on the matrices as `first` completes them.
    """
    system = _Completion.of(first, seen, seen.values)
    misses = seen.effect(menu.misses(system.values))
    errors = np.sqrt((misses.real**2 + misses.imag**2).sum(axis=(2, 3)))
    best = menu.smoothers[
        int(np.argmin([typical(row * x.handicap) for row, x in zip(errors, menu.smoothers, strict=True)]))
    ]
    if best is not first:
        system = _Completion.of(best, seen, system.values)
    return Regression(best, system.values, system.held_out())


@dataclass(frozen=True)
class _Completion:
    """Completed `values`; for each unknown its sample and its row; the factor of the unknowns' normal equations."""

    smoother: Kriging
    values: Array
    owners: Array
    rows: Array
    factor: tuple[Array, bool] | None

    @staticmethod
    def of(smoother: Kriging, seen: Observations, values: Array) -> "_Completion":
        """Noise counts relative to the variance of the data, so the two are found in turn, from `values`."""
        system = _Completion(smoother, seen.values, np.zeros(0, int), seen.rows[0, :0], None)
        variance, lengths = _variance(smoother, values), (np.abs(seen.rows) ** 2).sum(axis=2)
        for _ in range(5):
            doubt = (seen.noise**2 * lengths * smoother.leverage[:, None]).ravel() / variance
            free = np.sort(np.argsort(-doubt, kind="stable")[: min(np.count_nonzero(doubt > 0.1), _MOST_UNKNOWNS)])
            if not len(free):
                break
            system = _solved(smoother, seen, free, np.minimum(doubt[free], 1e9))
            earlier, variance = variance, _variance(smoother, system.values)
            if variance > earlier / 3:
                break
        return system

    def held_out(self) -> Array:
        """Leaving a sample out also changes how the others are completed, which small systems take into account."""
        smoother, (n, _, r) = self.smoother, self.values.shape
        m = len(self.owners)
        if self.factor is None or m * m * n * r > _MOST_WORK:
            return self.values - smoother.misses(self.values)
        inverse = cho_solve(self.factor, np.eye(m), check_finite=False)
        others = smoother.precision[:, self.owners] * (self.owners != np.arange(n)[:, None])
        coupling = others[:, :, None] * self.rows
        solved = (inverse @ coupling.transpose(1, 0, 2).reshape(m, -1)).reshape(m, n, r).transpose(1, 0, 2)
        lost = coupling.conj().transpose(0, 2, 1) @ solved
        for sample in np.unique(self.owners):
            own = np.flatnonzero(self.owners == sample)
            lost[sample] -= solved[sample, own].conj().T @ np.linalg.solve(inverse[own][:, own], solved[sample, own])
        precision = smoother.leverage[:, None, None] * np.eye(r) * (1 + 1e-9) - lost
        return np.asarray(self.values - smoother.weights(self.values) @ np.linalg.inv(precision))


def _variance(smoother: Kriging, values: Array) -> float:
    energy = np.vdot(values, smoother.weights(values)).real
    return max(float(energy) / (max(smoother.root.shape[1], 1) * values.shape[2]), 1e-200)


def _solved(smoother: Kriging, seen: Observations, free: Array, doubt: Array) -> _Completion:
    """Minimise the roughness of the matrices plus the squares of the changes, each over its noise."""
    r = seen.values.shape[2]
    owners, rows = free // r, seen.rows.reshape(-1, r)[free]
    normal = smoother.precision[np.ix_(owners, owners)] * (rows @ rows.conj().T)
    normal[np.diag_indices_from(normal)] *= 1 + 1 / doubt
    factor = cho_factor(normal, lower=True, check_finite=False)
    pull = np.einsum("aqr,ar->aq", smoother.weights(seen.values)[owners], rows.conj())
    changes = np.zeros((len(seen.values) * r, pull.shape[1]), complex)
    changes[free] = -cho_solve(factor, pull.conj(), check_finite=False).conj()
    values = seen.values + changes.reshape(len(seen.values), r, -1).transpose(0, 2, 1) @ seen.rows
    return _Completion(smoother, values, owners, rows, factor)
