"""The solves of the `matrices` kind."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.linear import mumps
from pmor_dist.models.linear.checked import CheckedSolver
from pmor_dist.models.linear.choice import direct_solver
from pmor_dist.models.linear.direct import Direct
from pmor_dist.models.linear.family import Family
from pmor_dist.models.matrices.norm import norm_factor
from pmor_dist.models.matrices.recipe import MatricesRecipe
from pmor_dist.models.processes.messages import Solve
from pmor_dist.models.protocol import Solution
from pmor_dist.models.sketch import sketch
from pmor_dist.models.solution import to_columns


class MatricesSolver:
    """Solves in this process."""

    batch = 1

    def __init__(self, recipe: MatricesRecipe, direct: Callable[[Family], Direct] = direct_solver) -> None:
        self.recipe = recipe
        self.system = system = recipe.system()
        try:
            self.norm = None if system.norm is None else norm_factor(system.norm)
        except InputError as error:
            raise InputError(f"model.norm: {error}") from None
        self.linear = CheckedSolver(direct(system.family(recipe.reference)))
        # A worker of someone else's cluster may have several threads, and the factors are overwritten in place.
        self._lock = threading.Lock()

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        with self._lock:
            return [self.solution(complex(s), parameters) for s in points]

    def solution(self, s: complex, parameters: Mapping[str, float]) -> Solution:
        system, values = self.system, {**parameters, "s": s}
        state = self.linear.solve(system.operator.coefficients(values), system.input.dense(values))
        output = system.output.times(state, values) if system.output else state
        if system.feedthrough:
            output = output + system.feedthrough.dense(values)
        return Solution(
            to_columns(output, "output"),
            sketch(self._weighted(state)) if self.recipe.sketched else None,
            state if self.recipe.keep_states else None,
        )

    def _weighted(self, state: Array) -> Array:
        """A vector whose Euclidean norm is the user's norm of the state."""
        return state if self.norm is None else (self.norm @ state.view(self.norm.dtype)).view(complex)

    def close(self) -> None:
        pass


def open_direct(recipe: MatricesRecipe, comm: None) -> Solve:
    return MatricesSolver(recipe).solution


def open_mumps(recipe: MatricesRecipe, comm: Any) -> Solve:
    """Called on every rank. Only rank 0 reads the matrices; MUMPS hands the others their share."""
    instance = mumps.Instance(comm)
    if comm.rank:
        instance.follow()
        return lambda s, parameters: instance.follow()
    with instance.led():
        solver = MatricesSolver(recipe, lambda family: mumps.Mumps(family, instance))

    def solve(s: complex, parameters: Mapping[str, float]) -> Solution:
        with instance.led():
            return solver.solution(s, parameters)

    return solve
