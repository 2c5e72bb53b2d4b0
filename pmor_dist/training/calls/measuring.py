"""Holds any method's last result to the solves that it was made from. Only the store has those: samples are fits."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.misfit import bounded, usual_misfit
from pmor_dist.methods.protocol import Goal, Method, Result, Settled, Step, Sweeps, Verdict
from pmor_dist.numerics.rational.sample import Readings, Sample, Snapshot
from pmor_dist.store import load
from pmor_dist.store.solves.journal import Journal


class MeasuredMethod:
    """The method, with its final estimate and its verdict bounded by the surrogate's misfit to its samples' solves."""

    def __init__(self, method: Method, goal: Goal, run: Path) -> None:
        self._method, self._goal, self._run = method, goal, run
        self._final: Result | None = None

    def advance(self, settled: Settled) -> Step:
        step = self._method.advance(settled)
        if step.verdict is None or (result := self._method.latest()) is None:
            return step
        self._final, verdict = self._bounded(result, step.verdict, settled)
        return Step(step.jobs, step.wait_for, step.likely, verdict)

    def latest(self) -> Result | None:
        return self._final or self._method.latest()

    def finish(self, settled: Settled) -> Result | None:
        result = self._method.finish(settled)
        return result and self._bounded(result, Verdict("limit", ""), settled)[0]

    def _bounded(self, result: Result, verdict: Verdict, settled: Settled) -> tuple[Result, Verdict]:
        designs = self._solves_behind(result, settled)
        measured = usual_misfit(result.surrogate, designs, dense=False, floor=self._goal.floor)
        return bounded(result, verdict, measured, self._goal.tolerance)

    def _solves_behind(self, result: Result, settled: Settled) -> Iterator[tuple[Point, Readings]]:
        """One design at a time, as outputs may be large. Only settled jobs count, so timing changes nothing."""
        used = set(map(tuple, result.surrogate.record.points.tolist()))
        keys = defaultdict(list)
        for job, outcome in settled:
            is_fitted = isinstance(outcome, Sample) or (isinstance(outcome, Readings) and outcome.sample)
            if is_fitted and job.point in used:
                keys[job.point].append(job.key)
        for point, own in keys.items():
            shots = (shot for key in own for shot in self._snapshots(key))
            if outputs := {shot.s: shot.output for shot in shots if shot.output.shape == result.surrogate.shape}:
                yield point, Readings(np.array(list(outputs)), np.array(list(outputs.values())))

    def _snapshots(self, key: str) -> Iterator[Snapshot]:
        journal = Journal(self._run, key)
        yield from journal.snapshots()
        for ancestor, count in journal.inherits or ():
            yield from islice(Journal(self._run, ancestor).snapshots(), count)


def is_refuted(verdict: Verdict, run: Path, goal: Goal, designs: Sweeps) -> bool:
    """Whether the `designs` contradict the stored verdict, as they may if an earlier release reached it."""
    if not designs or verdict.state != "converged":
        return False
    return usual_misfit(load(run), designs, dense=True, floor=goal.floor) > goal.tolerance
