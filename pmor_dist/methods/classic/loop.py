"""Greedy minimal rational interpolation with look-ahead, as published (Nobile and Pradovera, algorithm 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.classic.cleanup import Cleanup, fit_with_poles
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.compression import LARGE_OUTPUT, ColumnBasis
from pmor_dist.numerics.rational.fitting import BarycentricFit, Snapshots, adaptive_fit, minimal_fit
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Oracle, Sample, Snapshot

CONVERGED = "the look-ahead solve met the tolerance"
EXHAUSTED = "every test frequency was used"

_LOEWNER_ACCURACY = 0.01
"""A Loewner fit meets the snapshots outside its support to this share of the tolerance."""

_LOUDEST_NOISE = 0.03
"""Larger look-ahead errors mean that peaks are still missing, and are not put down to noise."""

_ROUND_OFF = 1e-13
"""Snapshots that are independent by less than this share of their norm count as dependent."""

_NOISE_MARGIN = 5
"""A fit to noisy snapshots is asked for this multiple of the median error, so that it need not chase outliers."""

_RECENT_ERRORS = 5
"""The median of this many last errors estimates the noise, as single ones scatter."""

_USED_WITHIN = 0.1
"""A test frequency within this share of the grid's step from a solve would tell nothing new."""

_SAME_POSITION = 1e-5
"""An inherited solve this near, in positions, is the one wanted: a singular point is solved slightly aside."""

_POLYNOMIAL_ACCURACY = 0.1
"""The polynomial grows until the snapshots are met to this share of the tolerance, so clean-up adds little error."""

_TERMS_FACTOR = 3
"""It grows to at most this multiple of the paper's number of terms, as high degrees oscillate."""


