"""The rounds of the joint method: fit, then solve where the equation is least certain, or check it."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.calibration import HeldOutErrors, calibrated, errors_at
from pmor_dist.methods.check import MARGIN, CheckInStages
from pmor_dist.methods.failures import too_many_failures
from pmor_dist.methods.jobs import Failure, Job, solves_in
from pmor_dist.methods.joint.learner import EquationLearner
from pmor_dist.methods.joint.prospects import MOST_EQUATIONS, Progress
from pmor_dist.methods.joint.rounds import SolveRounds, SweepRounds
from pmor_dist.methods.joint.sampling import Offer, expected_error, scanned_offers
from pmor_dist.methods.misfit import bounded, usual_misfit
from pmor_dist.methods.protocol import Goal, Result, Settled, Step, Verdict
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.equation.part import EquationPart
from pmor_dist.surrogate.model import Surrogate

_OFFERS_A_JOB, _FEWEST_OFFERS, _MOST_OFFERS = 3, 24, 120
"""The worst third of the scanned designs are solved. Two dozen give a percentile; each costs a triangular solve."""

_LOOK_AHEAD_SHARE = 0.8
"""A tuned prior flatters itself. So a check also waits until a round was predicted to this share of the tolerance."""

_IMPATIENCE = 0.2
"""Each round that is within the tolerance but short of the target raises the target by this share of it."""

_CALIBRATION_RANGE = (1.0, 2.0)
"""Bounds on checked error / expected error. A failed check's solves are data, and mend much of what it found."""

_MOST_CHECKS = 3
"""After so many have failed, the equation's own uncertainty is no guide to its error."""

_FIRST_AWAITED = 256
"""Of a larger round, only so many jobs are awaited, and then twice as many as have settled. Most equations need fewer,
and the more jobs are awaited, the longer the slowest takes.
"""

_FIRST_CHECK_SEED = 3_000_000
"""Far from the seeds of training's own designs, of the other methods' checks, and of `validate`."""


