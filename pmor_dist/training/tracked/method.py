"""The rounds of the default method: fit, then refine or check.

Each round waits only for the batch before the latest one, so the workers are never left without work.
"""

from collections.abc import Sequence

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.interpolation.box import Box
from pmor_dist.interpolation.sparse_grid import Node, forward_points
from pmor_dist.rational.band import Band
from pmor_dist.rational.sample import Sample
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.check import MARGIN, Check, plan_check
from pmor_dist.training.jobs import Job, solves_in
from pmor_dist.training.method import Result, Settled, Step, Verdict
from pmor_dist.training.tracked.learner import Learner
from pmor_dist.training.tracked.refinement import Outlook, scattered_nodes
from pmor_dist.training.tracked.sweep import Sweep

INNER = 0.1


class Tracked:
    def __init__(self, band: Band, box: Box, traits: Traits, tolerance: float, known: Sequence[Point] = ()) -> None:
        self._band, self._box, self._traits, self._tolerance, self._known = band, box, traits, tolerance, known
        self.learner = Learner(band, box, traits, tolerance)
        self._order: list[Job] = []
        self._nodes: dict[Point, Node] = {}
        self._round_of: dict[Point, int] = {}
        self._history: list[tuple[float, float, float]] = []
        self._seen = 0
        self._check: Check | None = None
        self._attempts = 0
        self._calibration = 1.0
        self._result: Result | None = None
        self._earlier = None

    def latest(self) -> Result | None:
        return self._result

    def finish(self, settled: Settled) -> Result | None:
        self._learn(settled)
        return self._result

    def _learn(self, settled: Settled) -> Outlook | None:
        learner = self.learner
        for job, outcome in settled[self._seen :]:
            if isinstance(outcome, Sample):
                learner.add(job.point, outcome)
        self._seen = len(settled)
        if not learner.samples:
            return None
        if learner.fit is None or len(learner.fit.errors) < len(learner.samples):
            learner.refit()
            self._earlier = self._result and self._result.surrogate
        fit, outlook, estimate = learner.fit, None, None
        if self._box.dimension and len(learner.samples) > 1:
            pending = [self._nodes[job.point] for job in self._order[len(settled) :] if isinstance(job, Sweep)]
            points = np.array([self._nodes[p] for p in learner.points])
            outlook = Outlook(points, fit.errors, fit.kernel, pending, set(self._nodes.values()))
            estimate = outlook.now * self._calibration
        self._history.append(
            (len(learner.samples), sum(solves_in(o) for _, o in settled), np.nan if estimate is None else estimate)
        )
        self._result = Result(
            learner.surrogate([self._round_of[p] for p in learner.points], self._history), estimate, {"notes": []}
        )
        return outlook

    def _sweeps(self, nodes: Sequence[Node], points=None) -> list[Job]:
        jobs: list[Job] = []
        for node, point in zip(nodes, points or [self._box.point(node) for node in nodes]):
            if point not in self._nodes:
                self._nodes[point], self._round_of[point] = node, len(self._history)
                jobs.append(Sweep(point, self._band, self._traits.real, INNER * self._tolerance))
        return jobs

    def _step(self, jobs: Sequence[Job], wait_for: int | None = None) -> Step:
        self._order += jobs
        return Step(jobs, len(self._order) if wait_for is None else wait_for)

    def advance(self, settled: Settled) -> Step:
        d, tolerance = self._box.dimension, self._tolerance
        if not self._order:
            centre = (0.0,) * d
            jobs = self._sweeps([centre, *forward_points(centre)])
            jobs += self._sweeps([tuple(self._box.to_cube(p).tolist()) for p in self._known], self._known)
            if d > 1:
                jobs += self._sweeps(scattered_nodes(d + 1, d, 2, 0))
            return self._step(jobs)
        outlook = self._learn(settled)
        if self._result is None:
            return Step(verdict=Verdict("failed", "no point could be solved"))
        jobs = []
        checked = self._check is not None
        if self._check is not None:
            finding = self._check.finding(self._result.surrogate, [o for _, o in settled[-len(self._check.jobs) :]])
            self._result = Result(self._result.surrogate, finding.estimate, self._result.details)
            if finding.supports(tolerance):
                return Step(verdict=Verdict("converged", f"checked at {len(finding.errors)} scattered points"))
            if outlook is None or finding.estimate is None:
                return Step(verdict=Verdict("limit", "the check failed"))
            self._calibration = float(np.clip(finding.estimate / max(outlook.now, 1e-300), 0.3, 3))
            worst = [
                k for k in np.argsort(-np.nan_to_num(finding.errors))[: max(2, d)] if finding.errors[k] > tolerance
            ]
            points = [self._check.jobs[k].point for k in worst]
            jobs = self._sweeps([tuple(self._box.to_cube(p).tolist()) for p in points], points)
            self._check = None
        target = 0.8 * tolerance / MARGIN / self._calibration
        if outlook is None or (outlook.error <= target and not checked):
            self._check = plan_check(self._result.surrogate, self._attempts, int(self._history[-1][1]), self._earlier)
            self._attempts += 1
            return self._step(self._check.jobs)
        size, nodes = max(d + 1, int(0.15 * len(self._nodes))), []
        while (
            len(nodes) < size
            and (outlook.error > target or len(nodes) < size / 2)
            and (node := outlook.take()) is not None
        ):
            nodes.append(node)
        jobs += self._sweeps(nodes)
        before = len(self._order)
        return self._step(jobs, before if before > len(settled) else before + (len(jobs) + 1) // 2)
