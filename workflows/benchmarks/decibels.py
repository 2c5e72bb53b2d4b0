"""The claim in decibels, the error bars and the gradients, on the generated models of tests/support/zoo.py.

    python workflows/benchmarks/decibels.py [FAMILY ...] [--tolerance 1] [--floor -50] [--relative] [--method auto]

The true error is the 90th percentile at 50 scattered points, by direct solves on a grid that resolves peaks and
notches. Bars are compared with the true errors at 20 points and 100 even frequencies, and gradients with central
differences of direct solves at 10 points, in the L2 norm over band and parameters. With --relative each model trains to
its own L2 tolerance instead.
"""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace

import numpy as np
from harness import chosen, drive, parser_for, print_head, print_row, zoo

from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import started
from pmor_dist.numerics.measure import amplitude, from_decibels
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator

FAMILIES = {family.__name__: family for family in zoo.FAMILIES}


@dataclass(frozen=True)
class Outcome:
    """`estimate` and `error` are in multiples of the tolerance, and `gradient` of the response's own L2 error."""

    family: str
    seed: int
    method: str
    state: str
    solves: int
    estimate: float
    error: float
    covered: float
    excess: float
    gradient: float
    gradient_ratio: float
    seconds: float

    @property
    def cells(self):
        claim = f"{self.estimate:.2f}", f"{self.error:.2f}"
        bars = f"{self.covered:.0%}", f"{self.excess:.1f}"
        slopes = f"{self.gradient:.1e}", f"{self.gradient_ratio:.1f}"
        return (
            self.family,
            self.seed,
            self.method,
            self.state,
            self.solves,
            *claim,
            *bars,
            *slopes,
            f"{self.seconds:.0f}",
        )


def bars_and_gradients(model, surrogate):
    """The share of errors within their bars, the median of bar / error, and the gradients' errors."""
    band, box = surrogate.band, model.box
    cube = np.random.default_rng(54321).uniform(-0.99, 0.99, (20, box.dimension))
    points, s = box.from_cube(cube), band.line((np.arange(100) + 0.5) / 100)
    f, exact = band.to_frequency(s), np.array([model.exact(s, point)[0] for point in points])
    with warnings.catch_warnings(action="ignore"):
        errors, bars = np.abs(surrogate(f, points) - exact), surrogate.error(f, points)
        gradients = surrogate.gradient(f, points[:10])
    wrong, ratios = [], []
    for u, gradient, error, truth in zip(cube, gradients, errors, exact, strict=False):
        ends = [(box.from_cube(u + move), box.from_cube(u - move)) for move in 1e-6 * np.eye(len(u))]
        changes = np.array([model.exact(s, high)[0] - model.exact(s, low)[0] for high, low in ends])
        steps = np.diag([high - low for high, low in ends])[:, None, None, None]
        wrong.append(np.linalg.norm(gradient * steps - changes) / np.linalg.norm(changes))
        ratios.append(wrong[-1] / (np.linalg.norm(error) / np.linalg.norm(truth)))
    return np.mean(errors <= bars), np.median(bars / errors), np.quantile(wrong, 0.9), np.median(ratios)


def trial(family, seed, arguments):
    model, start = zoo.specimen(FAMILIES[family], seed), time.process_time()
    goal = Goal(model.band, model.box, Traits(real=model.real), model.tolerance)
    if not arguments.relative:
        goal = replace(goal, tolerance=from_decibels(arguments.tolerance), floor=amplitude(arguments.floor))
    bench, coordinator = drive.Bench(model.solve), Coordinator(started(arguments.method, goal), arguments.budget)
    result = bench.drive(coordinator)
    error = np.quantile(model.errors(result.surrogate, 50, goal.floor), 0.9)
    claim = (result.error_estimate or np.nan) / goal.tolerance, error / goal.tolerance
    run = result.details.get("method_used", arguments.method), coordinator.verdict.state, bench.solves
    measured = bars_and_gradients(model, result.surrogate)
    return Outcome(family, seed, *run, *claim, *measured, time.process_time() - start)


def main():
    parser = parser_for(__doc__, FAMILIES)
    parser.add_argument("--tolerance", type=float, default=1, help="in dB")
    parser.add_argument("--floor", type=float, default=-50, help="in dB")
    parser.add_argument("--relative", action="store_true", help="train to each model's L2 tolerance")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=1, help="how many of each family")
    parser.add_argument("--budget", type=int, default=1500, help="the most solves for a model")
    parser.add_argument("--processes", type=int, default=2)
    arguments, outcomes = parser.parse_args(), []
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    claim = "estimate / tolerance", "true error / tolerance"
    measured = "within the bar", "median bar / error", "gradient's error", "over the response's"
    print_head("Each model", "family", "seed", "method", "state", "solves", *claim, *measured, "processor seconds")
    with ProcessPoolExecutor(arguments.processes) as pool:
        futures = [pool.submit(trial, name, seed, arguments) for seed in seeds for name in chosen(arguments, FAMILIES)]
        for future in as_completed(futures):
            outcomes.append(future.result())
            print_row(*outcomes[-1].cells)
    converged = [x for x in outcomes if x.state == "converged"]
    print(
        f"\n{len(converged)} of {len(outcomes)} converged, {sum(not x.error <= 1 for x in converged)} of them wrongly"
    )
    print_head("Over the models", "", "least", "median", "largest")
    for title, name in zip(measured, ("covered", "excess", "gradient", "gradient_ratio"), strict=True):
        print_row(title, *(f"{x:.2g}" for x in np.quantile([getattr(x, name) for x in outcomes], [0, 0.5, 1])))


if __name__ == "__main__":
    main()
