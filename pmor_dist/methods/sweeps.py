"""What any method needs of a solver that is dear by the design: the job that sweeps one, and the check on sweeps."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import nctdtrit, ndtri

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.check import MARGIN, UNCLAIMED
from pmor_dist.methods.jobs import Job, Outcome, written
from pmor_dist.methods.misfit import misfit
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.sweep_fit import SweepFit, fit_sweep
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.measure import claimed_error
from pmor_dist.numerics.rational.sample import Oracle, Readings, Sample, Snapshot
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at

_FIT_SHARE = 0.1
"""Times the tolerance: what a sweep's fit may be off by, so that it hardly shows in a measured error."""

_FLOOR_HEADROOM = 10
"""An L2 error sits mostly at the peaks, so it may be this many times the error that is allowed at the floor."""

_INSET = 0.13
"""Of a step. It keeps a sweep off 0 and off the round numbers at which made-up models have their poles."""

_FEWEST_READINGS = 16
"""With fewer, too few are held back to test the fit."""

_WIDEST_GAP = 3
"""In steps of a first sweep. Solves that a design has already stand in for one if they leave no wider gap."""

_READINGS_A_POLE = 8
"""A fit that misses its target with this many readings for each pole is limited by noise, and not by their number."""

_LARGEST_NOISE = 0.1
"""A larger error means that peaks are missing."""

_MOST_CALLS, _LEAST_ROOM = 3, 300
"""A design gets at most this many calls or, if that is more, this many frequencies."""

_STAGES = (5, 9, 14, 21, 30)
"""The designs after which a check is judged. All of 30 random ones miss a bad tenth of the box 4 % of the time."""

_FEWEST_DESIGNS, _FEWEST_DESIGNS_ON_A_LINE = 9, 5
"""No check passes with fewer, however small their errors."""

_SHARE_OF_SWEEPS = 0.2
"""Nor with less than this share of the sweeps so far: a long training is worth a surer verdict."""

_CONFIDENCE = 0.9
"""Of the bound. It is one guard of three: a check starts only once the method expects to pass it."""

_EARLY_MARGIN = 1.5
"""Errors often have a longer tail than the bound assumes, and a few designs may only touch it."""

_LEAST_SPREAD = 0.3
"""Of the errors' logarithms. A few designs that happen to agree do not show that all do."""

_FIRST_SEED = 5000
"""Above the seeds of training's own scattered points."""


def first_frequencies(band: Band, size: int) -> Array:
    """The points s (size,) of a design's first sweep: in rising order, evenly spaced on the band's scale."""
    return band.line(np.linspace(_INSET / size, 1 - _INSET / size, size))


@dataclass(frozen=True)
class WholeSweep(Job):
    """One call for `size` frequencies, and more only while the sweep's fit cannot be trusted to `tolerance`."""

    band: Band
    real: bool
    size: int
    tolerance: float

    @property
    def signature(self) -> str:
        sweep = {"band": self.band, "real": self.real, "size": self.size, "tolerance": self.tolerance}
        return written("WholeSweep", point=self.point, **sweep)

    def run(self, oracle: Oracle) -> Readings:
        """The readings in rising order, with their fit as `sample`."""
        band, size = self.band, self.size
        snapshots = [shot for shot in oracle.inherited if 0 <= band.position(shot.s).real <= 1]
        if np.diff(np.r_[0, np.sort(band.position([x.s for x in snapshots]).real), 1]).max() > _WIDEST_GAP / size:
            snapshots += oracle.solve(first_frequencies(band, size).tolist())
        while True:
            readings = _readings(snapshots, band)
            peaks, count = np.zeros(0, complex), len(snapshots)
            if count >= _FEWEST_READINGS:
                fit = fit_sweep(readings, band, real=self.real, tolerance=self.tolerance)
                if self._suffices(fit, count) or count >= max(_MOST_CALLS * size, _LEAST_ROOM):
                    return replace(readings, sample=fit.sample)
                peaks = fit.peaks
            positions = _further_positions(band.position(readings.s).real, peaks, size)
            snapshots += oracle.solve(band.line(positions).tolist())

    def _suffices(self, fit: SweepFit, count: int) -> bool:
        error, poles = fit.sample.error, len(fit.sample.fit.poles) / (1 + self.real)
        is_noise = error < _LARGEST_NOISE and count >= _READINGS_A_POLE * (poles + 2)
        return not len(fit.peaks) and (error <= self.tolerance or is_noise)


