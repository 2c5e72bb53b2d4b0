"""Greedy minimal rational interpolation with look-ahead, as published (Nobile and Pradovera, algorithm 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.rational.band import Band
from pmor_dist.rational.cleanup import Cleanup, fit_with_poles
from pmor_dist.rational.fitting import Fit, Snapshots, adaptive_fit, anchor_of, minimal_fit
from pmor_dist.rational.pole_residue import sizes
from pmor_dist.rational.sample import Oracle, Sample, Snapshot

EXHAUSTED = "every test frequency was used"

_LOEWNER_ACCURACY = 0.01
"""A Loewner fit meets the snapshots outside its support to this share of the tolerance."""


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

    def run(self, oracle: Oracle) -> Sample:
        unused = list(oracle.inherited)
        shots = self._start(oracle, unused)
        grid = np.linspace(0, 1, self.test_points)
        error, passes = 1.0, 0
        while True:
            s, measured = np.array([shot.s for shot in shots]), self._measured(shots)
            fit, minimal = self._fit(shots, real=self.real and not self.band.oscillatory)
            # The paper's indicator holds for minimal interpolation only, so Loewner weights must pass a second test,
            # in the widest gap between the samples.
            if passes >= (1 if minimal else 2):
                return self._sample(shots, error, "the look-ahead solve met the tolerance")
            gaps = np.abs(grid[:, None] - self.band.position(s).real).min(axis=1)
            free = gaps > 0.1 * grid[1]
            if not free.any():
                return self._sample(shots, error, EXHAUSTED)
            candidates = self.band.line(grid[free])
            indicator = sizes(fit.form.inverse_denominator(candidates))
            if not minimal:
                indicator = gaps[free] if passes else gaps[free] * indicator
            wanted = complex(candidates[np.argmax(indicator)])
            shot = self._take(unused, wanted)
            if shot is None and unused:
                shots, unused = shots + unused, []
                continue
            shots.append(shot or oracle.solve([wanted])[0])
            truth = self._measured(shots[-1:])
            miss = np.linalg.norm(fit.form(np.array([shots[-1].s]), measured[fit.chosen]) - truth)
            error = float(miss / max(np.linalg.norm(truth), 1e-300))
            passes = passes + 1 if error <= self.tolerance else 0

    def _start(self, oracle: Oracle, unused: list[Snapshot]) -> list[Snapshot]:
        """The first snapshots. Inherited solves are followed if this loop made them, and else stand in for its start."""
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
        return _columns(
            [shot.sketch if self.whole_state and shot.sketch is not None else shot.output for shot in shots]
        )

    def _fit(self, shots: Sequence[Snapshot], *, real: bool) -> tuple[Fit, bool]:
        """A fit with one scalar denominator, and whether it is by minimal interpolation.

        That needs states that are rich enough to make its weights unique. Conjugate snapshots off the real axis
        defeat it on second-order systems, whose conjugate poles share one shape.
        """
        sketches = [shot.sketch for shot in shots if shot.sketch is not None]
        has_state = len(sketches) == len(shots)
        data = _columns(sketches if has_state else [shot.output for shot in shots])
        snapshots = Snapshots(np.array([shot.s for shot in shots]), data, None, real, anchor_of(self.band, real=real))
        if has_state and not (real and self.band.oscillatory):
            directions = data[:, :, 0] / np.maximum(sizes(data), 1e-300)[:, None]
            if np.linalg.matrix_rank(directions, tol=1e-13) >= len(shots) - 1:
                return minimal_fit(snapshots), True
        return adaptive_fit(snapshots, [], _LOEWNER_ACCURACY * self.tolerance), False

    def _sample(self, shots: Sequence[Snapshot], error: float, reason: str) -> Sample:
        """The cleaned model through all snapshots, the last included (remarks 2.2 and 2.3)."""
        s, measured = np.array([shot.s for shot in shots]), self._measured(shots)
        fit, _ = self._fit(shots, real=self.real)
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
        equations = len(s) + self.real * np.count_nonzero(s.imag)
        most = max(least, min(equations - len(poles), 3 * least))
        for terms in range(least, most):
            fit = fit_with_poles(poles, terms, s, values, self.band, real=self.real)
            if np.all(sizes(fit(s) - values) <= 0.1 * self.tolerance * sizes(values)):
                return terms
        return int(most)


def _columns(blocks: Sequence[Array]) -> Array:
    return np.array(blocks, dtype=complex).reshape(len(blocks), -1, 1)
