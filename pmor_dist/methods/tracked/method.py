"""The rounds of the default method: fit, then refine or check.

A round waits only for the batch before the latest one, so workers are not left without work while it fits.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.calibration import calibrated, errors_at
from pmor_dist.methods.check import MARGIN, SOLVES_FOR_A_POINT, Check, Finding, plan_check
from pmor_dist.methods.failures import too_many_failures
from pmor_dist.methods.jobs import Failure, Job, Outcome, Probe, solves_in
from pmor_dist.methods.protocol import Result, Settled, Step, Verdict
from pmor_dist.methods.sweeps import SweepCheck
from pmor_dist.methods.tracked import pacing
from pmor_dist.methods.tracked.bars import with_left_out_bars
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.refinement import Acquisition
from pmor_dist.methods.tracked.schedule import RESWEEP_TIGHTENING, SweepSchedule
from pmor_dist.methods.tracked.sweep import Sweep
from pmor_dist.methods.tracked.variance import scattered_nodes
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.interpolation.sparse_grid import Node, forward_points
from pmor_dist.numerics.measure import roughly
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Traits

_SWEEP_SHARE = 0.1
"""Times the tolerance: the sweeps' target. Interpolation amplifies their errors, and a decade costs few solves."""

_CALIBRATION_RANGE = 0.5, 3
"""Bounds on checked error / predicted error. A check has few points, and one outlier must not set the target."""

_MOST_CHECKS_WITHOUT_PARAMETERS = 3
"""Each failed check tightens the one sweep tenfold. If twice has not helped, its tolerance is not the cause."""

_SEEDS_A_KNOWN_POINT = 100
"""More than the checks that a training is likely to make."""

_LEAST_ANNOUNCED = 8
"""Sweeps that idle workers may start early. Fixed, so that the result does not depend on the number of workers."""

_LEAST_RESWEEPS = 3
"""A few of the worst samples show cheaply whether sweeps have stopped too early."""

_RESWEPT_ONE_IN = 3
"""Once one was wrong others are likely to be, and one sample in this many is swept again."""

_LEAST_SPREAD = 0.2
"""A standard deviation in the cube: about a third of that of designs which fill it."""


