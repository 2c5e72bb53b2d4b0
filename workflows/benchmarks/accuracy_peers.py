"""The methods of accuracy.py. Each returns its stages: how many solves it had, and its true error at each point."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from accuracy_cases import chebyshev
from accuracy_paaa import PAAA
from accuracy_truth import Galerkin
from harness import drive
from scipy.interpolate import BarycentricInterpolator, CubicSpline, RBFInterpolator
from scipy.stats import qmc

from pmor_dist.methods.classic import Classic
from pmor_dist.methods.jobs import solves_in
from pmor_dist.methods.tracked import Sweep, Tracked
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.training.coordinator import Coordinator

MOST_SOLVES = 20_000
_MOST_GALERKIN_SOLVES = 100


@dataclass(frozen=True)
class Stage:
    solves: int
    errors: np.ndarray
    note: str = ""

    @property
    def error(self):
        return np.quantile(np.nan_to_num(self.errors, nan=1e300), 0.9)


@dataclass(frozen=True)
class Ending(Stage):
    """The last stage of a training, with what it says of itself. Its `note` is the state."""

    samples: int = 0
    estimate: float = np.nan


def tracked(problem):
    solve, traits = drive.solver_of(problem.study)
    return _trained(problem, solve, Coordinator(Tracked(problem.band, problem.box, traits, problem.tolerance), 6000))


def classic(problem):
    solve, traits = drive.solver_of(problem.study)
    settings, budget = ClassicSettings(**problem.case.classic), problem.case.classic_solves
    method = Classic(problem.band, problem.box, traits, problem.tolerance, settings, budget)
    return _trained(problem, solve, Coordinator(method, budget))


def _trained(problem, solve, coordinator):
    """The surrogates on the way, each with the solves that it was made from, and the last one with all solves."""
    bench, waiting, stages, shown = drive.Bench(solve), [], [], None
    while coordinator.verdict is None:
        waiting += coordinator.ask()
        job = waiting.pop(0)
        coordinator.tell(job, bench.run(job))
        if coordinator.verdict is None and (result := coordinator.result) is not shown:
            shown, solves = result, sum(solves_in(outcome) for _, outcome in coordinator.settled)
            if not stages or solves >= 1.2 * stages[-1].solves:
                stages.append(Stage(solves, problem.truth.surrogate_errors(result.surrogate)))
    result = coordinator.result
    errors, samples = problem.truth.surrogate_errors(result.surrogate), len(result.surrogate.record.points)
    return [*stages, Ending(bench.solves, errors, coordinator.verdict.state, samples, result.error_estimate or np.nan)]


def galerkin(problem):
    """Greedy in the residual, which costs it no solves."""
    truth, model, stages = problem.truth, Galerkin(problem.direct), []
    for solves, _ in enumerate(model.grow(), 1):
        if solves >= (1.15 * stages[-1].solves if stages else 4):
            lift = None if truth.basis is None else truth.coordinates(model.basis.T[:, :, None])[:, :, 0].T
            response = model if lift is None else lambda s, point, lift=lift: lift @ model(s, point)
            stages.append(Stage(solves, truth.errors(response), f"{model.basis.shape[1]} vectors"))
            if stages[-1].error < problem.tolerance / 5 or solves >= _MOST_GALERKIN_SOLVES:
                return stages


def paaa(problem):
    """On each grid, the best of all its greedy steps, as judged by the true error."""
    stages = []
    for frequencies, values in problem.case.aaa_grids:
        solves, grid = frequencies * values**problem.box.dimension, f"{frequencies} frequencies × {values} values"
        steps = PAAA.of(problem, frequencies, values, problem.tolerance / 1000).steps
        tried = [Stage(solves, problem.truth.errors(step), f"{grid}, step {k}") for k, step in enumerate(steps, 1)]
        stages.append(min(tried, key=lambda stage: stage.error))
        if stages[-1].error < problem.tolerance / 5:
            break
    return stages


def interpolation(problem):
    """The response itself is interpolated across the parameters, from either kind of sweep."""
    return splined(problem) + swept(problem)


def splined(problem):
    """Cubic splines in frequency. Every split of the solves between frequencies and points is tried."""
    box, spacing, stages = problem.box, problem.spacing, []
    sizes = {1: (3, 5, 9, 17, 33, 65), 2: (3, 5, 7), 3: (3, 4, 5, 7, 9)}.get(box.dimension, (32, 64, 128))

    @cache
    def solve(position, u):
        return problem.response(spacing.line([position]), box.from_cube(u))[0]

    for size, frequencies in product(sizes, 1 + 2 ** np.arange(3, 10)):
        cube, weights = _design(box, size)
        solves, positions = frequencies * len(cube), np.linspace(0, 1, frequencies)
        if solves > MOST_SOLVES or any(x.solves <= solves and x.error <= problem.tolerance / 3 for x in stages):
            continue
        samples = np.array([[solve(t, tuple(u)) for t in positions] for u in cube])

        def response(s, point, positions=positions, samples=samples, weights=weights):
            return CubicSpline(positions, np.tensordot(weights(point), samples, 1))(spacing.position(s).real)

        stages.append(Stage(solves, problem.truth.errors(response), f"{frequencies} frequencies × {len(cube)} points"))
    return stages


def swept(problem):
    """At each point it is given our own frequency loop, to a fifth of the tolerance."""
    box, basis, stages = problem.box, problem.truth.basis, []
    sizes = {1: (3, 5, 9, 17, 33), 2: (3, 4, 5, 7, 9, 13), 3: (3, 4, 5, 7)}.get(box.dimension, (32, 64, 128))
    solve, traits = drive.solver_of(problem.study)

    def in_coordinates(s, point):
        output, sketch = solve(s, point)
        return output if basis is None else basis.T @ output, sketch

    bench = drive.Bench(in_coordinates)
    for size in sizes:
        cube, weights = _design(box, size)
        samples = [bench.run(Sweep(box.point(u), problem.band, traits.real, problem.tolerance / 5)) for u in cube]

        def response(s, point, samples=samples, weights=weights):
            return sum(weight * sample.fit(s) for weight, sample in zip(weights(point), samples, strict=True))

        stages.append(Stage(sum(map(solves_in, samples)), problem.truth.errors(response), f"{len(cube)} sweeps"))
        if stages[-1].error < problem.tolerance / 3:
            break
    return stages


def _design(box, size):
    """Points of the cube, and the weights that interpolate their values at any point of the box.

    Polynomials on a Chebyshev grid of `size` values each; beyond three parameters, cubic radial functions on `size`
    of Sobol's points.
    """
    if box.dimension > 3:
        cube = 2 * qmc.Sobol(box.dimension, seed=0).random(size) - 1
        radial = RBFInterpolator(cube, np.eye(size), kernel="cubic")
        return cube, lambda point: radial(box.to_cube([point]))[0]
    lagrange = BarycentricInterpolator(chebyshev(size), np.eye(size))
    cube = np.array(list(product(chebyshev(size), repeat=box.dimension)))
    return cube, lambda point: np.prod(list(product(*lagrange(box.to_cube(point)))), axis=1)


METHODS = {
    "tracked": tracked,
    "classic": classic,
    "p-AAA": paaa,
    "interpolation": interpolation,
    "Galerkin": galerkin,
}
