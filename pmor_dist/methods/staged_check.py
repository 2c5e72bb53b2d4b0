"""A check in stages, each with one more solve at every point. It stops as soon as the answer is clear.

One solve a point gives a noisier error there, which widens the spread of the errors and so raises their 90th
percentile. It can also miss a peak, so an early pass needs a wider margin, and fewer points beyond the tolerance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.check import MARGIN, UNCLAIMED, Check, Finding
from pmor_dist.methods.jobs import Failure, Outcome, StateProbe
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.interpolation.scattered import scattered_groups
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.model import Surrogate

_EARLY_RULES = ((2.0, 0.0), (1.6, 0.034))
"""For one and for two solves a point: how many times below the tolerance the estimate is, and the share of the
points beyond it: one of thirty, but none of sixteen. A solve that hits an error stands for others that missed it.
"""

_SPIKE, _MOST_SPIKES = 20, 0.025
"""An error beyond the tolerance and so many times the median is narrow, so that most solves miss it. Further stages
would only dilute it, and cost as much as a new check. One such point of thirty stops a check, or two of sixty-four.
"""

_INDICATOR_SHARE = 0.5
"""An indicator is right to a factor of two or so, and a false alarm costs a whole check."""


class StagedCheck:
    """A `Check` as a `CheckInStages`.

    `at_once` stages are ordered together. It goes on only while the estimate is within the tolerance. If the
    surrogate `can_improve`, a bad spot also stops it: a root mean square or a tenth of the points beyond the tolerance,
    or a spike.

    An `indicator` is proportional to the error at a solve's design, and sees more than the one output does. Scaled to
    the median error, it too counts a point as beyond the tolerance, unless the check runs to its end.
    """

    finding: Finding

    def __init__(
        self,
        check: Check,
        surrogate: Surrogate,
        tolerance: float,
        at_once: int = 1,
        can_improve: bool = True,
        indicator: Callable[[Point, Readings], float] | None = None,
    ) -> None:
        self._surrogate, self._tolerance, self._at_once, self._can_improve = surrogate, tolerance, at_once, can_improve
        self._indicator, self._indicated = indicator, list[float]()
        self._whole = check if check.floor is not None or len(check.jobs) == 1 else _rotated(check, surrogate.box)
        self._stages, self._done = len(check.jobs[0].s), 0
        if len(check.jobs) == 1:  # without parameters, only all draws together say anything
            self._at_once = self._stages
        self._outcomes: list[Outcome] = []

    @property
    def jobs(self) -> list[StateProbe]:
        """They keep their states, to serve as data if the check fails."""
        if self._done == self._stages or (self._done and (self.passed or not self._is_worth_more)):
            return []
        stages = range(self._done, min(self._done + self._at_once, self._stages))
        return [StateProbe(job.point, job.s[k : k + 1]) for k in stages for job in self._whole.jobs]

    def take(self, outcomes: Sequence[Outcome]) -> None:
        count = len(self._whole.jobs)
        if (indicator := self._indicator) and len(self._outcomes) + len(outcomes) < count * self._stages:
            pairs = zip(self.jobs, outcomes, strict=True)
            self._indicated += [indicator(job.point, x) if isinstance(x, Readings) else np.nan for job, x in pairs]
        self._outcomes += outcomes
        self._done = len(self._outcomes) // count
        check = replace(self._whole, weights=self._whole.weights[:, : self._done] * self._stages / self._done)
        self.finding = check.finding(self._surrogate, [_joined(self._outcomes[k::count]) for k in range(count)])

    @property
    def errors(self) -> Array:
        return self.finding.errors

    @property
    def estimate(self) -> float | None:
        return self.finding.estimate

    @property
    def failed_share(self) -> float:
        return self.finding.failed_share

    @property
    def passed(self) -> bool:
        finding, tolerance = self.finding, self._tolerance
        if not finding.supports(tolerance):
            return False
        if self._done >= min(self._stages, len(_EARLY_RULES) + 1):
            return True
        margin, beyond = _EARLY_RULES[self._done - 1]
        return margin * (finding.estimate or 0) <= tolerance and float(np.mean(self._suspected > tolerance)) <= beyond

    @property
    def _is_worth_more(self) -> bool:
        return self.finding.supports(MARGIN * self._tolerance) and not (self._can_improve and self._has_bad_spot)

    @property
    def _has_bad_spot(self) -> bool:
        suspected = np.nan_to_num(self._suspected / self._tolerance)
        spikes = self.errors > max(self._tolerance, _SPIKE * np.nanmedian(self.errors))
        return bool(np.mean(suspected > 1) > UNCLAIMED or np.mean(suspected**2) > 1 or np.mean(spikes) > _MOST_SPIKES)

    @property
    def _suspected(self) -> Array:
        """At each point, the larger of the measured and the indicated error."""
        errors, known = self.finding.errors, np.isfinite(self._indicated)
        if not known.any():
            return errors
        scale = _INDICATOR_SHARE * np.nanmedian(errors) / (np.median(np.array(self._indicated)[known]) or np.inf)
        return np.asarray(np.maximum(errors, scale * np.reshape(self._indicated, (self._done, -1)).mean(axis=0)))


def _rotated(check: Check, box: Box) -> Check:
    """With each point's draws rotated, so that every stage covers all of the band in every part of the box."""
    turns = scattered_groups(box.to_cube(np.array([job.point for job in check.jobs])), len(check.jobs[0].s))
    jobs = tuple(replace(job, s=tuple(np.roll(job.s, k).tolist())) for job, k in zip(check.jobs, turns, strict=True))
    weights = np.array([np.roll(x, k) for x, k in zip(check.weights, turns, strict=True)])
    return replace(check, jobs=jobs, weights=weights)


def _joined(outcomes: Sequence[Outcome]) -> Outcome:
    readings = [outcome for outcome in outcomes if isinstance(outcome, Readings)]
    if len(readings) < len(outcomes):
        return Failure("a solve at this point failed")
    return Readings(np.concatenate([x.s for x in readings]), np.concatenate([x.outputs for x in readings]))
