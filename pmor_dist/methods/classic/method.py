"""The published method, as the coordinator sees it."""

from collections.abc import Collection
from dataclasses import replace
from itertools import islice

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.calibration import calibrated, errors_at
from pmor_dist.methods.check import Check
from pmor_dist.methods.classic.accuracy import Accuracy, check_of
from pmor_dist.methods.classic.assembly import Assembler
from pmor_dist.methods.classic.frequency_models import FrequencyModels
from pmor_dist.methods.classic.refinement import ERROR_QUANTILE, Refinement
from pmor_dist.methods.classic.result import final_part, poles_at
from pmor_dist.methods.classic.subdomains import subdomains_of
from pmor_dist.methods.classic.summary import UNCHECKED, details_of, verdict_of
from pmor_dist.methods.classic.sweep import GreedySweep, loop_for
from pmor_dist.methods.jobs import Job, Outcome, solves_in
from pmor_dist.methods.protocol import Result, Settled, Step, Verdict
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Record, Traits

_USUAL_SOLVES = 20
"""The guess at a frequency loop's solves, until one has finished."""

_MOST_LIKELY = 256
"""Bounds the list of speculative jobs that each step builds for idle workers."""

_CHECK_BASE = 72
"""Solves kept for the check besides a twelfth of the budget, since the check grows with the training."""

_CHECK_MOST = 200
"""The most solves kept for the check, whose size is bounded."""

_COMPRESSION_DIVISOR = 100
"""Outputs are compressed to the frequency tolerance divided by this, which hides it in the models' own error."""