class Joint:
    """`obstacle` says why no equation could be learnt, once that has ended the training. `issued` counts its jobs."""

    def __init__(self, goal: Goal) -> None:
        self.obstacle: str | None = None
        self._goal, self._learner, self._progress = goal, EquationLearner(goal), Progress()
        self.rounds = (SweepRounds if goal.sweep else SolveRounds)(goal, self._learner)
        self.issued = self._seen = self._solves = self._checks = self._rounds_within = self._taken_at_check = 0
        self._failed: list[Point] = []
        self._offers: list[Offer] = []
        self._expected, self._look_ahead, self._calibration = np.inf, 0.0, 1.0
        self._checked_error = 0.0
        self._check: CheckInStages | None = None
        self._stage, self._checked = range(0), list[int]()
        self._result: Result | None = None
        for point, readings in (*goal.existing, *goal.stored()):
            self._learner.collection.add(point, readings)
        self._given = len(self._learner.collection)

    def latest(self) -> Result | None:
        return self._result

    def finish(self, settled: Settled) -> Result | None:
        if self._check is not None and self._result:  # the check is cut short, but what it has seen counts
            unseen = [(job.point, x) for job, x in settled[self._seen :] if isinstance(x, Readings)]
            error = usual_misfit(self._result.surrogate, unseen, dense=False, floor=self._goal.floor)
            self._checked_error = max(self._checked_error, error)
        self._learn(settled)
        if self._result:
            self._leave_unconfirmed()
        return self._result

    def advance(self, settled: Settled) -> Step:
        if self._check is not None:
            return self._judge(self._check, settled)
        self._learn(settled)
        rounds, tolerance, is_pending = self.rounds, self._goal.tolerance, len(settled) < self.issued
        if self._result is None:
            return self._issue([] if is_pending else rounds.first(self._seed), settled)
        if reason := self._learner.lacks_state:
            return self._give_up("the existing sweeps hold no state" if self._goal.existing else reason)
        if self._goal.sweep and not self._goal.box.dimension:
            return self._give_up("without parameters there is no other design whose sweep could check the equation")
        expected, reason = self._calibration * self._expected, self._why_not_go_on()
        jobs = [] if reason else self._round()
        target = rounds.target * (1 + _IMPATIENCE * self._rounds_within)
        self._rounds_within = self._rounds_within + 1 if MARGIN * expected <= tolerance else 0
        is_ready = self._rounds_within and expected <= target * tolerance
        is_ready = is_ready and self._look_ahead <= _LOOK_AHEAD_SHARE * tolerance
        # An equation that has failed a check and has learnt nothing since could pass another only by luck.
        has_learnt = len(self._learner.taken) > self._taken_at_check
        may_check = MARGIN * expected <= tolerance and self._checks < _MOST_CHECKS and has_learnt
        if is_pending and not (is_ready and may_check):
            return self._issue([], settled)
        if jobs and not is_ready:
            return self._issue(jobs, settled)
        if may_check:
            self._freeze()
            self._checked, self._taken_at_check = [], len(self._learner.taken)
            self._check = self._unseen_check(self._result.surrogate, can_improve=bool(jobs))
            return self._issue_check(self._check.jobs)
        return self._give_up(reason or "no design is left to solve")

    @property
    def _seed(self) -> int:
        return self._given + self.issued

    def _unseen_check(self, surrogate: Surrogate, *, can_improve: bool) -> CheckInStages:
        """A check at designs without a solve. The stored solves may be those of an earlier check with the same seed."""
        seeds, known = itertools.count(_FIRST_CHECK_SEED + self._seed), self._learner.collection
        checks = (self.rounds.check(surrogate, seed, self._checks, can_improve=can_improve) for seed in seeds)
        return next(x for x in checks if not (known.box.dimension and any(job.point in known for job in x.jobs)))

    def _learn(self, settled: Settled) -> None:
        """Fit all settled solves, scan the box for its expected errors, and publish."""
        learner, box, new = self._learner, self._goal.box, settled[self._seen :]
        self._count(settled)
        self._failed += [job.point for job, outcome in new if isinstance(outcome, Failure)]
        solved = [(job, outcome) for job, outcome in new if isinstance(outcome, Readings)]
        self._look_ahead = self.rounds.look_ahead(solved, self._result.surrogate) if self._result else 0.0
        for job, readings in solved:
            learner.collection.add(job.point, readings)
        is_new = learner.update()
        if len(learner.taken):
            count = int(np.clip(_OFFERS_A_JOB * self.rounds.size, _FEWEST_OFFERS, _MOST_OFFERS))
            failed = box.to_cube(np.reshape(self._failed, (len(self._failed), box.dimension)))
            self._offers = scanned_offers(learner, count, self._seed, self._goal.floor, failed)
        if is_new:
            self._expected = expected_error(self._offers)
            self._progress.note(len(learner.collection) * learner.collection.equations_a_solve, self._expected)
            self._publish(learner.part(self._expected), self._calibration * self._expected)

    def _count(self, settled: Settled) -> None:
        self._solves += sum(solves_in(outcome) for _, outcome in settled[self._seen :])
        self._seen = len(settled)

    def _publish(self, part: EquationPart, estimate: float) -> None:
        surrogate = self._learner.surrogate(part, self._given + self._solves, estimate)
        self._result = Result(surrogate, estimate, {"notes": self._learner.notes, "method_used": "joint"})

    def _freeze(self, measured: float = 0.0) -> None:
        """Make the equation ready for users. Its estimate is not below what the last round found, or is `measured`."""
        estimate = max(self._calibration * self._expected, min(max(self._look_ahead, measured), 1))
        self._publish(self._learner.finished_part(self._expected), estimate)

    def _leave_unconfirmed(self) -> None:
        """A check may have found errors to which the equation's own uncertainty is still blind."""
        self._freeze(self._checked_error)
        self._calibrate(self._learner.held_out_errors())

    def _calibrate(self, errors: Sequence[HeldOutErrors]) -> None:
        assert self._result is not None
        self._result = replace(self._result, surrogate=calibrated(self._result.surrogate, errors))

    def _round(self) -> list[Job]:
        """The worst offers. Where a large round needs more than half of them, the others are spread evenly."""
        rounds, count = self.rounds, self.rounds.size
        chosen = rounds.best(self._offers, min(count, max(len(self._offers) // 2, 1)))
        return list(dict.fromkeys(rounds.jobs(chosen) + rounds.blind(count - len(chosen), self._seed + 1)))

    def _why_not_go_on(self) -> str | None:
        learner = self._learner
        if learner.is_full:
            return f"the equation would need more than {MOST_EQUATIONS} conditions, and a fit costs their cube"
        if self._checks >= _MOST_CHECKS:
            return f"{_MOST_CHECKS} checks found larger errors than the equation expected"
        is_stalled = learner.has_stalled or self._progress.is_stalled(learner.needed_equations, self._expected)
        if is_stalled and self.rounds.shows_a_trend:
            return (
                "the error of one equation for all designs has stopped falling: the solver may be noisy, the state's "
                "rows may change their meaning, or the dependence on the parameters may need too many terms"
            )
        return None

    def _give_up(self, reason: str) -> Step:
        self.obstacle = reason
        self._leave_unconfirmed()
        return Step(verdict=Verdict("limit", reason))

    def _issue_check(self, jobs: Sequence[Job]) -> Step:
        """The rest of a large round trains, in case the check fails."""
        self._stage = range(self.issued, self.issued + len(jobs))
        self._checked += self._stage
        spare = self.rounds.blind(max(self._goal.parallel - len(jobs), 0), self._seed + 1)
        self.issued += len(jobs) + len(spare)
        return Step([*jobs, *spare], self._stage.stop)

    def _judge(self, check: CheckInStages, settled: Settled) -> Step:
        assert self._result is not None
        check.take([settled[place][1] for place in self._stage])
        if jobs := check.jobs:
            return self._issue_check(jobs)
        estimate, verdict = check.estimate, None
        if check.passed:
            where = f"{len(check.errors)} scattered points" if self._goal.box.dimension else "further frequencies"
            verdict = Verdict(
                "converged", f"new {'sweeps' if self._goal.sweep else 'solves'} at {where} confirm the tolerance"
            )
        elif (reason := too_many_failures(check.failed_share)) and MARGIN * (estimate or 0) <= self._goal.tolerance:
            verdict = Verdict("limit", reason)
        if verdict:
            checked = [settled[place] for place in self._checked]
            self._count(settled)
            (part,) = self._result.surrogate.parts
            assert isinstance(part, EquationPart)
            # A short check often misses a small error in one weak peak, which the equation itself expects.
            self._publish(part, max(self._expected, estimate or 0))
            self._calibrate(errors_at(self._result.surrogate, checked))
            own = self._learner.own_misfit(self._result.surrogate)
            self._result, verdict = bounded(self._result, verdict, own, self._goal.tolerance)
            self.obstacle = verdict.reason if check.passed and verdict.state != "converged" else None
            return Step(verdict=verdict)
        self._check, self._checks, self._rounds_within = None, self._checks + 1, 0
        self._checked_error = estimate or 0.0
        self._calibration = float(np.clip(self._checked_error / self._expected, *_CALIBRATION_RANGE))
        return self._issue([], settled) if len(settled) < self.issued else self.advance(settled)

    def _issue(self, jobs: Sequence[Job], settled: Settled) -> Step:
        self.issued += len(jobs)
        return Step(jobs, min(self.issued, max(2 * len(settled), _FIRST_AWAITED)))