class Tracked:
    """`known` lists points at which the store holds solves from an earlier training. They are used first.

    `existing` are the fits of sweeps that the user has already. `floor` and `parallel` are the `Goal`'s.
    """

    def __init__(
        self,
        band: Band,
        box: Box,
        traits: Traits,
        tolerance: float,
        known: Sequence[Point] = (),
        existing: Sequence[tuple[Point, Sample]] = (),
        floor: float | None = None,
        parallel: int = 1,
    ) -> None:
        self._band, self._box, self._traits, self._tolerance = band, box, traits, tolerance
        self._known, self._floor, self._parallel = known, floor, parallel
        self._learner = Learner(band, box, traits, tolerance, floor)
        self._schedule = SweepSchedule(self._learner, band, traits.real, _SWEEP_SHARE * tolerance, floor)
        self._order: list[Job] = []
        self._seen = self._solves = self._checks = 0
        self._failed: list[Node] = []
        self._history: list[list[float]] = []
        self._check: Check | None = None
        self._calibration = 1.0
        self._corrected, self._samples_at_resweep = False, 0
        self._result: Result | None = None
        self._earlier: Surrogate | None = None
        # Without parameters the one sweep is made anew, as there is nothing else to learn.
        for point, sample in sorted(
            existing if box.dimension else (), key=lambda x: (np.linalg.norm(box.to_cube(x[0])), x[0])
        ):
            self._learner.add(point, sample)
            self._schedule.rounds[point] = 0
            self._schedule.existing.add(point)

    def latest(self) -> Result | None:
        return self._result

    def finish(self, settled: Settled) -> Result | None:
        self._learn(settled)
        return self._result and with_left_out_bars(self._result, self._learner)

    def advance(self, settled: Settled) -> Step:
        if not self._order and (first := self._begin()).jobs:
            return first
        acquisition, d = self._learn(settled), self._box.dimension
        if self._result is None and d == 0:
            outcome = settled[-1][1]
            assert isinstance(outcome, Failure)
            return Step(verdict=Verdict("failed", f"the solver fails: {outcome.cause}"))
        if self._check is not None:
            return self._evaluate_check(self._check, settled, acquisition)
        if acquisition is None and d > 0:  # too few points could be solved to learn anything from them
            return self._issue(self._sweeps(scattered_nodes(2 * d + 2, d, len(self._order))))
        if acquisition is None or acquisition.expected <= self._target or self._stagnant:
            return self._issue([]) if len(settled) < len(self._order) else self._start_check()
        return self._refine(acquisition, [])

    def _begin(self) -> Step:
        """The centre, the 2d centres of the faces and, if d > 1, max(d + 1, 2d − 2) scattered nodes.

        The first fit waits for max(3, d // 2) of the scattered ones, and the others keep the workers busy meanwhile.
        Existing sweeps stand in for them all if they are 2d + 3 or more, and spread in every direction.
        """
        d, cube = self._box.dimension, self._learner.cube
        if len(cube) >= 2 * d + 3 and np.linalg.eigvalsh(np.atleast_2d(np.cov(cube.T))).min() > _LEAST_SPREAD**2:
            return self._issue(self._schedule.order(self._known, 0))
        jobs = self._sweeps([(0.0,) * d, *forward_points((0.0,) * d)]) + self._schedule.order(self._known, 0)
        # Points along the axes miss what parameters do together.
        mixed = self._sweeps(scattered_nodes(max(d + 1, 2 * d - 2), d, 2)) if d > 1 else []
        mixed += self._further_sweeps(self._parallel - len(jobs + mixed))
        awaited = len(mixed) if self._parallel > 1 else min(len(mixed), max(3, d // 2))
        return replace(self._issue(jobs + mixed), wait_for=len(jobs) + awaited)

    def _further_sweeps(self, count: int) -> list[Job]:
        """So many at scattered nodes that have none yet, to fill a round of `parallel` jobs."""
        box, taken = self._box, self._schedule.rounds
        if count <= 0 or not box.dimension:
            return []
        total = 2 * (count + len(taken))
        return self._sweeps(
            [x for x in scattered_nodes(total, box.dimension, total) if box.point(x) not in taken][:count]
        )

    def _learn(self, settled: Settled, checked: float | None = None) -> Acquisition | None:
        """Fit all settled samples, and make that the latest result.

        Its estimate is the `checked` one, or else
        √(max(acquisition.estimate, calibration · acquisition.now)² + noise²).
        """
        learner, schedule = self._learner, self._schedule
        for job, outcome in settled[self._seen :]:
            self._solves += solves_in(outcome)
            if (sample := self._sample_in(outcome)) and learner.add(job.point, sample):
                self._corrected, schedule.tolerance = True, _SWEEP_SHARE * self._tolerance / RESWEEP_TIGHTENING
            elif isinstance(outcome, Failure):
                self._failed.append(learner.node(job.point))
        self._seen, n, new = len(settled), len(learner.samples), learner.outdated
        if new:
            learner.update()
            self._earlier = self._result.surrogate if self._result else None
        pending = [learner.node(job.point) for job in self._order[len(settled) :] if not isinstance(job, Probe)]
        acquisition = Acquisition(learner, pending, self._failed, schedule.announced) if n > 1 else None
        if new:
            estimate = None if self._box.dimension else learner.noise
            if acquisition is not None:
                estimate = float(
                    np.hypot(max(acquisition.estimate, self._calibration * acquisition.now), learner.noise)
                )
            self._publish(estimate if checked is None else checked)
        return acquisition

    def _sample_in(self, outcome: Outcome) -> Sample | None:
        return outcome if isinstance(outcome, Sample) else None

    def _publish(self, estimate: float | None, solves: int | None = None) -> None:
        learner = self._learner
        self._history.append([len(learner.samples), solves or self._solves, np.nan if estimate is None else estimate])
        surrogate = learner.surrogate([self._schedule.rounds[point] for point in learner.points], self._history)
        self._result = Result(surrogate, estimate, {"notes": learner.notes})

    @property
    def _target(self) -> float:
        """The predicted error at which refinement stops for a check."""
        if self._checks:
            return pacing.later_target(self._learner.attainable_tolerance, self._calibration)
        return pacing.first_target(self._learner.attainable_tolerance, self._solves)

    @property
    def _stagnant(self) -> bool:
        return pacing.is_stagnant(self._history, self._box.dimension)

    def _refine(self, acquisition: Acquisition, check_points: Sequence[Point]) -> Step:
        """Order sweeps at the `check_points`, and at the best nodes until the target is expected to be met.

        It orders half a batch at least, and one batch of nodes at most. The step waits for the earlier jobs or, if
        there are none, for half of the new ones.
        """
        jobs: list[Job] = list(self._schedule.order(check_points, len(self._history)))
        size = pacing.batch_size(self._box.dimension, len(self._schedule.rounds))
        nodes: list[Node] = []
        least = max(size / 2, self._parallel)
        while len(nodes) < max(size, least) and (acquisition.expected > self._target or len(jobs) + len(nodes) < least):
            if (node := acquisition.take()) is None:
                break
            nodes.append(node)
        jobs += self._sweeps(nodes) + self._resweeps()
        if self._parallel > 1:
            jobs += self._further_sweeps(self._parallel - len(jobs))
        if not jobs and self._seen == len(self._order):
            self._result = self._result and with_left_out_bars(self._result, self._learner)
            return Step(verdict=Verdict("limit", "no point is left at which the solver is likely to succeed"))
        likely = [node for _ in range(max(size, _LEAST_ANNOUNCED)) if (node := acquisition.take()) is not None]
        wait_for = len(self._order) if len(self._order) > self._seen else self._seen + (len(jobs) + 1) // 2
        if self._parallel > 1:  # the round alone fills the workers, and a second one ahead would double the waste
            wait_for = len(self._order) + len(jobs)
        return replace(self._issue(jobs), wait_for=wait_for, likely=self._schedule.announce(likely))

    def _resweeps(self) -> list[Job]:
        """Repeated sweeps, if convergence is slow, or if the last ones corrected a sample."""
        n, d = len(self._learner.samples), self._box.dimension
        slow = pacing.is_slow(self._history, n, d, self._samples_at_resweep)
        if not (slow or self._corrected) or self._learner.attainable_tolerance > self._tolerance:
            return []
        count = max(_LEAST_RESWEEPS, n // _RESWEPT_ONE_IN) if self._corrected else _LEAST_RESWEEPS
        self._corrected, self._samples_at_resweep = False, n
        return list(self._schedule.resweeps(count))

    def _start_check(self) -> Step:
        self._check = self._planned_check()
        return self._issue(self._check.jobs)

    def _planned_check(self) -> Check:
        assert self._result is not None
        return plan_check(
            self._result.surrogate,
            self._next_attempt(),
            max(self._solves, SOLVES_FOR_A_POINT * self._parallel),
            self._earlier,
            self._learner.error_spectrum,
            self._floor,
        )

    def _next_attempt(self) -> int:
        """An earlier training may have sampled its own check points, so their seeds are not used again."""
        self._checks += 1
        return _SEEDS_A_KNOWN_POINT * (len(self._known) + len(self._schedule.existing)) + self._checks - 1

    def _calibrate(self, checked: float, predicted: float) -> None:
        self._calibration = float(np.clip(checked / max(predicted, 1e-300), *_CALIBRATION_RANGE))

    def _evaluate_check(self, check: Check, settled: Settled, acquisition: Acquisition | None) -> Step:
        assert self._result is not None
        checked = settled[-len(check.jobs) :]
        finding = check.finding(self._result.surrogate, [outcome for _, outcome in checked])
        return self._conclude_check(finding, finding.supports(self._tolerance), checked, acquisition)

    def _conclude_check(
        self, finding: Finding, passed: bool, checked: Settled, acquisition: Acquisition | None
    ) -> Step:
        """End the training, or calibrate the predicted error by the check and refine."""
        assert self._result is not None
        stagnant, self._check = acquisition is not None and self._stagnant, None
        self._publish(self._result.error_estimate if finding.estimate is None else finding.estimate)
        held_out = errors_at(self._result.surrogate, checked)
        self._result = replace(self._result, surrogate=calibrated(self._result.surrogate, held_out))
        if passed:
            where = f"{len(finding.errors)} scattered points" if acquisition else "further frequencies"
            return Step(verdict=Verdict("converged", f"new solves at {where} confirm the tolerance"))
        if reason := self._limit_reason(finding, stagnant):
            return Step(verdict=Verdict("limit", reason))
        if acquisition is None:
            return self._sweep_again()
        self._calibrate(finding.estimate or 0, acquisition.now)
        return self._refine(acquisition, self._worst_points(finding, [job for job, _ in checked]))

    def _worst_points(self, finding: Finding, jobs: Sequence[Job]) -> list[Point]:
        """The max(2, d) worst points of a check, where they exceed the tolerance. They become samples."""
        worst = np.argsort(-np.nan_to_num(finding.errors))[: max(2, self._box.dimension)]
        return [jobs[k].point for k in worst if finding.errors[k] > self._tolerance]

    def _limit_reason(self, finding: Finding | SweepCheck, stagnant: bool) -> str | None:
        """Why more samples would not help, if so."""
        good_enough = finding.estimate is None or MARGIN * finding.estimate <= self._learner.attainable_tolerance
        if good_enough and (reason := too_many_failures(finding.failed_share)):
            return reason
        if self._learner.attainable_tolerance > self._tolerance and (
            good_enough or stagnant or not self._box.dimension
        ):
            noise = roughly(self._learner.noise, self._floor)
            return f"the frequency sweeps themselves are good to {noise} only: the solver may be noisy"
        if stagnant or (self._box.dimension == 0 and self._checks >= _MOST_CHECKS_WITHOUT_PARAMETERS):
            return "further solves no longer lower the error"
        return None

    def _sweep_again(self) -> Step:
        """Without parameters, only a tighter sweep at the one point can help."""
        self._learner = Learner(self._band, self._box, self._traits, self._tolerance, self._floor)
        tighter = _SWEEP_SHARE ** (1 + self._checks) * self._tolerance
        return self._issue([Sweep((), self._band, self._traits.real, tighter, floor=self._floor)])

    def _sweeps(self, nodes: Sequence[Node]) -> list[Job]:
        return list(self._schedule.order(map(self._box.point, nodes), len(self._history)))

    def _issue(self, jobs: Sequence[Job]) -> Step:
        """A step that waits for these jobs and all before them."""
        self._order += jobs
        return Step(jobs, len(self._order))
