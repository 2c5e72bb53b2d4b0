"""What `auto` needs for an accuracy: solves, processor time and memory, and the cost of evaluating its surrogate.

    python workflows/benchmarks/joint.py [CASE ...] [--peers] [--cache FOLDER]

The truth is that of accuracy.py, and is kept in the same cache. With --peers, p-AAA and a Galerkin model are set beside
it, which takes much longer. The public models are read from the folder $PMOR_DIST_DATA.
"""

import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import needed
from accuracy_cases import CASES, DEFAULT_CACHE, Case, Problem
from accuracy_peers import galerkin, paaa
from evaluation import best_seconds
from harness import chosen, drive, parser_for, print_head, print_row

from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import started
from pmor_dist.training.coordinator import Coordinator

_MUFFLER = Case("muffler", "muffler/muffler.toml", ((24, 3), (24, 4), (32, 4)), 0, tolerance=1e-3)
ROWS = {
    "helmholtz": replace(CASES["helmholtz"], tolerance=1e-3),
    "microthruster": replace(CASES["microthruster"], tolerance=1e-3),
    "beam": replace(CASES["beam"], tolerance=1e-2),
    "rlc_tree": replace(CASES["rlc_tree"], tolerance=1e-2),
    "muffler": _MUFFLER,
    "remeshed": replace(_MUFFLER, title="muffler, remeshed", tolerance=1e-2, target="muffler.py:remeshed"),
    "plate": Case("plate", "plate/plate.toml", ((24, 4), (32, 6), (32, 8)), 0, tolerance=1e-3),
}


def train(name):
    """In a process of its own, so that the peak memory is this training's."""
    problem, solving = Problem(name, case=ROWS[name]), 0.0
    solve, traits = drive.solver_of(problem.study)

    def timed(s, point):
        nonlocal solving
        start = time.process_time()
        answer = solve(s, point)
        solving += time.process_time() - start
        return answer

    start, bench = time.process_time(), drive.Bench(timed)
    coordinator = Coordinator(started("auto", Goal(problem.band, problem.box, traits, problem.tolerance)), 6000)
    result = bench.drive(coordinator)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return result, coordinator.verdict.state, bench.solves, time.process_time() - start - solving, megabytes


def evaluation_ratio(surrogate):
    """1000 frequencies at a new design, against a bare NumPy sum of 20 poles."""
    band, rng = surrogate.band, np.random.default_rng(0)
    frequencies, box = band.frequencies(np.linspace(0, 1, 1000)), surrogate.box
    s, (poles, residues) = band.to_s(frequencies), band.reach * (rng.random((2, 20)) * 1j - 0.1)
    seconds = best_seconds(
        {
            "ours": lambda: surrogate(frequencies, box.point(rng.uniform(0.29, 0.31, box.dimension))),
            "sum": lambda: (residues / (s[:, None] - poles)).sum(axis=1),
            "product": lambda: (1 / (s[:, None] - poles)) @ residues,
        },
        repeats=15,
    )
    return seconds["ours"] / min(seconds["sum"], seconds["product"])


def main():
    parser = parser_for(__doc__, ROWS)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--cache", type=Path, default=DEFAULT_CACHE, help="default: %(default)s")
    arguments = parser.parse_args()
    names = chosen(arguments, ROWS)
    if "PMOR_DIST_DATA" not in os.environ and (public := [name for name in names if ROWS[name].public]):
        parser.error(f"set PMOR_DIST_DATA to the folder that holds {', '.join(public)}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    columns = "tolerance", "ends as", "solves", "estimate", "true 90th percentile", "processor seconds", "MB"
    print_head(
        "`auto`, checks included", "model", *columns, "evaluation / bare sum", *["p-AAA", "Galerkin"] * arguments.peers
    )
    for name in names:
        problem = Problem(f"joint_{name}", arguments.cache, ROWS[name])
        with ProcessPoolExecutor(1) as pool:
            result, state, solves, seconds, megabytes = pool.submit(train, name).result()
        errors = result.error_estimate, np.quantile(problem.truth.surrogate_errors(result.surrogate), 0.9)
        cells = [f"{problem.tolerance:g}", f"{state} by {result.details['method_used']}", solves]
        cells += [
            *(f"{x:.1e}" for x in errors),
            *(f"{x:.0f}" for x in (seconds, megabytes, evaluation_ratio(result.surrogate))),
        ]
        if arguments.peers:
            cells.append(needed(problem.cached("p-AAA", paaa), problem.tolerance))
            has_matrices = problem.direct.system is not None
            cells.append(
                needed(problem.cached("Galerkin", galerkin), problem.tolerance) if has_matrices else "no matrices"
            )
        print_row(problem.case.title, *cells)


if __name__ == "__main__":
    main()
