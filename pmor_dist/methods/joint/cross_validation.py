"""How well a prior predicts solves whose designs are left out, and how that changes with each of its values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.surrogate.equation.posterior import Posterior, Prediction, adjoint
from pmor_dist.surrogate.equation.prior import ADDITIVE, CONSTANT, LINEAR, SMOOTH, own_units

_EXACT = 1e-9
"""Relative errors below this are round-off, and count alike."""


@dataclass(frozen=True)
class Slopes:
    """The derivatives of the score by each of a prior's weights, and by the logarithms of its lengths and its ridge."""

    weights: Array
    lengths: Array
    ridge: float


class CrossValidation:
    """The predictions at the solves `held` (t,), each made without any solve of its own design.

    With G = L Lᴴ, leaving equations out projects the matching columns of L⁻¹ out of L⁻¹ A, so G is factorised once.
    """

    def __init__(self, posterior: Posterior, held: Array) -> None:
        self._posterior, self.held = posterior, held
        solves, (_, n, each, rank) = posterior.solves, posterior.equations.shape
        functions = solves.functions[posterior.prior.used][:, held]
        self._explained = posterior.explained(posterior.kernels[:, :, held] * functions[:, None])
        # Without parameters there is one design only, and each solve is left out by itself.
        owners = np.unique(solves.cube, axis=0, return_inverse=True)[1].ravel() if solves.cube.size else np.arange(n)
        rows = np.flatnonzero(np.repeat(np.isin(owners, owners[held]), each))
        inverse = posterior.whitened((np.arange(n * each)[:, None] == rows).astype(float))
        for design in np.unique(owners[held]):
            frame = np.linalg.qr(inverse[:, owners[rows // each] == design])[0]
            for index in np.flatnonzero(owners[held] == design):
                self._explained[index] -= frame @ (adjoint(frame) @ self._explained[index])
        variances = (posterior.kernels[:, held, held] * np.abs(functions) ** 2).sum(axis=0) * (1 + posterior.ridge)
        self._matrices = variances[:, None, None] * np.eye(rank) - adjoint(self._explained) @ self._explained
        self._plain = Prediction.of(self._matrices, solves.to_input, iterations=0)
        self._truth = solves.columns[held] @ np.linalg.pinv(solves.to_input @ solves.columns[held])

    @cached_property
    def errors(self) -> Array:
        """The relative error e_j of input, output and state together: (t,). It is steadier than the output's alone."""
        return np.hypot(sizes(self._plain.columns - self._truth) / sizes(self._truth), _EXACT)

    @property
    def score(self) -> float:
        """The mean of log e_j."""
        return float(np.nan_to_num(np.log(self.errors).mean(), nan=np.inf))

    def outputs_and_spread(self) -> tuple[Array, Array]:
        """As the surrogate would give them: (t, outputs, inputs) each."""
        solves = self._posterior.solves
        return Prediction.of(self._matrices, solves.to_input).seen(solves.to_output)

    def slopes(self) -> Slopes:
        """The score's gradient, at about the cost of the score.

        A prediction û moves by −Π ∂M û, where Π is its covariance. So the score moves by −Re Σ wᴴ ∂M û with the adjoint
        w = Π (û − u) / (t ‖û − u‖²), and that is linear in the change of the kernels k_a between pairs of solves.
        """
        posterior, prior, solves = self._posterior, self._posterior.prior, self._posterior.solves
        sensitivities, ridge = self._sensitivities()
        cube, p, lengths = solves.cube, own_units(solves.box, solves.cube), prior.lengths
        weights, by_length = np.zeros_like(prior.weights), np.zeros_like(lengths)
        smooth = np.exp(-sum(((x[:, None] - x) / h) ** 2 / 2 for x, h in zip(cube.T, lengths, strict=False)))
        of_smooth, of_additive = np.tensordot(prior.weights[:, [SMOOTH, ADDITIVE]].T, sensitivities, 1)
        for axis, x in enumerate(cube.T):
            squares = (x[:, None] - x) ** 2
            additive = np.exp(-squares / 2 / lengths[-1] ** 2)
            weights[:, ADDITIVE] += np.tensordot(sensitivities, additive, 2)
            by_length[axis] = np.sum(of_smooth * smooth * squares) / lengths[axis] ** 2
            by_length[-1] += np.sum(of_additive * additive * squares) / lengths[-1] ** 2
        weights[:, CONSTANT] = sensitivities.sum(axis=(1, 2))
        weights[:, SMOOTH] = (sensitivities * smooth).sum(axis=(1, 2))
        weights[:, LINEAR] = ((sensitivities @ p) * p).sum(axis=1)
        return Slopes(weights, by_length, ridge * posterior.ridge)

    def _sensitivities(self) -> tuple[Array, float]:
        """The score's derivatives by each k_a(q_i, q_j), as (8, n, n), and by the ridge."""
        posterior, solves, held, count = self._posterior, self._posterior.solves, self.held, len(self.held)
        n, (_, rank, inputs) = len(solves.s), self._truth.shape
        pull = (self._plain.columns - self._truth) / (count * (self.errors * sizes(self._truth)) ** 2)[:, None, None]
        vectors = np.array([self._plain.covariance @ pull, self._plain.columns])
        explained = (self._explained @ vectors).transpose(2, 0, 1, 3).reshape(len(posterior.factor), -1)
        parts = np.ascontiguousarray(explained).view(float) if solves.real else explained
        solved = solve_triangular(posterior.factor, parts, lower=True, trans="C", check_finite=False)
        # α = G⁻¹ A w and G⁻¹ A û: the multiples of the other equations that best stand in for the one left out.
        multiples = np.ascontiguousarray(solved).view(complex).reshape(n, -1, 2, count * inputs)
        overlaps = (multiples[:, :, 0].conj() * multiples[:, :, 1]).real.sum(axis=(1, 2))
        own = np.zeros(n)
        own[held] = (vectors[0].conj() * vectors[1]).real.sum(axis=(1, 2))
        sensitivities = np.empty((len(solves.functions), n, n))
        for function, f in enumerate(solves.functions):
            equations = solves.equations(function) * posterior.scales[:, None, None]
            residuals = []
            for side in (0, 1):
                residual = -(adjoint(equations) @ multiples[:, :, side]).reshape(n, rank, count, inputs)
                residual[held, :, np.arange(count)] += f[held, None, None] * vectors[side]
                residuals.append(residual.reshape(n, -1).view(float))
            through_ridge = overlaps * (np.abs(equations) ** 2).sum(axis=2).mean(axis=1) + own * np.abs(f) ** 2
            sensitivities[function] = -residuals[0] @ residuals[1].T - np.diag(posterior.ridge * through_ridge)
        variances = (np.einsum("ann->an", posterior.kernels) * np.abs(solves.functions[posterior.prior.used]) ** 2).sum(
            0
        )
        return sensitivities, -float(overlaps.sum() + own @ variances)
