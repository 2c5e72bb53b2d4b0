"""The true error of a surrogate whose solver takes whole sweeps: one at each point is its own reference."""

from dataclasses import replace

from pmor_dist.methods.protocol import Goal, Result, Settled, Step, Verdict
from pmor_dist.methods.sweeps import sweep_error, whole_sweep
from pmor_dist.methods.validation import Measurement, validation_points
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.model import Surrogate

_TIGHTER = 10
"""The sweeps are fitted this many times more closely than in training, so that their own error hardly shows."""


class SweepValidation:
    """A method that refines nothing."""

    def __init__(self, surrogate: Surrogate, count: int, goal: Goal) -> None:
        self.measurements: list[Measurement] = []
        self._surrogate, self._floor = surrogate, goal.floor
        goal = replace(goal, tolerance=goal.tolerance / _TIGHTER)
        self._jobs = [whole_sweep(goal, point) for point in validation_points(surrogate.box, count)]

    def advance(self, settled: Settled) -> Step:
        if not settled:
            return Step(self._jobs, len(self._jobs))
        for job, outcome in settled:
            error = own = None
            if isinstance(outcome, Readings) and outcome.sample:
                error, own = sweep_error(self._surrogate, job.point, outcome, self._floor), outcome.sample.error
            self.measurements.append(Measurement(job.point, error, own))
        return Step(verdict=Verdict("converged", "every point is measured"))

    def latest(self) -> Result | None:
        return None

    def finish(self, settled: Settled) -> Result | None:
        return None
