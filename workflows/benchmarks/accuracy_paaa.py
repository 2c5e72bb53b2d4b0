"""pyMOR's p-AAA on a tensor grid, in scaled variables: s over its largest size, and the cube's coordinates."""

from dataclasses import dataclass
from itertools import product
from unittest import mock

import numpy as np
from accuracy_cases import Problem, chebyshev
from pymor.core.logger import set_log_levels
from pymor.models.transfer_function import TransferFunction
from pymor.reductors import aaa


@dataclass(frozen=True)
class Barycentric:
    """p-AAA's model after one step, for many s at once. `weights` and `samples` have an axis for each variable."""

    problem: Problem
    nodes: list
    weights: np.ndarray
    samples: np.ndarray

    def __call__(self, s, point):
        weights = self.weights
        for axis, u in enumerate(self.problem.box.to_cube(point), 1):
            weights = weights / (u - self.nodes[axis]).reshape(-1, *[1] * (weights.ndim - axis - 1))
        weights = weights.reshape(len(weights), -1)
        above = np.einsum("ij,ijoq->ioq", weights, self.samples.reshape(*weights.shape, *self.samples.shape[-2:]))
        cauchy = 1 / (_scaled(self.problem, s)[:, None] - self.nodes[0])
        return np.tensordot(cauchy, above, 1) / (cauchy @ weights.sum(axis=1))[:, None, None]


@dataclass(frozen=True)
class PAAA:
    """The `model` that pyMOR returns, and those of the `steps` that led to it."""

    problem: Problem
    model: TransferFunction
    steps: list

    @classmethod
    def of(cls, problem, frequencies, values, tolerance):
        """A real system's conjugate samples come for free.

        A quarter of each variable's values is kept for the least squares, which are not determined without them.
        """
        set_log_levels({"pymor": "ERROR"})
        box, s = problem.box, problem.spacing.line(np.linspace(0, 1, frequencies))
        axes = [chebyshev(values)] * box.dimension
        samples = np.stack([problem.response(s, box.from_cube(u)) for u in product(*axes)], axis=1)
        samples = samples.reshape(frequencies, *map(len, axes), *samples.shape[2:])
        real = problem.band.oscillatory
        reductor = aaa.PAAAReductor([_scaled(problem, s), *axes], samples, conjugate=real, post_process=False)
        samples, steps, original = np.concatenate([samples, samples.conj()]), [], aaa.make_bary_func

        def noting(nodes, values, weights):
            chosen = samples[np.ix_(*reductor.itpl_part)]
            steps.append(Barycentric(problem, nodes, weights.reshape(chosen.shape[:-2]), chosen))
            return original(nodes, values, weights)

        with mock.patch.object(aaa, "make_bary_func", noting), np.errstate(invalid="ignore"):
            model = reductor.reduce(tolerance, max_itpl=[3 * len(axis) // 4 for axis in reductor.sampling_values])
        fitted, where = cls(problem, model, steps[:-1]), (problem.band.line([0.37]), box.from_cube([0.3] * len(axes)))
        assert np.linalg.norm(fitted(*where) - steps[-2](*where)) <= 1e-4 * np.linalg.norm(fitted(*where))
        return fitted

    def __call__(self, s, point):
        """By the model's bare function, which is quicker than `eval_tf`. Both take one s at a time."""
        mu = self.model.parameters.parse(self.problem.box.to_cube(point))
        return np.array([self.model.tf(z, mu) for z in _scaled(self.problem, s)])


def _scaled(problem, s):
    return s / abs(problem.band.line(1))