def whole_sweep(goal: Goal, point: Point) -> WholeSweep:
    """The job that sweeps a design. It is the same for every method and for the check, so none is made twice."""
    assert goal.sweep
    return WholeSweep(point, goal.band, goal.traits.real, goal.sweep, _fit_tolerance(goal))


def sample_in(readings: Readings, goal: Goal) -> Sample:
    """The fit of a sweep: its job's, or a new one for a sweep that the user brought."""
    if readings.sample is not None:
        return readings.sample
    return fit_sweep(readings, goal.band, real=goal.traits.real, tolerance=_fit_tolerance(goal)).sample


def _fit_tolerance(goal: Goal) -> float:
    return _FIT_SHARE * goal.tolerance * (1 if goal.floor is None else min(_FLOOR_HEADROOM * goal.floor, 1))


def _readings(snapshots: Sequence[Snapshot], band: Band) -> Readings:
    distinct = list({shot.s: shot for shot in snapshots}.values())
    order = np.argsort(band.position([shot.s for shot in distinct]).real, kind="stable")
    return Readings.of([distinct[k] for k in order])


def _further_positions(taken: Array, peaks: Array, size: int) -> Array:
    """Up to half of them go to the peaks, from a peak's half-width out to a step. The rest halve the widest gaps."""
    new: list[float] = []
    for peak in peaks[: size // 4]:
        reach = np.arcsinh(1 / len(taken) / peak.imag)
        count = max(size // (4 * len(peaks)), 1)
        offsets = peak.imag * np.sinh(reach * (np.arange(-count, count) + 0.5) / count)
        new += [t for t in (peak.real + offsets).tolist() if 0 < t < 1]
    edges = np.unique(np.r_[0, taken, new, 1]).tolist()
    gaps = [(left - right, left) for left, right in pairwise(edges)]
    heapq.heapify(gaps)
    while len(new) < size:
        length, left = heapq.heappop(gaps)
        new.append(left - length / 2)
        heapq.heappush(gaps, (length / 2, left))
        heapq.heappush(gaps, (length / 2, new[-1]))
    return np.sort(new)


def sweep_error(surrogate: Surrogate, point: Point, readings: Readings, floor: float | None = None) -> float:
    """The surrogate's error at a design that a `WholeSweep` has swept.

    It is the larger of that against the sweep's fit, which also sees between the readings, and that against the
    readings themselves. Where those lie on the band and the claim beside it, the fit's own error stands in for them.
    """
    assert readings.sample is not None
    fit, u = readings.sample.fit, surrogate.box.to_cube(point)
    band, part = fit.measurable(surrogate.band), part_at(surrogate.parts, u)
    between = claimed_error(part.at(u), fit, band, floor)
    if band.clearance(readings.s).max() > 1e-9:
        error = float(np.hypot(between, readings.sample.error))
    else:
        error = max(between, misfit(surrogate, point, readings, dense=True, floor=floor))
    return error if np.isfinite(error) else 1.0


def fewest_designs(dimension: int, sweeps: float) -> int:
    """With how few designs the check of a training that has made so many sweeps can pass."""
    least = max(_FEWEST_DESIGNS if dimension > 1 else _FEWEST_DESIGNS_ON_A_LINE, _SHARE_OF_SWEEPS * sweeps)
    return math.ceil(min(least, _STAGES[-1])) if dimension else 1


class SweepCheck:
    """A check of one surrogate by whole sweeps at scattered designs, which no other `attempt` uses.

    It is a `CheckInStages`, whose sweeps are free to be learnt from once it is decided. Each measures the error
    exactly, so few are needed if the errors are well within the tolerance or beyond it: it goes on only while in doubt.
    """

    def __init__(self, goal: Goal, surrogate: Surrogate, attempt: int, sweeps: int = 0) -> None:
        self.errors: Array = np.zeros(0)
        self._goal, self._surrogate = goal, surrogate
        d = goal.box.dimension
        self._least = fewest_designs(d, sweeps)
        self._points = [goal.box.point(u) for u in scattered_points(_STAGES[-1], d, seed=_FIRST_SEED + attempt)]

    @property
    def jobs(self) -> list[WholeSweep]:
        """The sweeps that it needs next. There are none once it is decided."""
        done = len(self.errors)
        if done and (done == len(self._points) or self.passed or self._is_hopeless):
            return []
        return [whole_sweep(self._goal, point) for point in self._points[done : min(n for n in _STAGES if n > done)]]

    def take(self, outcomes: Sequence[Outcome]) -> None:
        """The outcomes of `jobs`, in their order. `errors` (designs,) grows by them, with NaN for a failure."""
        errors = [
            sweep_error(self._surrogate, job.point, outcome, self._goal.floor)
            if isinstance(outcome, Readings)
            else np.nan
            for job, outcome in zip(self.jobs, outcomes, strict=True)
        ]
        self.errors = np.r_[self.errors, errors]

    @property
    def failed_share(self) -> float:
        return float(np.isnan(self.errors).mean())

    @property
    def estimate(self) -> float | None:
        """The 90th percentile of the error over the box: the value that a new design exceeds one time in ten."""
        errors = self._measured
        return float(np.quantile(errors, 1 - UNCLAIMED, method="weibull")) if len(errors) else None

    @property
    def passed(self) -> bool:
        """Whether nine designs in ten may be claimed to be within the tolerance. A failed one counts against that.

        Before the last stage, neither _EARLY_MARGIN · estimate nor `percentile_bound` may exceed it. At the last, where
        no law of the errors need be assumed, it is enough that all are within it, or MARGIN · estimate is.
        """
        errors, tolerance, estimate = self._measured, self._goal.tolerance, self.estimate
        if estimate is None or len(errors) < min(self._least, (1 - UNCLAIMED) * _STAGES[-1]):
            return False
        if not self._goal.box.dimension:
            return MARGIN * estimate <= tolerance
        if np.mean(~(self.errors <= tolerance)) > UNCLAIMED:
            return False
        if len(self.errors) == len(self._points):
            return bool(min(errors.max(), MARGIN * estimate) <= tolerance)
        return bool(max(errors.max(), _EARLY_MARGIN * estimate, percentile_bound(errors)) <= tolerance)

    @property
    def _is_hopeless(self) -> bool:
        """Whether learning from the sweeps so far is likely to be cheaper than going on."""
        failed = int(np.isnan(self.errors).sum())
        return failed > UNCLAIMED * _STAGES[-1] or (self.estimate or 0) > self._goal.tolerance

    @property
    def _measured(self) -> Array:
        return self.errors[~np.isnan(self.errors)]


def percentile_bound(errors: Array) -> float:
    """An upper confidence bound on the 90th percentile of errors (n,) that are log-normal: exp(mean + k · deviation).

    k = t / √n, for the _CONFIDENCE quantile t of the noncentral t distribution with n − 1 degrees of freedom and the
    noncentrality z₀.₉ √n. Errors count as a quarter of their median at least: one that is nearly zero, beside a
    sample, says nothing of the upper tail.
    """
    n = len(errors)
    logs = np.log(np.maximum(errors, max(np.median(errors) / 4, 1e-300)))
    k = nctdtrit(n - 1, ndtri(1 - UNCLAIMED) * np.sqrt(n), _CONFIDENCE) / np.sqrt(n)
    return float(np.exp(logs.mean() + k * max(logs.std(ddof=1), _LEAST_SPREAD)))
