"""A SIMULATION of 10 to 1000 workers: the real coordinator and real jobs, with made-up solve times on a virtual clock.

    python workflows/benchmarks/workers.py [few] [many] [muffler] [rlc_tree] [--solve-seconds 60]

`few` and `many` train `tracked` in its usual rounds. The others train `auto`, with `parallel` set to the workers.
Solve times are log-normal: nine in ten lie between 0.4 and 2 times the mean.
The coordinator's fits take the processor time that they really took. Queues, start-up, the network and the store take
none.
"""

import heapq
import time
from collections import deque
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from harness import ROOT, chosen, drive, parser_for, print_head, print_row, zoo

from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import started
from pmor_dist.methods.tracked import Tracked
from pmor_dist.study import load_study
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator

WORKERS = 10, 30, 100, 300, 1000
BUDGET = 8000
MODELS = {"few": {"dimension": 2, "tolerance": 1e-3}, "many": {"dimension": 6, "tolerance": 3e-2}}
STUDIES = {"muffler": ("muffler/muffler.toml", 1e-3), "rlc_tree": ("rlc_tree.toml", 1e-2)}
_SPREAD, _DRAWS = 0.5, 10


class Timed:
    """A method whose steps are noted, each with the jobs that it had seen and the time that it took."""

    def __init__(self, method):
        self.latest, self.finish, self._method = method.latest, method.finish, method
        self.steps, self.seconds = [], 0.0

    def advance(self, settled):
        start = time.process_time()
        step = self._method.advance(settled)
        self.steps.append(([job.key for job, _ in settled], step, time.process_time() - start))
        self.seconds += self.steps[-1][2]
        return step


class Replayed:
    """The steps of a `Timed` method once more, which saves its fits. It must be shown the same jobs."""

    def __init__(self, timed):
        self._timed, self._steps, self.seconds = timed, iter(timed.steps), 0.0

    def advance(self, settled):
        keys, step, seconds = next(self._steps)
        assert keys == [job.key for job, _ in settled]
        self.seconds += seconds
        return step

    def latest(self):
        return self._timed.latest()

    def finish(self, settled):
        return self._timed.latest()


class Work:
    """Runs each job once, and gives its solves the same made-up times in every simulation."""

    def __init__(self, solve, mean, spread=_SPREAD):
        self._bench, self._mean, self._spread = drive.Bench(solve), mean, spread
        self.times, self._counts, self._draw = {}, {}, 0

    def uneven(self, draw):
        """The same solves, which are not made again, with other times."""
        self._spread, self._draw, self.times = _SPREAD, draw, {}
        return self

    def run(self, job):
        before = self._bench.solves
        outcome = self._bench.run(job)
        factors = np.random.default_rng(int(job.key, 16) + self._draw).lognormal(
            -(self._spread**2) / 2, self._spread, self._counts.setdefault(job.key, self._bench.solves - before)
        )
        self.times.setdefault(job.key, self._mean * factors)
        return outcome


@dataclass(frozen=True)
class Simulated:
    """Seconds on the clock, and in the solves that the result rests on; those solves, and the others that began."""

    wall: float
    useful: float
    solves: int
    extra: int
    most_busy: int
    coordinator: Coordinator


def simulate(method, work, workers, speculate):
    """As in a real run, the coordinator fits while the workers go on, and likely jobs go to idle workers only."""
    coordinator, ticket = Coordinator(method, BUDGET), count()
    now = fitted = 0.0
    events, queue, starts, busy, most_busy = [], deque(), {}, 0, 0
    while coordinator.verdict is None:
        if now >= fitted:
            queue += coordinator.ask()
            if speculate and (idle := workers - busy - len(queue)) > 0:
                queue += coordinator.ask_likely(idle)
        while queue and busy < workers:
            job = queue.popleft()
            outcome, starts[job.key], busy = work.run(job), now, busy + 1
            heapq.heappush(events, (now + work.times[job.key].sum(), next(ticket), job, outcome))
        most_busy = max(most_busy, busy)
        now, _, job, outcome = heapq.heappop(events)
        if job is not None:
            busy, before = busy - 1, method.seconds
            coordinator.tell(job, outcome)
            if method.seconds > before:
                fitted = max(now, fitted) + method.seconds - before
                heapq.heappush(events, (fitted, next(ticket), None, None))
    wall, used = max(now, fitted), {job.key for job, _ in coordinator.settled}
    useful = np.concatenate([work.times[key] for key in used])
    unused = ((start, work.times[key]) for key, start in starts.items() if key not in used)
    extra = sum(int(np.sum(start + np.cumsum(times) - times < wall)) for start, times in unused)
    return Simulated(wall, useful.sum(), len(useful), extra, most_busy, coordinator)


