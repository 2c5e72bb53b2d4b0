"""What it costs to evaluate the sandwich beam's surrogate.

    python workflows/benchmarks/evaluation.py speed    1000 points × 1000 frequencies, against bare NumPy and p-AAA
    python workflows/benchmarks/evaluation.py memory   what large evaluations need beyond their result

The beam is read from the folder $PMOR_DIST_DATA, and trained first.
"""

import os
import time
import tracemalloc

import numpy as np
from accuracy_cases import Problem
from accuracy_paaa import PAAA
from harness import chosen, drive, parser_for, print_head, print_row

from pmor_dist.methods.tracked import Tracked
from pmor_dist.training.coordinator import Coordinator

SIZE = 1000
PAAA_POINTS = 3
PAAA_GRID = 12, 5


def arguments_for(problem, points, frequencies):
    cube = np.random.default_rng(0).uniform(-1, 1, (points, problem.box.dimension))
    return problem.band.frequencies(np.linspace(0, 1, frequencies)), problem.box.from_cube(cube)


def best_seconds(calls, repeats=5):
    """The least processor time of each call. They take turns, so that all meet the same machine."""
    seconds = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.process_time()
            call()
            seconds[name].append(time.process_time() - start)
    return {name: min(times) for name, times in seconds.items()}


def speed(problem, surrogate):
    frequencies, points = arguments_for(problem, SIZE, SIZE)
    s, rng = problem.band.to_s(frequencies), np.random.default_rng(0)
    poles, residues = problem.band.high * (rng.uniform(-0.1, 0, (2, SIZE, 20)) + 1j * rng.uniform(-1, 1, (2, SIZE, 20)))
    peer, pairs = PAAA.of(problem, *PAAA_GRID, problem.tolerance / 10), list(zip(poles, residues, strict=True))
    seconds = best_seconds(
        {
            "ours": lambda: surrogate(frequencies, points),
            "sum": lambda: np.array([(r / (s[:, None] - p)).sum(axis=1) for p, r in pairs]),
            "product": lambda: np.array([(1 / (s[:, None] - p)) @ r for p, r in pairs]),
            "p-AAA": lambda: [peer(s, point) for point in points[:PAAA_POINTS]],
        }
    )
    ours, bare, theirs = seconds["ours"], min(seconds["sum"], seconds["product"]), seconds["p-AAA"] * SIZE / PAAA_POINTS
    resonances, whole = len(surrogate.poles(points[0])), len(surrogate.at(points[0]).poles)
    print_head(f"{SIZE} points × {SIZE} frequencies", "", "seconds", "ratio")
    print_row(f"the surrogate: {resonances} moving poles and {whole - resonances} fixed ones", f"{ours:.3f}", "")
    print_row("a bare NumPy sum of 20 poles", f"{bare:.3f}", f"ours takes {ours / bare:.2f} of it (aim: at most 1.5)")
    print_row(
        f"pyMOR's p-AAA model, timed on {PAAA_POINTS} of the points and scaled",
        f"{theirs:.0f}",
        f"ours is {theirs / ours:.0f} times faster (aim: 100)",
    )


def memory(problem, surrogate):
    print_head("Peak memory of one call, in MB", "points", "frequencies", "arguments", "result", "beyond the result")
    for counts in (SIZE, SIZE), (4 * SIZE, 4 * SIZE), (100 * SIZE, 100), (10, SIZE * SIZE):
        frequencies, points = arguments_for(problem, *counts)
        tracemalloc.start()
        result = surrogate(frequencies, points).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes = frequencies.nbytes + points.nbytes, result, peak - result
        print_row(*counts, *(f"{size / 1e6:.1f}" for size in sizes))


def main():
    benchmarks = {"speed": speed, "memory": memory}
    parser = parser_for(__doc__, benchmarks)
    names = chosen(parser.parse_args(), benchmarks)
    if "PMOR_DIST_DATA" not in os.environ:
        parser.error("set PMOR_DIST_DATA to the folder that holds sandwich_beam")
    problem = Problem("beam")
    solve, traits = drive.solver_of(problem.study)
    coordinator = Coordinator(Tracked(problem.band, problem.box, traits, problem.tolerance), 3000)
    surrogate = drive.Bench(solve).drive(coordinator).surrogate
    print(f"The training ended as {coordinator.verdict.state}, with {len(surrogate.record.points)} samples.")
    for name in names:
        benchmarks[name](problem, surrogate)


if __name__ == "__main__":
    main()
