"""How often the error claim is wrong, on the generated models of zoo.py and geometry.py in tests/support.

    python workflows/benchmarks/promise.py [FAMILY ...] [--first-seed 100] [--seeds 8] [--budget 3000] [--method M]

The true error is the 90th percentile at 50 scattered points, by direct solves. Every figure is a count or an error, so
none depends on the machine's load. In the swept families a sweep counts as a solve, and the budget is a twentieth.
The method was tuned on seeds below 20.
"""

import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass

import numpy as np
from harness import chosen, drive, geometry, parser_for, print_head, print_row, zoo

from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import started
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator

FAMILIES = {family.__name__: family for family in (*zoo.FAMILIES, *geometry.GEOMETRIES, *zoo.SWEPT_FAMILIES)}


@dataclass(frozen=True)
class Trial:
    """`estimate` and `error` are in multiples of the tolerance, and NaN where there is none."""

    family: str
    seed: int
    parameters: int
    state: str
    solves: int
    estimate: float
    error: float
    seconds: float
    method: str

    @property
    def wrong(self):
        return self.state == "converged" and not self.error <= 1

    @property
    def too_low(self):
        return self.estimate < self.error / 3

    @property
    def cells(self):
        remarks = ["wrong"] * self.wrong + ["estimate too low"] * self.too_low
        ratios = f"{self.estimate:.2f}", f"{self.error:.2f}"
        counts = self.family, self.seed, self.parameters, self.method, self.state, self.solves
        return *counts, *ratios, f"{self.seconds:.0f}", ", ".join(remarks)


def trial(family, seed, budget, method):
    model, start = zoo.specimen(FAMILIES[family], seed), time.process_time()
    bench, estimate, error = drive.Bench(model.solve), np.nan, np.nan
    used = method
    try:
        goal = Goal(model.band, model.box, Traits(real=model.real), model.tolerance, sweep=model.sweep)
        budgets = (None, budget // 20, model.sweep) if model.sweep else (budget,)
        coordinator = Coordinator(started(method, goal), *budgets)
        result, state = bench.drive(coordinator), coordinator.verdict.state
        if result:
            used = result.details.get("method_used", method)
            estimate = np.nan if result.error_estimate is None else result.error_estimate
            error = np.quantile(model.errors(result.surrogate, 50), 0.9)
    except Exception:  # it is counted, and the other models still run
        print(f"{family} {seed}: {traceback.format_exc()}", file=sys.stderr)
        state = "crashed"
    ratios = float(estimate / model.tolerance), float(error / model.tolerance)
    return Trial(
        family,
        seed,
        model.box.dimension,
        state,
        bench.solves // (model.sweep or 1),
        *ratios,
        time.process_time() - start,
        used,
    )


def tally(trials):
    converged = [x for x in trials if x.state == "converged"]
    return (
        len(trials),
        len(converged),
        sum(x.wrong for x in trials),
        sum(x.too_low for x in trials),
        f"{np.median([x.solves for x in trials]):.0f}",
        f"{max((x.error for x in converged), default=np.nan):.2f}",
    )


def main():
    parser = parser_for(__doc__, FAMILIES)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=8, help="how many of each family")
    parser.add_argument("--budget", type=int, default=3000, help="the most solves for a model")
    parser.add_argument("--method", default="tracked")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    families, trials = chosen(arguments, FAMILIES), []
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    columns = "state", "solves", "estimate / tolerance", "true error / tolerance", "processor seconds", ""
    print_head("Each model", "family", "seed", "parameters", "method", *columns)
    with ProcessPoolExecutor(arguments.processes) as pool:
        futures = [
            pool.submit(trial, family, seed, arguments.budget, arguments.method)
            for seed in seeds
            for family in families
        ]
        for future in as_completed(futures):
            trials.append(future.result())
            print_row(*trials[-1].cells)
    columns = "`converged` was wrong", "estimate below a third", "median solves", "worst converged error / tolerance"
    print_head(f"Seeds {seeds[0]} to {seeds[-1]}, by family", "family", "models", "converged", *columns)
    for family in families:
        print_row(family, *tally([x for x in trials if x.family == family]))
    print_row("all", *tally(trials))
    if crashed := sum(x.state == "crashed" for x in trials):
        sys.exit(f"{crashed} trainings crashed")


if __name__ == "__main__":
    main()
