"""The true error of a surrogate, at scattered points that training never used.

At each point a frequency loop, far tighter than training's, gives the response over the whole band. A few direct
solves, where it and the surrogate differ most, then test that reference itself.
"""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.jobs import Job, Outcome, Probe
from pmor_dist.methods.protocol import Result, Settled, Step, Verdict
from pmor_dist.methods.tracked import Sweep
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.importance import stratified_draws
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.measure import claimed_error, entrywise_errors, error_along_band, peak_of
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm, sizes
from pmor_dist.numerics.rational.sample import Readings, Sample
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.model import Surrogate

_SEED = 271_828
"""Far from the seeds of training and of its checks, so that no point is shared."""

_DIRECT_SOLVES = 4
"""Enough to expose a reference that is wrong, at a fraction of a loop's cost."""

_TIGHTER, _LOOSEST = 100, 1e-3
"""The reference is fitted to min(tolerance / _TIGHTER, _LOOSEST), so that its own error hardly shows."""

_CLEARLY_BETTER = 3
"""The reference is trusted where the direct solves find it this many times closer than the surrogate."""


@dataclass(frozen=True)
class Measurement:
    """`reference_error` is what the direct solves show of the reference. Both are None where the solver failed."""

    point: Point
    error: float | None
    reference_error: float | None


def validation_points(box: Box, count: int) -> list[Point]:
    return [box.point(u) for u in scattered_points(count, box.dimension, seed=_SEED)]


class Validation:
    """A method that refines nothing. Its points are the same each time, so more of them extend the stored ones."""

    def __init__(self, surrogate: Surrogate, count: int, tolerance: float) -> None:
        self.measurements: list[Measurement] = []
        self._surrogate, self._band = surrogate, surrogate.band
        points, tight = validation_points(surrogate.box, count), min(tolerance / _TIGHTER, _LOOSEST)
        self._sweeps: list[Job] = [Sweep(point, self._band, surrogate.traits.real, tight) for point in points]
        self._weights: dict[Point, Array] = {}
        self._floor = Claim.of(surrogate.summary).floor
        if self._floor is not None:
            self._sweeps = [Sweep(x, self._band, surrogate.traits.real, tight, floor=self._floor) for x in points]

    def advance(self, settled: Settled) -> Step:
        count = len(self._sweeps)
        if not settled:
            return Step(self._sweeps, count)
        references = {job.point: outcome.fit for job, outcome in settled[:count] if isinstance(outcome, Sample)}
        if not references:
            return Step(verdict=Verdict("failed", "the solver failed at every point"))
        if len(settled) == count:
            return Step([self._probe(point, fit) for point, fit in references.items()], count + len(references))
        readings = {job.point: outcome for job, outcome in settled[count:]}
        points = [job.point for job in self._sweeps]
        self.measurements = [self._measure(point, references.get(point), readings.get(point)) for point in points]
        return Step(verdict=Verdict("converged", "every point is measured"))

    def latest(self) -> Result | None:
        return None

    def finish(self, settled: Settled) -> Result | None:
        return None

    def _probe(self, point: Point, reference: PoleResidue) -> Probe:
        """Solves drawn half evenly and half by the surrogate's squared error, with weights that undo that choice.

        In decibels, each of as many equal stretches of the band is solved where the error is largest.
        """
        band, model = self._band, self._surrogate.at(point)
        if self._floor is not None:
            positions, errors = error_along_band(model, reference, band, self._floor)
            stretches = np.minimum(positions * _DIRECT_SOLVES, _DIRECT_SOLVES - 1).astype(int)
            worst = [np.argmax(np.where(stretches == k, errors, -1)) for k in range(_DIRECT_SOLVES)]
            return Probe(point, tuple(band.line(positions[worst]).tolist()))
        positions, weights = band.quadrature(np.concatenate([model.poles, reference.poles]))
        s = band.line(positions)
        squares = weights * sizes(model(s) - reference(s)) ** 2
        mass = weights + squares / (squares.sum() or 1)
        draws = stratified_draws(weights, mass / mass.sum(), _DIRECT_SOLVES)
        self._weights[point] = draws.weights
        return Probe(point, tuple(s[draws.cells].tolist()))

    def _measure(self, point: Point, reference: PoleResidue | None, direct: Outcome | None) -> Measurement:
        if reference is None or not isinstance(direct, Readings):
            return Measurement(point, None, None)
        model, floor = self._surrogate.at(point), self._floor
        if floor is None:
            weights = self._weights[point]
            norm = reference.norm(self._band) or l2_norm(direct.outputs, weights) or 1.0
            own, seen = (l2_norm(fit(direct.s) - direct.outputs, weights) / norm for fit in (reference, model))
        else:
            peak = max(peak_of(reference, self._band), np.abs(direct.outputs).max())
            own, seen = (
                float(entrywise_errors(fit(direct.s), direct.outputs, floor, peak).max()) for fit in (reference, model)
            )
        error = claimed_error(model, reference, self._band, floor)
        # Where the reference is not clearly better than the surrogate, the direct solves may know of a larger error.
        return Measurement(point, max(error, seen) if own > seen / _CLEARLY_BETTER else error, own)
