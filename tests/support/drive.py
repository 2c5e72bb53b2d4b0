"""Drives a coordinator in this process, with no cluster and no store."""

from collections import defaultdict

import numpy as np

from pmor_dist.methods.jobs import Failure, StateProbe
from pmor_dist.models.protocol import SingularError, SolveError
from pmor_dist.numerics.rational.sample import Snapshot


class MemoryOracle:
    """The solver at one point. `solve(s)` returns an output (outputs, inputs), or that and a state."""

    def __init__(self, solve, inherited=(), others=()):
        self._solve = solve
        self.inherited = list(inherited)
        self.made, self._others = [], others

    def solve(self, points):
        return [self._snapshot(complex(s)) for s in points]

    def _snapshot(self, s):
        for snapshot in [*self.inherited, *self.made, *self._others]:
            if snapshot.s == s:
                return snapshot
        try:
            answer = self._solve(s)
        except (SingularError, np.linalg.LinAlgError, ZeroDivisionError):
            s += 1e-7 * (s or 1)
            answer = self._solve(s)
        output, state = answer if isinstance(answer, tuple) else (answer, None)
        self.made.append(Snapshot(s, np.atleast_2d(np.asarray(output, dtype=complex)), state))
        return self.made[-1]


class Bench:
    """Runs jobs on `solve(s, point)` and remembers the solves, as a store does."""

    def __init__(self, solve):
        self._solve = solve
        self._made, self._not_inherited = defaultdict(list), defaultdict(list)
        self._outcomes = {}

    @property
    def solves(self):
        return sum(map(len, [*self._made.values(), *self._not_inherited.values()]))

    def run(self, job):
        if job.key not in self._outcomes:
            oracle = MemoryOracle(
                lambda s: self._solve(s, job.point), self._made[job.point], self._not_inherited[job.point]
            )
            try:
                self._outcomes[job.key] = job.run(oracle)
            except SolveError as error:
                self._outcomes[job.key] = Failure(str(error), len(oracle.made))
            (self._not_inherited if isinstance(job, StateProbe) else self._made)[job.point] += oracle.made
        return self._outcomes[job.key]

    def drive(self, coordinator, rng=None, speculate=0):
        """Run to the verdict, finishing jobs in order or, given a generator, in a random order."""
        waiting = []
        while coordinator.verdict is None:
            waiting += coordinator.ask() + coordinator.ask_likely(speculate)
            job = waiting.pop(0 if rng is None else rng.integers(len(waiting)))
            coordinator.tell(job, self.run(job))
        if coordinator.error:
            raise coordinator.error
        return coordinator.result


def solver_of(study):
    """A study's model as `solve(s, point)`, and its traits."""
    from pmor_dist.models.build import build_model

    model = build_model(study)
    solver = model.open()

    def solve(s, point):
        solution = solver.solve([s], study.box.named(point))[0]
        return solution.output, solution.sketch

    return solve, model.traits()
