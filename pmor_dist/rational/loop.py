"""The greedy frequency loop at one parameter point (after Nobile and Pradovera, algorithm 3).

Minimal rational interpolation needs the fewest solves, but only for a large first-order state, and a black box does not
say what it is. So Loewner fits run beside it, one with the state and one without, for a state that is much richer than
the output. The one that predicted the last solves best leads.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.rational.band import Band
from pmor_dist.rational.compression import LARGE_OUTPUT, ColumnBasis
from pmor_dist.rational.fitting import Fit, Snapshots, adaptive_fit, anchor_of, minimal_fit
from pmor_dist.rational.look_ahead import Surprise, beside, jitter, least_determined, most_doubtful, surprise
from pmor_dist.rational.pole_residue import relative_error
from pmor_dist.rational.sample import Oracle, Sample, Snapshot
from pmor_dist.rational.summary import sample_of

MOST_SOLVES = 500
CONVERGED = "two look-ahead solves in a row were predicted"
NOISE_FLOOR = "the solver's noise floor was reached"
EXHAUSTED = f"the limit of {MOST_SOLVES} solves at one point was reached"

_FIRST_POSITIONS = (0.52, 0.996, 0.01)
_LOEWNER_ACCURACY = 0.02
_OUTPUT_ALONE_FROM = 14
_EARLIER_SLACK = 10
"""Fits converge faster than linearly, so the first of the two look-aheads may miss by this multiple."""


@dataclass(eq=False)
class _Contender:
    """One kind of fit: its last two instances, and how each instance fared against the next solve."""

    minimal: bool
    uses_state: bool
    fits: list[Fit] = field(default_factory=list)
    surprises: list[Surprise] = field(default_factory=list)

    def catch_up(self, data: Snapshots, band: Band, accuracy: float, no_tests: Collection[int]) -> None:
        """Fit all the data. The last two new solves count as look-aheads, unless they are in `no_tests`."""
        self.fits = [fit.seeing(data.outputs[: len(fit.outputs)]) for fit in self.fits]
        data = data if self.uses_state else replace(data, states=None)
        done = len(self.fits[-1].outputs) if self.fits else 2
        for count in range(max(done + 1, len(data.s) - 2), len(data.s) + 1):
            part = data if count == len(data.s) else data.first(count)
            support = self.fits[-1].chosen.tolist() if self.fits else []
            fit = minimal_fit(part) if self.minimal else adaptive_fit(part, support, accuracy)
            if self.fits and count == len(self.fits[-1].outputs) + 1 and count - 1 not in no_tests:
                self.surprises.append(surprise(self.fits[-1], fit, band, part.s))
            self.fits = [*self.fits[-1:], fit]

    def error(self, back: int = 1) -> float:
        return self.surprises[-back].error if len(self.surprises) >= back else np.inf

    def passed(self, tolerance: float) -> bool:
        return self.error() <= tolerance and self.error(2) <= _EARLIER_SLACK * tolerance

    def closing_in(self, tolerance: float) -> bool:
        return self.passed(tolerance) or self.error() <= min(_EARLIER_SLACK * tolerance, self.error(2) / 3)

    def spinning(self, tolerance: float) -> bool:
        """Whether many solves in a row were predicted, so that only round-off keeps the fits from agreeing."""
        recent = self.surprises[-8:]
        return len(recent) == 8 and all(step.miss < 0.02 * tolerance for step in recent) and not self.passed(tolerance)

    def stalled(self, tolerance: float) -> bool:
        """Whether the last few solves brought nothing, though the fit is roughly right."""
        misses = [step.miss for step in self.surprises]
        return (
            len(misses) >= 5
            and 0.02 * tolerance < max(misses[-4:]) < 0.2
            and np.median(misses[-3:]) > 0.3 * min(misses[:-3])
        )


class _Gathered:
    """The snapshots so far. A large output is kept in coordinates, so that fits never touch all its rows."""

    def __init__(self, band: Band, real: bool) -> None:
        self._real, self._anchor = real, anchor_of(band, real=real)
        self._shots: list[Snapshot] = []
        self.basis: ColumnBasis | None = None

    def __len__(self) -> int:
        return len(self._shots)

    def holds(self, s: complex) -> bool:
        return any(abs(shot.s - s) <= 1e-12 * abs(s) for shot in self._shots)

    def add(self, shots: Sequence[Snapshot]) -> None:
        for shot in shots:
            if self.holds(shot.s):
                continue
            if len(shot.output) > LARGE_OUTPUT:
                self.basis = self.basis or ColumnBasis(len(shot.output), real=self._real)
                self.basis.absorb(shot.output, 1e-11)
                shot = replace(shot, output=self.basis.coordinates(shot.output))
            self._shots.append(shot)

    def snapshots(self) -> Snapshots:
        shots = self._shots
        outputs = np.array([self.basis.padded(shot.output) if self.basis else shot.output for shot in shots])
        sketches = [shot.sketch for shot in shots]
        states = None if any(sketch is None for sketch in sketches) else np.array(sketches, dtype=complex)
        return Snapshots(np.array([shot.s for shot in shots]), outputs, states, self._real, self._anchor)


def frequency_loop(
    oracle: Oracle, band: Band, *, real: bool, tolerance: float, start: Sequence[complex] = ()
) -> Sample:
    """Solve where the fit is most doubtful until its relative L2 error is within `tolerance`.

    `start` lists solves that are likely to be needed anyway. Solves that the oracle already holds replace as many.
    """
    gathered = _Gathered(band, real)
    gathered.add(oracle.inherited)
    wanted = list(start) if len(start) >= 3 else band.line(np.array(_FIRST_POSITIONS)).tolist()
    first = [s for s in wanted if not gathered.holds(s)][: max(len(wanted) - len(gathered), 0)]
    gathered.add(oracle.solve(first) if first else [])
    # Solves that were chosen for another point are no hard test, so one look-ahead at least is this loop's own.
    least = len(gathered) + bool(first)
    while len(gathered) < 3:
        gathered.add(oracle.solve([complex(band.line(_widest_gap(band, gathered.snapshots().s)[0]))]))
    has_state = gathered.snapshots().states is not None
    contenders = [_Contender(True, True), _Contender(False, True)] if has_state else []
    contenders.append(_Contender(False, False))
    widest_allowed = _widest_blind_spot(band) * (2 if has_state else 1)

    noise_tests: list[int] = []
    while True:
        data, current = gathered.snapshots(), []
        for contender in contenders:
            if current and not contender.uses_state and len(gathered) < _OUTPUT_ALONE_FROM:
                break
            contender.catch_up(data, band, _LOEWNER_ACCURACY * tolerance, noise_tests)
            current.append(contender)
            if contender.closing_in(tolerance):
                break
        passed = [contender for contender in current if contender.passed(tolerance)]
        best = min(passed or current, key=_Contender.error)
        middle, gap = _widest_gap(band, data.s)
        if passed and len(gathered) >= least and gap <= widest_allowed:
            return sample_of(*best.fits, data, band, best.surprises[-1].change, CONVERGED, gathered.basis)
        if len(gathered) >= MOST_SOLVES or best.spinning(tolerance):
            error = max(step.change for step in best.surprises[-3:])
            return sample_of(
                *best.fits,
                data,
                band,
                error,
                EXHAUSTED if len(gathered) >= MOST_SOLVES else NOISE_FLOOR,
                gathered.basis,
            )
        if len(gathered) >= 12:
            contenders = [other for other in contenders if other not in current or not _outclassed(other, best)]
        before, fit = len(gathered), best.fits[-1]
        if best.stalled(tolerance) and all(before >= earlier + max(4, earlier // 3) for earlier in noise_tests):
            noise_tests.append(before)
            gathered.add(oracle.solve([beside(fit, band, data.s)]))
            data, usual = gathered.snapshots(), float(np.median([step.miss for step in best.surprises[-3:]]))
            if (noise := jitter(fit.seeing(data.outputs[:before]), data, band)) > 0.15 * usual:
                return _above_noise(best, data, band, max(usual, noise), gathered.basis)
        elif gap <= widest_allowed or not best.closing_in(tolerance):
            choose = most_doubtful if best.uses_state else least_determined
            gathered.add(oracle.solve([choose(fit, band, data.s)]))
        if len(gathered) == before:
            gathered.add(oracle.solve([complex(band.offset_for(fit.modes.poles).line(middle))]))


def _outclassed(contender: _Contender, best: _Contender) -> bool:
    """The fit to the output alone is never dropped: it suits every model."""
    return contender.uses_state and all(contender.error(back) > 30 * best.error(back) for back in (1, 2))


def _widest_blind_spot(band: Band) -> float:
    """An unseen peak shows only by its tail, so no stretch of the band longer than this goes unsolved."""
    return min(0.25, np.log(4) / np.log(band.high / band.low)) if band.log else 0.25


def _widest_gap(band: Band, s: Array) -> tuple[float, float]:
    """The position of the middle of the longest stretch without a solve, and its length."""
    edges = np.sort(np.r_[0, np.clip(band.position(s).real, 0, 1), 1])
    widest = np.argmax(np.diff(edges))
    return float(edges[widest : widest + 2].mean()), float(edges[widest + 1] - edges[widest])


def _above_noise(best: _Contender, data: Snapshots, band: Band, noise: float, basis: ColumnBasis | None) -> Sample:
    """Fit again with no more poles than the noise supports, unless that leads away from the fit so far."""
    used, last = data if best.uses_state else replace(data, states=None), best.fits[-1]
    fit = adaptive_fit(used, [], 3 * noise)
    rival = adaptive_fit(used.first(len(data.s) - 1), [int(np.argmin(np.abs(data.s[:-1] - data.anchor)))], 3 * noise)
    if relative_error(fit.response, last.seeing(data.outputs).response, band.offset_for(fit.modes.poles)) > 30 * noise:
        rival, fit = (own.seeing(data.outputs) for own in best.fits)
    return sample_of(rival, fit, data, band, noise, NOISE_FLOOR, basis)
