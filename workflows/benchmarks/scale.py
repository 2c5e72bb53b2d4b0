"""How the coordinator's time and memory grow with the job.

    python workflows/benchmarks/scale.py points       500 and 5000 parameter points
    python workflows/benchmarks/scale.py parameters   2 and 20 parameters
    python workflows/benchmarks/scale.py ports        3 and 32 ports
    python workflows/benchmarks/scale.py state        a whole state of 1e5 and 1e6 unknowns as the output

`--sizes SMALL LARGE` replaces the two sizes. Each training has a new process for its coordinator and another for its
one worker, with no Dask and no store between them. Times are processor times, and memory is the peak resident size.
"""

import resource
import sys
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from multiprocessing import get_context

import numpy as np
from harness import chosen, drive, parser_for, print_head, print_row

from pmor_dist.methods.jobs import solves_in
from pmor_dist.methods.tracked import Tracked
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator

BAND = Band(0.5, 2.5)
MODES = np.array([1.0, 1.5, 2.1])


@dataclass(frozen=True)
class Size:
    """Three damped modes, whose frequencies ripple on `octaves` scales of the parameters.

    Fine ripples keep a training going, so that it can be stopped at `points`. Without that number it runs to its end.
    """

    points: int | None
    parameters: int = 2
    ports: int = 1
    state: int = 0
    octaves: int = 8
    tolerance: float = 1e-5


CASES = {
    "points": (Size(500), 500, 5000),
    "parameters": (Size(100), 2, 20),
    "ports": (Size(30), 3, 32),
    "state": (Size(None, parameters=1, octaves=1, tolerance=1e-2), 10**5, 10**6),
}


@cache
def solver(size):
    rng, scales = np.random.default_rng(0), 2.0 ** np.arange(size.octaves)
    waves = rng.standard_normal((len(MODES), size.octaves, size.parameters))
    waves *= scales[:, None] / np.linalg.norm(waves, axis=2, keepdims=True)
    phases = rng.uniform(0, 2 * np.pi, waves.shape[:2])
    loads = rng.uniform(0.5, 1.5, (len(MODES), size.ports))
    shapes = rng.standard_normal((size.state, len(MODES))) if size.state else loads.T

    def solve(s, point):
        omega = MODES * np.exp(0.05 * np.sin(waves @ point + phases) @ scales**-2)
        modal = loads / (s**2 + 0.04 * omega * s + omega**2)[:, None]
        return (shapes @ modal.view(float)).view(complex), modal

    return solve


def run_job(size, job):
    return drive.Bench(solver(size)).run(job)


def usage():
    """This process's processor seconds, and its peak resident size in MB."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return np.array([time.process_time(), peak / (1e6 if sys.platform == "darwin" else 1e3)])


def new_process():
    return ProcessPoolExecutor(1, get_context("spawn"))


def train(size):
    """Counts and the state; the coordinator's and the worker's usage, each beyond that at its start; the whole peak."""
    box = Box(tuple(Parameter(f"p{axis}", -1, 1) for axis in range(size.parameters)))
    with new_process() as worker:
        start, worker_start = usage(), worker.submit(usage).result()
        method = Tracked(BAND, box, Traits(real=True, whole_state=bool(size.state)), size.tolerance)
        coordinator, waiting, asked, samples = Coordinator(method), deque(), deque(), 0
        while coordinator.verdict is None and samples != size.points:
            asked += coordinator.ask()
            while asked and len(waiting) < (2 if size.state else 200):
                waiting.append((asked[0], worker.submit(run_job, size, asked.popleft())))
            job, future = waiting.popleft()
            coordinator.tell(job, future.result())
            samples += isinstance(future.result(), Sample)
            if samples == size.points:
                method.finish(coordinator.settled)
        end = usage()
        for _, future in waiting:
            future.cancel()
        worker_usage = worker.submit(usage).result() - worker_start
    solves = sum(solves_in(outcome) for _, outcome in coordinator.settled)
    state = coordinator.verdict.state if coordinator.verdict else "stopped"
    return state, np.r_[samples, solves, end - start, end[1], worker_usage]


def main():
    parser = parser_for(__doc__, CASES)
    parser.add_argument("--sizes", type=int, nargs=2, metavar=("SMALL", "LARGE"))
    arguments = parser.parse_args()
    for name in chosen(arguments, CASES):
        base, *sizes = CASES[name]
        sizes, rows = arguments.sizes or sizes, []
        columns = "coordinator: seconds", "MB added", "MB in all", "worker: seconds", "MB added"
        print_head(f"By {name}", name, "ended as", "samples", "solves", *columns)
        for value in sizes:
            with new_process() as process:
                state, row = process.submit(train, replace(base, **{name: value})).result()
            rows.append(row)
            print_row(value, state, *(f"{x:.1f}" if x < 100 and x % 1 else f"{x:.0f}" for x in row))
        ratios = (f"{large / small:.1f}" if small else "" for small, large in zip(*rows, strict=True))
        print_row(f"ratio {sizes[1] / sizes[0]:.3g}", "", *ratios)


if __name__ == "__main__":
    main()
