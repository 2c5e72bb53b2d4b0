"""Any method on a solver that takes real frequencies only. What it asks for beside the band is solved on it.

A fit uses the s at which a solve was made, wherever it was asked for. So without damping the error is still measured
along the line beside the band, through the fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.jobs import Job, Probe, written
from pmor_dist.methods.protocol import Method, Result, Settled, Step
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Oracle, Readings, Sample, Snapshot
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at

_NEARLY = 0.9
"""A stand-in may be this much nearer to a pole, so that a point far from all poles stays where it is."""


@dataclass(frozen=True)
class _OnBandOracle:
    oracle: Oracle
    band: Band

    @property
    def inherited(self) -> Sequence[Snapshot]:
        return self.oracle.inherited

    def solve(self, points: Sequence[complex]) -> list[Snapshot]:
        return self.oracle.solve(self.band.foot(points).tolist())


@dataclass(frozen=True)
class OnBandJob(Job):
    job: Job
    band: Band

    @property
    def signature(self) -> str:
        return written("OnBand", job=self.job.signature)

    def run(self, oracle: Oracle) -> Sample | Readings:
        return self.job.run(_OnBandOracle(oracle, self.band))


class OnBandMethod:
    """Single solves are placed with the poles of the method's latest surrogate, or else of the one given."""

    def __init__(self, method: Method, band: Band, surrogate: Surrogate | None = None) -> None:
        self._method, self._band, self._surrogate = method, band, surrogate
        self._order: list[Job] = []
        self._moved: dict[str, Job] = {}

    def advance(self, settled: Settled) -> Step:
        step = self._method.advance(self._as_ordered(settled))
        self._order += step.jobs
        return replace(step, jobs=list(map(self._on_band, step.jobs)), likely=list(map(self._on_band, step.likely)))

    def latest(self) -> Result | None:
        return self._method.latest()

    def finish(self, settled: Settled) -> Result | None:
        return self._method.finish(self._as_ordered(settled))

    def _as_ordered(self, settled: Settled) -> Settled:
        return [(job, outcome) for job, (_, outcome) in zip(self._order, settled, strict=False)]

    def _on_band(self, job: Job) -> Job:
        if not isinstance(job, Probe):
            return OnBandJob(job.point, job, self._band)
        if job.key not in self._moved:
            surrogate, poles = result.surrogate if (result := self.latest()) else self._surrogate, np.zeros(0, complex)
            if surrogate and self._band.is_beside(job.s).any():
                u = surrogate.box.to_cube(job.point)
                poles = part_at(surrogate.parts, u).compact(u).poles
            self._moved[job.key] = replace(job, s=tuple(stand_in(s, poles, self._band) for s in job.s))
        return self._moved[job.key]


def stand_in(s: complex, poles: Array, band: Band) -> complex:
    """The nearest point of the band that is as far from all poles as s is.

    An error in a residue falls as 1 / |s − λ|, and one in a pole as its square. So a solve there shows both at the size
    that they have at s, where one right below s would magnify them without bound.
    """
    f, own = complex(band.to_frequency(s)), band.to_frequency(poles)
    if not len(poles) or not band.is_beside(s):
        return complex(band.foot(s))
    distance = np.abs(f - own).min()
    reach = np.sqrt(np.maximum(distance**2 - own.imag**2, 0))
    candidates = np.clip(np.r_[f.real, own.real - reach, own.real + reach], band.low, band.high)
    clear = np.minimum(np.abs(candidates[:, None] - own).min(axis=1), _NEARLY * distance)
    return complex(band.to_s(candidates[np.lexsort((np.abs(candidates - f.real), -clear))[0]]))
