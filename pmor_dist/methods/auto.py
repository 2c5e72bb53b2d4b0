"""`joint` where one equation can be learnt, and else `tracked`, which takes over its solves."""

from dataclasses import replace

import numpy as np

from pmor_dist.methods import joint, tracked
from pmor_dist.methods.jobs import Probe
from pmor_dist.methods.joint import Joint
from pmor_dist.methods.joint.prospects import MANY_OUTPUTS
from pmor_dist.methods.protocol import Goal, Method, MethodEntry, Result, Settled, Step, Sweeps, Verdict
from pmor_dist.numerics.rational.sample import Readings

_MOST_SPARE = 100
"""Of the solves of `joint`, so many serve as check points. Each costs an evaluation at every check."""

_LARGEST_TRUSTED = 0.1
"""Above this, an equation's estimate comes from before its error has dropped, and may be several times too low."""

_ONE_DESIGN = "without parameters there is one design only"
_BROKE_DOWN = "the equation's fit broke down ({})"


class Auto:
    """After a hand-over, `tracked` sees only its own jobs: those after the first `_offset` in the run's order."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._joint = goal, Joint(goal)
        self._tracked: Method | None = None
        self._offset = 0
        self._reason = "" if goal.box.dimension else _ONE_DESIGN
        self._is_confirmed = False
        self._labelled: tuple[Result, Result] | None = None

    def advance(self, settled: Settled) -> Step:
        if not self._reason:
            try:
                step = self._joint.advance(settled)
                if self._joint.obstacle is None:
                    return step
                self._reason = self._joint.obstacle
            except np.linalg.LinAlgError as error:
                self._reason = _BROKE_DOWN.format(error)
        if self._tracked is None:
            if self._goal.sweep and len(settled) < self._joint.issued:  # each of these sweeps will be a sample
                return Step([], self._joint.issued)
            self._tracked = self._hand_over(settled)
        step = self._tracked.advance(settled[self._offset :])
        self._is_confirmed = step.verdict is not None and step.verdict.state == "converged"
        return replace(step, wait_for=step.wait_for + self._offset)

    def _hand_over(self, settled: Settled) -> Method:
        goal, self._offset = self._goal, self._joint.issued
        if goal.sweep:
            swept = [(job.point, outcome) for job, outcome in settled if isinstance(outcome, Readings)]
            goal = replace(goal, existing=(*goal.existing, *swept))
        offered = self._joint.rounds.offered
        spare = [
            (job, x, offered[job.key].weight) for job, x in settled if isinstance(job, Probe) and job.key in offered
        ]
        return tracked.start(goal, spare[-_MOST_SPARE:])

    def latest(self) -> Result | None:
        return self._better(self._tracked.latest()) if self._tracked else self._joint.latest()

    def finish(self, settled: Settled) -> Result | None:
        if not self._reason:
            return self._joint.finish(settled)
        self._tracked = self._tracked or self._hand_over(settled)
        return self._better(self._tracked.finish(settled[self._offset :]))

    def _better(self, result: Result | None) -> Result | None:
        """Until `tracked` has come within a factor of two, the equation stays the best surrogate."""
        earlier, name = self._joint.latest(), "tracked"
        competes = earlier and not self._is_confirmed and _estimate(earlier) < _LARGEST_TRUSTED
        if earlier and (result is None or (competes and _estimate(result) > 2 * _estimate(earlier))):
            result, name = earlier, "joint"
        if result is None:
            return None
        if self._labelled is None or self._labelled[0] is not result:
            self._labelled = result, _labelled(result, name, self._reason)
        return self._labelled[1]


def fit_designs(goal: Goal, designs: Sweeps) -> tuple[Result, Verdict]:
    """By `joint` if there are many outputs and it converges. Otherwise by the method with the lower estimate."""
    assert joint.ENTRY.fit_designs and tracked.ENTRY.fit_designs
    equation, reason = None, "there are too few outputs to stand in for a state"
    if not goal.box.dimension:
        reason = _ONE_DESIGN
    elif designs[0][1].outputs.shape[1] >= MANY_OUTPUTS:
        try:
            equation, reason = joint.ENTRY.fit_designs(goal, designs), "it predicts designs that are left out better"
        except np.linalg.LinAlgError as error:
            reason = _BROKE_DOWN.format(error)
        if equation and equation[1].state == "converged":
            return equation
    result, verdict = tracked.ENTRY.fit_designs(goal, designs)
    if equation and verdict.state != "converged" and _estimate(equation[0]) < _estimate(result):
        return equation
    return _labelled(result, "tracked", reason), verdict


def _estimate(result: Result) -> float:
    return 1.0 if result.error_estimate is None else min(result.error_estimate, 1.0)


def _labelled(result: Result, name: str, reason: str) -> Result:
    notes = [f"The method tracked took over from joint, because {reason}.", *result.details.get("notes", [])]
    return replace(result, details=result.details | {"method_used": name, "notes": notes})


ENTRY = MethodEntry(start=Auto, fit_designs=fit_designs, follows_round_off=True)