def compare(dimension, tolerance, solve_seconds):
    model = replace(zoo.structure(np.random.default_rng(0), dimension=dimension, modes=4), tolerance=tolerance)
    work = Work(model.solve, solve_seconds)
    first, second = (Timed(Tracked(model.band, model.box, Traits(real=True), tolerance)) for _ in range(2))
    plain = simulate(first, work, WORKERS[0], speculate=False)
    result = plain.coordinator.result
    print_head(
        f"Simulated: {dimension} parameters, {plain.coordinator.verdict.state} after {plain.solves} solves of "
        f"{solve_seconds:g} s at {len(result.surrogate.record.points)} samples, in {len(first.steps) - 1} rounds whose "
        f"fits take {first.seconds:.1f} s. One worker would solve for {plain.useful / 60:.0f} minutes",
        *("workers", "speculate", "minutes", "speed-up", "efficiency", "most at work", "extra solves"),
    )
    for workers in WORKERS:
        for speculate in (False, True):
            run = simulate(Replayed(first), work, workers, speculate)
            gain = run.useful / run.wall
            figures = f"{run.wall / 60:.1f}", f"{gain:.1f}", f"{gain / workers:.1%}", run.most_busy, run.extra
            print_row(workers, "yes" if speculate else "no", *figures)

    eager = simulate(second, work, WORKERS[-1], speculate=True).coordinator.result
    frequencies = model.band.frequencies(np.linspace(0, 1, 200))
    points = model.box.from_cube(np.random.default_rng(0).uniform(-1, 1, (50, dimension)))
    difference = np.abs(eager.surrogate(frequencies, points) - result.surrogate(frequencies, points)).max()
    print(f"\nTrained anew on {WORKERS[-1]} workers that speculate, the surrogate differs by {difference:g}.")
    assert difference == 0 and eager.error_estimate == result.error_estimate


def large_rounds(name, solve_seconds, all_workers):
    """The same training is timed with solves of equal length, and on average over several draws of uneven ones."""
    path, tolerance = STUDIES[name]
    study = load_study(ROOT / "workflows" / path)
    solve, traits = drive.solver_of(study)
    columns = "state", "solves begun", "rounds", "seconds in fits", "wall time in solves", "if their times are uneven"
    print_head(f"Simulated: {name} to {tolerance:g}, with solves of {solve_seconds:g} s", "workers", *columns)
    for workers in all_workers:
        method = Timed(started("auto", Goal(study.band, study.box, traits, tolerance, parallel=workers)))
        work = Work(solve, solve_seconds, spread=0)
        even = simulate(method, work, workers, speculate=False)
        uneven = [simulate(Replayed(method), work.uneven(k), workers, speculate=False).wall for k in range(_DRAWS)]
        counts = even.coordinator.verdict.state, even.solves + even.extra, len(method.steps) - 1
        walls = even.wall, np.mean(uneven)
        print_row(workers, *counts, f"{method.seconds:.0f}", *(f"{x / solve_seconds:.1f}" for x in walls))


def main():
    parser = parser_for(__doc__, MODELS | STUDIES)
    parser.add_argument("--solve-seconds", type=float, default=60, help="the mean time of a solve")
    parser.add_argument("--workers", type=int, nargs="+", default=[10, 100, 1000], help="for the large rounds")
    arguments = parser.parse_args()
    for name in chosen(arguments, MODELS | STUDIES):
        if name in MODELS:
            compare(**MODELS[name], solve_seconds=arguments.solve_seconds)
        else:
            large_rounds(name, arguments.solve_seconds, arguments.workers)


if __name__ == "__main__":
    main()
