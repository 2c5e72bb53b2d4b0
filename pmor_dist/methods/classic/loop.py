"""Greedy minimal rational interpolation with look-ahead, as published (Nobile and Pradovera, algorithm 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.classic.cleanup import Cleanup, fit_with_poles
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.compression import LARGE_OUTPUT, ColumnBasis
from pmor_dist.numerics.rational.fitting import Fit, Snapshots, adaptive_fit, anchor_of, minimal_fit
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Oracle, Sample, Snapshot

CONVERGED = "the look-ahead solve met the tolerance"
EXHAUSTED = "every test frequency was used"

_LOEWNER_ACCURACY = 0.01
"""A Loewner fit meets the snapshots outside its support to this share of the tolerance."""

_LOUDEST_NOISE = 0.03
_ROUND_OFF = 1e-13


class _Gathered:
    """The snapshots so far. Fits see each as one column, the sketch or else the output, in a growing basis."""

    def __init__(self, shots: Sequence[Snapshot], *, real: bool) -> None:
        self.shots: list[Snapshot] = []
        self._stateful = all(shot.sketch is not None for shot in shots)
        self.rich = self._stateful or len(shots[0].output) > LARGE_OUTPUT
        self._basis = ColumnBasis(len(self._column(shots[0])), real=real)
        self._coordinates: list[Array] = []
        self.add(shots)

    @property
    def s(self) -> Array:
        return np.array([shot.s for shot in self.shots])

    @property
    def columns(self) -> Array:
        """(n, r, 1)."""
        columns = np.zeros((len(self.shots), max(len(self._coordinates[-1]), 1), 1), dtype=complex)
        for column, coordinates in zip(columns, self._coordinates, strict=True):
            column[: len(coordinates)] = coordinates
        return columns

    def add(self, shots: Sequence[Snapshot]) -> None:
        for shot in shots:
            column = self._column(shot)
            self._basis.absorb(column, _ROUND_OFF / 10)
            self._coordinates.append(self._basis.coordinates(column))
            self.shots.append(shot)

    def _column(self, shot: Snapshot) -> Array:
        return np.asarray(shot.sketch if self._stateful else shot.output, dtype=complex).reshape(-1, 1)


@dataclass(frozen=True)
class GreedyLoop:
    """The loop starts from `start_points` frequencies and picks further ones from `test_points` equispaced ones.

    With `whole_state` the output is measured through its sketch, which is in the user's inner product.
    """

    band: Band
    tolerance: float
    cleanup: Cleanup
    start_points: int = 3
    test_points: int = 100
    chebyshev: bool = False
    real: bool = False
    whole_state: bool = False

    @property
    def _accuracy(self) -> float:
        return _LOEWNER_ACCURACY * self.tolerance

    def run(self, oracle: Oracle) -> Sample:
        unused = list(oracle.inherited)
        gathered = _Gathered(self._start(oracle, unused), real=self.real)
        grid = np.linspace(0, 1, self.test_points)
        errors, passes = [1.0], 0
        while True:
            gaps = np.abs(grid[:, None] - self.band.position(gathered.s).real).min(axis=1)
            free = gaps > 0.1 * grid[1]
            if not free.any():
                return self._exhausted(gathered, float(np.median(errors[-5:])))
            snapshots = self._snapshots(gathered, real=self.real and not self.band.oscillatory)
            minimal = gathered.rich and _is_determined(snapshots)
            fit = minimal_fit(snapshots) if minimal else adaptive_fit(snapshots, [], self._accuracy)
            candidates = self.band.line(grid[free])
            indicator = sizes(fit.form.inverse_denominator(candidates))
            if not minimal:
                indicator = gaps[free] if passes else gaps[free] * indicator
            wanted = complex(candidates[np.argmax(indicator)])
            shot = self._take(unused, wanted)
            if shot is None and unused:
                gathered.add(unused)
                unused.clear()
                continue
            gathered.add([shot] if shot else oracle.solve([wanted]))
            measured = self._measured(gathered.shots)
            miss = np.linalg.norm(fit.form(gathered.s[-1:], measured[fit.chosen]) - measured[-1])
            errors.append(float(miss / (np.linalg.norm(measured[-1]) + 1e-300)))
            passes = passes + 1 if errors[-1] <= self.tolerance else 0
            # The paper's indicator holds for minimal interpolation only, so Loewner weights must pass a second test,
            # in the widest gap between the samples.
            if passes >= (1 if minimal else 2):
                return self._sample(gathered, self._last_fit(gathered, minimal=minimal), errors[-1], CONVERGED)

    def _start(self, oracle: Oracle, unused: list[Snapshot]) -> list[Snapshot]:
        """The first snapshots. Inherited solves are retraced if such a loop made them, and else replace its start."""
        count = self.start_points
        if self.chebyshev:
            positions = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        else:
            positions = np.linspace(0, 1, count)
        found = {s: self._take(unused, s) for s in self.band.line(positions).tolist()}
        shots = [shot for shot in found.values() if shot]
        missing = [s for s, shot in found.items() if shot is None]
        if missing:
            shots += unused
            unused.clear()
        return shots if len(shots) >= count else shots + oracle.solve(missing)

    def _take(self, unused: list[Snapshot], s: complex) -> Snapshot | None:
        """Remove and return the inherited solve at s, if there is one."""
        for index, shot in enumerate(unused):
            if abs(self.band.position(shot.s) - self.band.position(s)) < 1e-5:
                return unused.pop(index)
        return None

    def _measured(self, shots: Sequence[Snapshot]) -> Array:
        """The outputs, as columns (n, entries, 1) whose Euclidean norm is the user's."""
        blocks = [shot.sketch if self.whole_state and shot.sketch is not None else shot.output for shot in shots]
        return np.array(blocks, dtype=complex).reshape(len(blocks), -1, 1)

    def _snapshots(self, gathered: _Gathered, *, real: bool) -> Snapshots:
        """All inputs in one column, so that fits have one scalar denominator."""
        return Snapshots(gathered.s, gathered.columns, None, real, anchor_of(self.band, real=real))

    def _last_fit(self, gathered: _Gathered, *, minimal: bool) -> Fit:
        """The fit through all snapshots, the last included (remark 2.2), and their conjugates if the system is real.

        Those defeat minimal interpolation on a second-order system, whose conjugate poles share one shape.
        """
        snapshots = self._snapshots(gathered, real=self.real)
        if minimal and not (self.real and self.band.oscillatory):
            return minimal_fit(snapshots)
        return adaptive_fit(snapshots, [], self._accuracy)

    def _exhausted(self, gathered: _Gathered, error: float) -> Sample:
        """Misses that stay small but never pass are noise, and a fit through that would be mostly false poles."""
        snapshots = self._snapshots(gathered, real=self.real)
        if error < _LOUDEST_NOISE:
            fit = adaptive_fit(snapshots, [], max(5 * error, self._accuracy))
        else:
            fit = self._last_fit(gathered, minimal=gathered.rich and _is_determined(snapshots))
        return self._sample(gathered, fit, error, EXHAUSTED)

    def _sample(self, gathered: _Gathered, fit: Fit, error: float, reason: str) -> Sample:
        """The fit's poles after the clean-up, with the residues and polynomial that meet the snapshots (remark 2.3)."""
        shots, s, measured = gathered.shots, gathered.s, self._measured(gathered.shots)
        rough = fit.form.modes(measured[fit.chosen]).rows(slice(None))
        kept = self.cleanup.keeps(rough, s, measured, self.band, real=self.real)
        poles = rough.poles[kept]
        terms = self._polynomial_terms(poles, 1 + int((~kept).sum()), s, measured)
        outputs = np.array([shot.output for shot in shots])
        response = fit_with_poles(poles, terms, s, outputs, self.band, real=self.real)
        sketched = None
        if self.whole_state and shots[0].sketch is not None:
            sketches = measured.reshape(len(s), -1, outputs.shape[2])
            sketched = fit_with_poles(poles, terms, s, sketches, self.band, real=self.real)
        return Sample(s, response, error, reason, sketched=sketched)

    def _polynomial_terms(self, poles: Array, least: int, s: Array, values: Array) -> int:
        """One term for each removed pole is enough to interpolate, but a Loewner fit has snapshots to spare."""
        equations = len(s) + self.real * int(np.count_nonzero(s.imag))
        most = max(least, min(equations - len(poles), 3 * least))
        for terms in range(least, most):
            fit = fit_with_poles(poles, terms, s, values, self.band, real=self.real)
            if np.all(sizes(fit(s) - values) <= 0.1 * self.tolerance * sizes(values)):
                return terms
        return most


def _is_determined(snapshots: Snapshots) -> bool:
    """Whether the snapshots are independent enough to make the weights of minimal interpolation unique."""
    data = snapshots.outputs / np.maximum(sizes(snapshots.outputs), 1e-300)[:, None, None]
    directions = snapshots.support(np.arange(len(data))).real_columns(data)
    return bool(np.linalg.matrix_rank(directions, tol=_ROUND_OFF) >= directions.shape[1] - 1)
