"""The default method on a solver that is dear by the design: one sweep a sample, and checks by whole sweeps."""

from collections.abc import Sequence
from dataclasses import replace

from pmor_dist.arrays import Point
from pmor_dist.methods.calibration import calibrated, errors_at, errors_of
from pmor_dist.methods.check import MARGIN
from pmor_dist.methods.jobs import Job, Outcome, solves_in
from pmor_dist.methods.protocol import Goal, Settled, Step, Verdict
from pmor_dist.methods.sweeps import SweepCheck, sweep_error, whole_sweep
from pmor_dist.methods.tracked.bars import with_left_out_bars
from pmor_dist.methods.tracked.method import Tracked
from pmor_dist.methods.tracked.refinement import Acquisition
from pmor_dist.methods.tracked.schedule import SweepSchedule
from pmor_dist.numerics.measure import roughly
from pmor_dist.numerics.rational.sample import Readings, Sample

_TARGET = 0.8
"""Times the tolerance: the estimate at which a check starts. The estimate is usually above the error."""


class _WholeSweepSchedule(SweepSchedule):
    """A sweep starts from nothing, and is never repeated: its own job has called again where that could help."""

    goal: Goal

    def resweeps(self, count: int) -> list[Job]:
        return []

    def _job(self, point: Point) -> Job:
        return whole_sweep(self.goal, point)


class TrackedSweeps(Tracked):
    def __init__(self, goal: Goal, existing: Sequence[tuple[Point, Sample]] = ()) -> None:
        super().__init__(
            goal.band, goal.box, goal.traits, goal.tolerance, goal.sampled, existing, goal.floor, goal.parallel
        )
        self._goal = goal
        schedule = _WholeSweepSchedule(self._learner, goal.band, goal.traits.real, goal.tolerance)
        schedule.goal, schedule.rounds, schedule.existing = goal, self._schedule.rounds, self._schedule.existing
        self._schedule = schedule
        self._running: SweepCheck | None = None
        self._only: Readings | None = None
        self._estimate, self._optimism = 0.0, 1.0

    def advance(self, settled: Settled) -> Step:
        if not self._box.dimension and settled and isinstance(outcome := settled[0][1], Readings):
            self._only = outcome
        if (check := self._running) is None:
            return super().advance(settled)
        check.take([outcome for _, outcome in settled[-len(check.jobs) :]])
        return self._issue_check(check) if check.jobs else self._conclude(check, settled)

    def _learn(self, settled: Settled, checked: float | None = None) -> Acquisition | None:
        if (acquisition := super()._learn(settled, checked)) and acquisition.estimate:
            self._estimate, self._optimism = acquisition.estimate, acquisition.now / acquisition.estimate
        return acquisition

    def _sample_in(self, outcome: Outcome) -> Sample | None:
        return outcome.sample if isinstance(outcome, Readings) else None

    @property
    def _target(self) -> float:
        """Few designs check a surrogate, so its own estimate, which heeds the leave-one-out errors, must pass too."""
        return _TARGET * self._learner.attainable_tolerance * self._optimism / self._calibration

    def _start_check(self) -> Step:
        assert self._result is not None
        if not self._box.dimension:
            return Step(verdict=self._verdict_on_one_sweep())
        self._running = SweepCheck(self._goal, self._result.surrogate, self._next_attempt(), len(self._order))
        return self._issue_check(self._running)

    def _issue_check(self, check: SweepCheck) -> Step:
        jobs = check.jobs
        self._schedule.order([job.point for job in jobs], len(self._history))
        return self._issue(jobs)

    def _conclude(self, check: SweepCheck, settled: Settled) -> Step:
        """End the training, or calibrate the predicted error by the check and refine. Its sweeps become samples."""
        assert self._result is not None
        tolerance, estimate = self._tolerance, check.estimate
        if estimate is not None:
            self._calibrate(estimate, self._estimate)
        self._running, solves = None, sum(solves_in(outcome) for _, outcome in settled)
        if reason := None if check.passed else self._limit_reason(check, self._stagnant):
            verdict = Verdict("limit", reason)
        else:
            verdict = Verdict("converged", f"new sweeps at {len(check.errors)} scattered designs confirm the tolerance")
        if check.passed or reason:
            before = len(self._learner.samples)
            self._publish(estimate, solves)
            checked = self._result
            self._learn(settled, estimate)
            # The check vouches for the surrogate that it saw. The new one must predict the same designs as well.
            left_out = float(self._learner.errors[before:].max(initial=0))
            if 0 < left_out <= max(estimate or 0, tolerance / MARGIN):
                # The check's errors may be far larger than its own, so they would make its bars too wide.
                self._result = with_left_out_bars(self._result, self._learner, left_out)
            else:
                held_out = errors_at(checked.surrogate, settled[-len(check.errors) :])
                self._result = replace(checked, surrogate=calibrated(checked.surrogate, held_out))
            return Step(verdict=verdict)
        acquisition = self._learn(settled)
        assert acquisition is not None
        return self._start_check() if acquisition.expected <= self._target else self._refine(acquisition, [])

    def _verdict_on_one_sweep(self) -> Verdict:
        """Without parameters there is no other design, but the fit has held some frequencies back."""
        assert self._result is not None
        assert self._only is not None
        estimate = max(self._learner.noise, sweep_error(self._result.surrogate, (), self._only, self._goal.floor))
        self._publish(estimate)
        errors = errors_of(self._result.surrogate, (), self._only)
        self._result = replace(self._result, surrogate=calibrated(self._result.surrogate, [errors]))
        if MARGIN * estimate <= self._tolerance:
            return Verdict("converged", "frequencies that were left out are predicted within the tolerance")
        error = roughly(estimate, self._goal.floor)
        return Verdict("limit", f"the sweep itself can be fitted to {error} only: the solver may be noisy")
