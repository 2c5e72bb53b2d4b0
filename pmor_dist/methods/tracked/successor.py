"""The default method after `joint` has given up. That method's scattered solves are check points which cost nothing."""

from collections.abc import Sequence

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.check import MARGIN, Check
from pmor_dist.methods.jobs import Outcome, Probe
from pmor_dist.methods.protocol import Goal, Settled, Step
from pmor_dist.methods.staged_check import StagedCheck
from pmor_dist.methods.tracked.method import Tracked
from pmor_dist.numerics.rational.sample import Sample

_FEWEST_SPARE = 24
"""Fewer say too little of a 90th percentile."""


class TrackedSuccessor(Tracked):
    """`spare` lists single solves, each with its outcome and its quadrature weight.

    They were placed where another surrogate was uncertain, so they cannot carry the claim. But where they bear the
    tolerance out, the check that does carry it is made in stages, and may pass early. If it does not, it is completed
    as usual. So the samples are those that `Tracked` would take by itself.
    """

    def __init__(
        self, goal: Goal, existing: Sequence[tuple[Point, Sample]], spare: Sequence[tuple[Probe, Outcome, float]]
    ) -> None:
        band, box = goal.band, goal.box
        super().__init__(band, box, goal.traits, goal.tolerance, goal.sampled, existing, goal.floor, goal.parallel)
        self._spare = spare
        self._staged: StagedCheck | None = None
        self._first_place = 0

    def advance(self, settled: Settled) -> Step:
        if (staged := self._staged) is None:
            return super().advance(settled)
        staged.take([outcome for _, outcome in settled[-len(staged.jobs) :]])
        if staged.jobs:
            return self._issue(staged.jobs)
        self._staged = None
        if staged.passed:
            return self._conclude_check(staged.finding, True, settled[self._first_place :], self._learn(settled))
        assert self._check is not None
        self._seen = len(settled)  # the whole check finds these solves in the store, and counts them
        return self._issue(self._check.jobs)

    def _start_check(self) -> Step:
        assert self._result is not None
        surrogate, tolerance = self._result.surrogate, self._tolerance
        unseen = [one for one in self._spare if one[0].point not in self._schedule.rounds]
        if len(unseen) < _FEWEST_SPARE or self._parallel > 1:
            return super()._start_check()
        jobs, outcomes, weights = zip(*unseen, strict=True)
        finding = Check(jobs, np.reshape(weights, (-1, 1)), self._floor).finding(surrogate, outcomes)
        if not finding.supports(MARGIN * tolerance):
            return super()._start_check()
        self._check, self._first_place = self._planned_check(), len(self._order)
        self._staged = StagedCheck(self._check, surrogate, tolerance)
        return self._issue(self._staged.jobs)