class Classic:
    """Refine until the Heaviside distance is within `tolerance`, then measure the output's error at scattered points.

    Sampling stops short of `max_solves`, so that the budget also pays for that measurement.
    """

    def __init__(
        self,
        band: Band,
        box: Box,
        traits: Traits,
        tolerance: float,
        settings: ClassicSettings,
        max_solves: int | None = None,
    ) -> None:
        self._band, self._box, self._traits, self._tolerance = band, box, traits, tolerance
        self._max_solves = max_solves
        self._loop = loop_for(band, traits, settings)
        self._assembler = Assembler(band, traits.real, settings)
        self._models = FrequencyModels(settings.frequency_tolerance / _COMPRESSION_DIVISOR, real=traits.real)
        self._subdomains = subdomains_of(box, settings)
        self._refinement = Refinement(box, self._subdomains, self._models, self._assembler, tolerance)
        self._awaited = self._refinement.run()
        self._places: dict[Point, int] = {}
        self._swept = self._solves = 0
        self._history: list[tuple[int, int, float]] = []
        self._ready: list[Point] = []
        self._latest: Result | None = None
        self._misfit = 0.0
        self._check: Check | None = None
        self._next: Point | None = next(self._awaited, None)

    def advance(self, settled: Settled) -> Step:
        if self._check:
            return Step(verdict=self._conclude(self._check, settled))
        self._absorb(settled)
        while self._next is not None and self._places.get(self._next, self._swept) < self._swept:
            self._next = next(self._awaited, None)
        self._publish()
        jobs = self._affordable_sweeps()
        if self._next in self._places:
            return Step(jobs, self._places[self._next] + 1, self._likely_sweeps())
        if self._swept < len(self._places):
            return Step(jobs, self._swept + 1)
        return self._start_check()

    def latest(self) -> Result | None:
        if self._latest is None and self._ready:
            self._latest = self._result(self._ready)
        return self._latest

    def finish(self, settled: Settled) -> Result | None:
        if self._check:
            self._conclude(self._check, settled)
            return self._latest
        self._absorb(settled)
        return self._result(self._models.samples) if self._models.samples else None

    def _absorb(self, settled: Settled) -> None:
        for job, outcome in settled[self._swept :]:
            self._swept += 1
            self._solves += solves_in(outcome)
            if isinstance(outcome, Sample):
                self._models.add(job.point, outcome)

    def _publish(self) -> None:
        """Offer a new surrogate after each iteration, and within a long one whenever the samples have doubled."""
        samples = self._models.samples
        ended = self._refinement.iterations[len(self._history) :]
        self._history += [(len(samples), self._solves, iteration.estimate) for iteration in ended]
        if ended or len(samples) >= 2 * len(self._ready):
            self._ready, self._latest = list(samples), None

    def _affordable_sweeps(self) -> list[Job]:
        """The frequency loops that refinement has asked for since, as far as they leave solves for the check."""
        room = None
        if (budget := self._max_solves) is not None:
            usual = self._solves / self._swept if self._solves else _USUAL_SOLVES
            room = max(1, int((budget - _check_reserve(budget)) / usual))
        points = list(islice(self._refinement.rounds, len(self._places), room))
        self._places |= {point: place for place, point in enumerate(points, len(self._places))}
        return [GreedySweep(point, self._loop) for point in points]

    def _likely_sweeps(self) -> list[Job]:
        if self._refinement.limits or len(self._places) < len(self._refinement.rounds):
            return []
        return [GreedySweep(point, self._loop) for point in islice(self._refinement.likely(), _MOST_LIKELY)]

    def _start_check(self) -> Step:
        if not self._models.samples:
            return Step(verdict=Verdict("failed", "the solver failed at every parameter point"))
        self._latest = self._result(self._models.samples)
        self._check = check_of(self._latest.surrogate, self._solves)
        return Step(self._check.jobs, self._swept + len(self._check.jobs))

    def _conclude(self, check: Check, settled: Settled) -> Verdict:
        """Put the check's finding into the result. A budget may have cut the check short."""
        assert self._latest is not None
        outcomes: list[Outcome] = [outcome for _, outcome in settled[self._swept :]]
        surrogate, done = self._latest.surrogate, len(outcomes)
        finding = Check(check.jobs[:done], check.weights[:done]).finding(surrogate, outcomes)
        accuracy = Accuracy(finding, self._misfit)
        held_out = errors_at(surrogate, settled[self._swept :])
        self._latest = replace(self._latest, surrogate=calibrated(surrogate, held_out))
        if accuracy.estimate is not None:
            self._latest = self._checked(self._latest, accuracy.estimate, self._solves + sum(map(solves_in, outcomes)))
        return verdict_of(accuracy, self._tolerance, self._limits(), self._assembler.settings, self._box)

    def _limits(self) -> list[str]:
        """The limits that have held back points which refinement wants."""
        if self._next is not None and self._next not in self._places:
            return [f"max_solves = {self._max_solves}"]
        return list(self._refinement.limits)

    def _checked(self, result: Result, estimate: float, solves: int) -> Result:
        record = result.surrogate.record
        history = np.vstack([record.history, [len(record.points), solves, estimate]])
        surrogate = replace(result.surrogate, record=replace(record, history=history))
        notes = [note for note in result.details["notes"] if note != UNCHECKED]
        return Result(surrogate, estimate, result.details | {"notes": notes})

    def _result(self, usable: Collection[Point]) -> Result:
        """The surrogate through these points. Until it is checked, the last iteration's test points give its error."""
        refinement, points = self._refinement, list(usable)
        samples = {point: self._models.samples[point] for point in points}
        found = (final_part(subdomain, samples, self._models, self._assembler) for subdomain in self._subdomains)
        parts = [part for part in found if part]
        poles, synthetic = poles_at(points, parts)
        record = Record(
            np.array(points, dtype=float),
            np.array([refinement.rounds[point] for point in points]),
            np.array([refinement.errors.get(point, np.nan) for point in points]),
            poles,
            synthetic,
            np.array(self._history, dtype=float).reshape(-1, 3),
        )
        band = self._band.offset_for(np.concatenate([sample.fit.poles for sample in samples.values()]))
        surrogate = Surrogate(band, self._box, tuple(part.part for part in parts), self._traits, record)
        unsettled = bool(refinement.iterations and self._limits())
        details = details_of(
            refinement.iterations, list(samples.values()), parts, self._assembler, band, unsettled=unsettled
        )
        self._misfit = float(np.quantile(np.concatenate([part.misfits for part in parts]), ERROR_QUANTILE))
        estimate = refinement.estimate
        return Result(surrogate, None if estimate is None else max(estimate, self._misfit), details)


def _check_reserve(budget: int) -> float:
    """The solves that sampling leaves for the check: never above a third, so that a small budget still samples."""
    return min(budget / 3, _CHECK_BASE + budget / 12, _CHECK_MOST)