class _SnapshotColumns:
    """The snapshots so far. Fits see each as one column, the sketch or else the output, in a growing basis."""

    def __init__(self, shots: Sequence[Snapshot], *, real: bool) -> None:
        self.shots: list[Snapshot] = []
        self._stateful = all(snapshot.sketch is not None for snapshot in shots)
        self.rich = self._stateful or len(shots[0].output) > LARGE_OUTPUT
        self._basis = ColumnBasis(len(self._column(shots[0])), real=real)
        self._coordinates: list[Array] = []
        self.add(shots)

    @property
    def s(self) -> Array:
        return np.array([snapshot.s for snapshot in self.shots])

    @property
    def columns(self) -> Array:
        """(n, r, 1)."""
        columns = np.zeros((len(self.shots), max(len(self._coordinates[-1]), 1), 1), dtype=complex)
        for column, coordinates in zip(columns, self._coordinates, strict=True):
            column[: len(coordinates)] = coordinates
        return columns

    def add(self, shots: Sequence[Snapshot]) -> None:
        for snapshot in shots:
            column = self._column(snapshot)
            self._basis.absorb(column, _ROUND_OFF / 10)
            self._coordinates.append(self._basis.coordinates(column))
            self.shots.append(snapshot)

    def _column(self, snapshot: Snapshot) -> Array:
        return np.asarray(snapshot.sketch if self._stateful else snapshot.output, dtype=complex).reshape(-1, 1)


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
        """Solve at the test frequency where |Q(s)|⁻¹ is largest, Q being the fit's denominator, until that is
        predicted.

        The test is ‖fit(s) − y‖ ≤ tolerance · ‖y‖ for the new solve y. Where the snapshots do not determine minimal
        interpolation a Loewner fit is used, and the indicator is multiplied by the distance to the nearest solve.
        """
        unused = list(oracle.inherited)
        collected = _SnapshotColumns(self._start(oracle, unused), real=self.real)
        grid = np.linspace(0, 1, self.test_points)
        errors, passes = [1.0], 0
        while True:
            gaps = np.abs(grid[:, None] - self.band.position(collected.s).real).min(axis=1)
            free = gaps > _USED_WITHIN * grid[1]
            if not free.any():
                return self._exhausted(collected, float(np.median(errors[-_RECENT_ERRORS:])))
            snapshots = self._snapshots(collected, real=self.real and not self.band.oscillatory)
            minimal = collected.rich and _is_determined(snapshots)
            fit = minimal_fit(snapshots) if minimal else adaptive_fit(snapshots, [], self._accuracy)
            candidates = self.band.line(grid[free])
            indicator = sizes(fit.form.inverse_denominator(candidates))
            if not minimal:
                indicator = gaps[free] if passes else gaps[free] * indicator
            wanted = complex(candidates[np.argmax(indicator)])
            snapshot = self._take(unused, wanted)
            if snapshot is None and unused:
                collected.add(unused)
                unused.clear()
                continue
            collected.add([snapshot] if snapshot else oracle.solve([wanted]))
            measured = self._measured(collected.shots)
            residual = np.linalg.norm(fit.form(collected.s[-1:], measured[fit.chosen]) - measured[-1])
            errors.append(float(residual / (np.linalg.norm(measured[-1]) + 1e-300)))
            passes = passes + 1 if errors[-1] <= self.tolerance else 0
            # The paper's indicator holds for minimal interpolation only, so Loewner weights must pass a second test,
            # in the widest gap between the samples.
            if passes >= (1 if minimal else 2):
                return self._sample(collected, self._last_fit(collected, minimal=minimal), errors[-1], CONVERGED)

    def _start(self, oracle: Oracle, unused: list[Snapshot]) -> list[Snapshot]:
        """The first snapshots. Inherited solves are retraced if such a loop made them, and else replace its start."""
        count = self.start_points
        if self.chebyshev:
            positions = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        else:
            positions = np.linspace(0, 1, count)
        found = {s: self._take(unused, s) for s in self.band.line(positions).tolist()}
        shots = [snapshot for snapshot in found.values() if snapshot]
        missing = [s for s, snapshot in found.items() if snapshot is None]
        if missing:
            shots += unused
            unused.clear()
        return shots if len(shots) >= count else shots + oracle.solve(missing)

    def _take(self, unused: list[Snapshot], s: complex) -> Snapshot | None:
        """Remove and return the inherited solve at s, if there is one."""
        for index, snapshot in enumerate(unused):
            if abs(self.band.position(snapshot.s) - self.band.position(s)) < _SAME_POSITION:
                return unused.pop(index)
        return None

    def _measured(self, shots: Sequence[Snapshot]) -> Array:
        """The outputs, as columns (n, entries, 1) whose Euclidean norm is the user's."""
        blocks = [
            snapshot.sketch if self.whole_state and snapshot.sketch is not None else snapshot.output
            for snapshot in shots
        ]
        return np.array(blocks, dtype=complex).reshape(len(blocks), -1, 1)

    def _snapshots(self, collected: _SnapshotColumns, *, real: bool) -> Snapshots:
        """All inputs in one column, so that fits have one scalar denominator."""
        return Snapshots(collected.s, collected.columns, None, real, anchor_of(self.band, real=real))

    def _last_fit(self, collected: _SnapshotColumns, *, minimal: bool) -> BarycentricFit:
        """The fit through all snapshots, the last included (remark 2.2), and their conjugates if the system is real.

        Those defeat minimal interpolation on a second-order system, whose conjugate poles share one shape.
        """
        snapshots = self._snapshots(collected, real=self.real)
        if minimal and not (self.real and self.band.oscillatory):
            return minimal_fit(snapshots)
        return adaptive_fit(snapshots, [], self._accuracy)

    def _exhausted(self, collected: _SnapshotColumns, error: float) -> Sample:
        """Residuals that stay small but never pass are noise, and a fit through that would be mostly false poles."""
        snapshots = self._snapshots(collected, real=self.real)
        if error < _LOUDEST_NOISE:
            fit = adaptive_fit(snapshots, [], max(_NOISE_MARGIN * error, self._accuracy))
        else:
            fit = self._last_fit(collected, minimal=collected.rich and _is_determined(snapshots))
        return self._sample(collected, fit, error, EXHAUSTED)

    def _sample(self, collected: _SnapshotColumns, fit: BarycentricFit, error: float, reason: str) -> Sample:
        """The fit's poles after the clean-up, with the residues and polynomial that meet the snapshots (remark 2.3)."""
        shots, s, measured = collected.shots, collected.s, self._measured(collected.shots)
        rough = fit.form.modes(measured[fit.chosen]).rows(slice(None))
        kept = self.cleanup.keeps(rough, s, measured, self.band, real=self.real)
        poles = rough.poles[kept]
        terms = self._polynomial_terms(poles, 1 + int((~kept).sum()), s, measured)
        outputs = np.array([snapshot.output for snapshot in shots])
        response = fit_with_poles(poles, terms, s, outputs, self.band, real=self.real)
        sketched = None
        if self.whole_state and shots[0].sketch is not None:
            sketches = measured.reshape(len(s), -1, outputs.shape[2])
            sketched = fit_with_poles(poles, terms, s, sketches, self.band, real=self.real)
        return Sample(s, response, error, reason, sketched=sketched)

    def _polynomial_terms(self, poles: Array, least: int, s: Array, values: Array) -> int:
        """One term for each removed pole is enough to interpolate, but a Loewner fit has snapshots to spare."""
        equations = len(s) + self.real * int(np.count_nonzero(s.imag))
        most = max(least, min(equations - len(poles), _TERMS_FACTOR * least))
        for terms in range(least, most):
            fit = fit_with_poles(poles, terms, s, values, self.band, real=self.real)
            if np.all(sizes(fit(s) - values) <= _POLYNOMIAL_ACCURACY * self.tolerance * sizes(values)):
                return terms
        return most


def _is_determined(snapshots: Snapshots) -> bool:
    """Whether the snapshots are independent enough to make the weights of minimal interpolation unique."""
    data = snapshots.outputs / np.maximum(sizes(snapshots.outputs), 1e-300)[:, None, None]
    directions = snapshots.support(np.arange(len(data))).real_columns(data)
    return bool(np.linalg.matrix_rank(directions, tol=_ROUND_OFF) >= directions.shape[1] - 1)
