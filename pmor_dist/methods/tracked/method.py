"""The rounds of the default method: fit, then refine or check.

A round waits only for the batch before the latest one, so workers are not left without work while it fits.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.check import MARGIN, Check, Finding, plan_check
from pmor_dist.methods.jobs import Failure, Job, solves_in
from pmor_dist.methods.protocol import Result, Settled, Step, Verdict
from pmor_dist.methods.tracked.agenda import Agenda
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.refinement import Acquisition, scattered_nodes
from pmor_dist.methods.tracked.sweep import Sweep
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.interpolation.sparse_grid import Node, forward_points
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Traits

_INNER_SHARE = 0.1
_GROWTH = 0.15


class Tracked:
    """`known` lists points at which the store holds solves from an earlier training. They are used first."""

    def __init__(self, band: Band, box: Box, traits: Traits, tolerance: float, known: Sequence[Point] = ()) -> None:
        self._band, self._box, self._traits, self._tolerance = band, box, traits, tolerance
        self._known = known
        self._learner = Learner(band, box, traits, tolerance)
        self._agenda = Agenda(self._learner, band, traits.real, _INNER_SHARE * tolerance)
        self._order: list[Job] = []
        self._seen = self._solves = self._checks = 0
        self._failed: list[Node] = []
        self._history: list[list[float]] = []
        self._check: Check | None = None
        self._calibration = 1.0
        self._corrected, self._doubted_at = False, 0
        self._result: Result | None = None
        self._earlier: Surrogate | None = None

    def latest(self) -> Result | None:
        return self._result

    def finish(self, settled: Settled) -> Result | None:
        self._learn(settled)
        return self._result

    def advance(self, settled: Settled) -> Step:
        if not self._order:
            return self._begin()
        outlook, d = self._learn(settled), self._box.dimension
        if self._result is None and d == 0:
            outcome = settled[-1][1]
            assert isinstance(outcome, Failure)
            return Step(verdict=Verdict("failed", f"the solver fails: {outcome.cause}"))
        if self._check is not None:
            return self._judge(self._check, settled, outlook)
        if outlook is None and d > 0:  # too few points could be solved to learn anything from them
            return self._issue(self._sweeps(scattered_nodes(2 * d + 2, d, len(self._order))))
        if outlook is None or outlook.expected <= self._aim or self._stagnant:
            return self._issue([]) if len(settled) < len(self._order) else self._start_check()
        return self._refine(outlook, [])

    def _begin(self) -> Step:
        d = self._box.dimension
        jobs = self._sweeps([(0.0,) * d, *forward_points((0.0,) * d)]) + self._agenda.order(self._known, 0)
        # Points along the axes miss what parameters do together.
        mixed = self._sweeps(scattered_nodes(max(d + 1, 2 * d - 2), d, 2)) if d > 1 else []
        return replace(self._issue(jobs + mixed), wait_for=len(jobs) + min(len(mixed), max(3, d // 2)))

    def _learn(self, settled: Settled) -> Acquisition | None:
        """Fit all settled samples, and make that the latest result."""
        learner, agenda = self._learner, self._agenda
        for job, outcome in settled[self._seen :]:
            self._solves += solves_in(outcome)
            if isinstance(outcome, Sample) and learner.add(job.point, outcome):
                self._corrected, agenda.tolerance = True, _INNER_SHARE * self._tolerance / 3
            elif isinstance(outcome, Failure):
                self._failed.append(learner.node(job.point))
        self._seen, n, new = len(settled), len(learner.samples), learner.outdated
        if new:
            learner.update()
            self._earlier = self._result.surrogate if self._result else None
        pending = [learner.node(job.point) for job in self._order[len(settled) :] if isinstance(job, Sweep)]
        outlook = Acquisition(learner, pending, self._failed, agenda.announced) if n > 1 else None
        if new:
            estimate = None if self._box.dimension else learner.noise
            if outlook is not None:
                estimate = float(np.hypot(max(outlook.estimate, self._calibration * outlook.now), learner.noise))
            self._publish(estimate)
        return outlook

    def _publish(self, estimate: float | None) -> None:
        learner = self._learner
        self._history.append([len(learner.samples), self._solves, np.nan if estimate is None else estimate])
        surrogate = learner.surrogate([self._agenda.rounds[point] for point in learner.points], self._history)
        self._result = Result(surrogate, estimate, {"notes": learner.notes})

    @property
    def _aim(self) -> float:
        """The expected error at which a check is worth its cost, which is the sooner the more has been spent."""
        if self._checks:
            return 0.9 * self._learner.within_reach / (MARGIN * self._calibration)
        return self._learner.within_reach * float(np.interp(np.log(self._solves + 1), np.log([150, 1000]), [0.6, 1.2]))

    @property
    def _stagnant(self) -> bool:
        """Whether four times the samples have brought next to nothing."""
        samples, _, estimates = np.array(self._history).T
        early = estimates[samples <= samples[-1] / 4]
        enough = samples[-1] >= 150 * self._box.dimension and np.isfinite(early).any()
        return bool(enough and np.nanmin(estimates[len(early) :]) > 0.8 * np.nanmedian(early[-3:]))

    def _refine(self, outlook: Acquisition, promoted: Sequence[Point]) -> Step:
        jobs: list[Job] = list(self._agenda.order(promoted, len(self._history)))
        d = self._box.dimension
        size = max(d + 1, min(3 * d - 4, 2 * d + 2), int(_GROWTH * len(self._agenda.rounds)))
        nodes: list[Node] = []
        while len(nodes) < size and (outlook.expected > self._aim or len(jobs) + len(nodes) < size / 2):
            if (node := outlook.take()) is None:
                break
            nodes.append(node)
        jobs += self._sweeps(nodes) + self._second_looks()
        if not jobs and self._seen == len(self._order):
            return Step(verdict=Verdict("limit", "no point is left at which the solver is likely to succeed"))
        likely = [node for _ in range(max(size, 8)) if (node := outlook.take()) is not None]
        wait_for = len(self._order) if len(self._order) > self._seen else self._seen + (len(jobs) + 1) // 2
        return replace(self._issue(jobs), wait_for=wait_for, likely=self._agenda.announce(likely))

    def _second_looks(self) -> list[Job]:
        """Some, if twice the samples have not halved the error, or if the last ones found a sample wrong."""
        n, d = len(self._learner.samples), self._box.dimension
        before = [estimate for samples, _, estimate in self._history if samples <= n / 2]
        slow = n >= max(4 * d + 4, 2 * self._doubted_at) and bool(before) and self._history[-1][2] > before[-1] / 2
        if not (slow or self._corrected) or self._learner.within_reach > self._tolerance:
            return []
        count, self._corrected, self._doubted_at = max(3, n // 3) if self._corrected else 3, False, n
        return list(self._agenda.second_looks(count))

    def _start_check(self) -> Step:
        assert self._result is not None
        # An earlier training may have sampled its own check points, so their seeds are not used again.
        attempt = 100 * len(self._known) + self._checks
        self._check = plan_check(self._result.surrogate, attempt, self._solves, self._earlier, self._learner.suspects)
        self._checks += 1
        return self._issue(self._check.jobs)

    def _judge(self, check: Check, settled: Settled, outlook: Acquisition | None) -> Step:
        assert self._result is not None
        finding = check.finding(self._result.surrogate, [outcome for _, outcome in settled[-len(check.jobs) :]])
        stagnant, self._check = outlook is not None and self._stagnant, None
        self._publish(self._result.error_estimate if finding.estimate is None else finding.estimate)
        if finding.supports(self._tolerance):
            where = f"{len(check.jobs)} scattered points" if outlook else "further frequencies"
            return Step(verdict=Verdict("converged", f"new solves at {where} confirm the tolerance"))
        if reason := self._obstacle(finding, stagnant):
            return Step(verdict=Verdict("limit", reason))
        if outlook is None:
            return self._sweep_again()
        self._calibration = float(np.clip((finding.estimate or 0) / max(outlook.now, 1e-300), 0.5, 3))
        worst = np.argsort(-np.nan_to_num(finding.errors))[: max(2, self._box.dimension)]
        return self._refine(outlook, [check.jobs[k].point for k in worst if finding.errors[k] > self._tolerance])

    def _obstacle(self, finding: Finding, stagnant: bool) -> str | None:
        """Why more samples would not help, if so."""
        good_enough = finding.estimate is None or MARGIN * finding.estimate <= self._learner.within_reach
        if good_enough and finding.failed_share > 0.1:
            return f"the solver failed at {finding.failed_share:.0%} of the check points, where nothing can be claimed"
        if self._learner.within_reach > self._tolerance and (good_enough or stagnant or not self._box.dimension):
            return (
                f"the frequency sweeps themselves are good to {self._learner.noise:.1g} only: the solver may be noisy"
            )
        if stagnant or (self._box.dimension == 0 and self._checks >= 3):
            return "further solves no longer lower the error"
        return None

    def _sweep_again(self) -> Step:
        """Without parameters, only a closer look at the one point can help."""
        self._learner = Learner(self._band, self._box, self._traits, self._tolerance)
        tighter = _INNER_SHARE ** (1 + self._checks) * self._tolerance
        return self._issue([Sweep((), self._band, self._traits.real, tighter)])

    def _sweeps(self, nodes: Sequence[Node]) -> list[Job]:
        return list(self._agenda.order(map(self._box.point, nodes), len(self._history)))

    def _issue(self, jobs: Sequence[Job]) -> Step:
        """A step that waits for these jobs and all before them."""
        self._order += jobs
        return Step(jobs, len(self._order))
