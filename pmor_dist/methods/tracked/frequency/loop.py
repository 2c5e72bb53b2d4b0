"""The greedy frequency loop at one parameter point (after Nobile and Pradovera, algorithm 3).

Minimal rational interpolation needs the fewest solves, but only for a large first-order state, and a black box does not
say what it is. So Loewner fits run beside it, one with the state and one without, for a state that is much richer than
the output. The one that predicted the last solves best leads.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.frequency.candidate import KINDS, OUTPUT, CandidateFit
from pmor_dist.methods.tracked.frequency.denoising import denoised
from pmor_dist.methods.tracked.frequency.look_ahead import beside, jitter, least_determined, most_doubtful
from pmor_dist.methods.tracked.frequency.summary import sample_of
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.compression import OutputCompression
from pmor_dist.numerics.rational.fitting import Snapshots, anchor_of
from pmor_dist.numerics.rational.sample import Oracle, Sample, Snapshot

MOST_SOLVES = 500
CONVERGED = "two look-ahead solves in a row were predicted"
NOISE_FLOOR = "the solver's noise floor was reached"
EXHAUSTED = f"the limit of {MOST_SOLVES} solves at one point was reached"

START_SHORTFALL = 3
"""A start should be this many solves shorter than the loop that it comes from, so that none is wasted."""

_FIRST_POSITIONS = (0.52, 0.996, 0.01)
_OUTPUT_ALONE_FROM = 14
_EXACT = 1e-5


class _Gathered:
    """The snapshots so far. A large output is kept in coordinates, so that fits never touch all its rows."""

    def __init__(self, band: Band, real: bool) -> None:
        self._real, self._anchor = real, anchor_of(band, real=real)
        self._shots: list[Snapshot] = []
        self._compression = OutputCompression(1e-11, real=real)

    def __len__(self) -> int:
        return len(self._shots)

    def holds(self, s: complex) -> bool:
        return any(abs(shot.s - s) <= 1e-12 * abs(s) for shot in self._shots)

    def add(self, shots: Sequence[Snapshot]) -> None:
        for shot in shots:
            if not self.holds(shot.s):
                self._shots.append(replace(shot, output=self._compression.compressed(shot.output)))

    def lifted(self, sample: Sample) -> Sample:
        """The sample for the outputs themselves."""
        return replace(sample, fit=sample.fit.mapped(self._compression.lifted))

    def snapshots(self) -> Snapshots:
        shots = self._shots
        outputs = np.array([self._compression.padded(shot.output) for shot in shots])
        sketches = [shot.sketch for shot in shots]
        states = None if any(sketch is None for sketch in sketches) else np.array(sketches, dtype=complex)
        return Snapshots(np.array([shot.s for shot in shots]), outputs, states, self._real, self._anchor)


def frequency_loop(
    oracle: Oracle, band: Band, *, real: bool, tolerance: float, start: Sequence[complex] = (), leader: str = ""
) -> Sample:
    """Solve where the fit is most doubtful until its relative L2 error is within `tolerance`.

    `start` lists solves that are likely to be needed anyway. Solves that the oracle already holds replace as many.
    The kind of fit that won there, the `leader`, has the first few tries to itself.
    """
    gathered, least = _first_solves(oracle, band, real, start)
    has_state = gathered.snapshots().states is not None
    kinds = sorted(KINDS, key=lambda kind: kind != leader) if has_state else [OUTPUT]
    contenders = [CandidateFit(band, tolerance, kind) for kind in kinds]
    alone_until = len(start) + START_SHORTFALL if leader else 0
    widest_allowed = _widest_blind_spot(band) * (2 if has_state else 1)
    best, noise_tests = contenders[0], list[int]()
    while True:
        data, count = gathered.snapshots(), len(gathered)
        best = _leader(
            contenders if count > alone_until else [best], best, data, noise_tests, 1 if count < least else 2
        )
        fit, (middle, gap) = best.fits[-1], _widest_gap(band, data.s)
        if best.error() < _EXACT * tolerance:  # even the faint tail of a distant peak would have shown
            gap /= 3
        if best.passed and count >= least and gap <= widest_allowed:
            sample = sample_of(best.fits[0], fit, data, band, best.surprises[-1].change, CONVERGED)
            return gathered.lifted(replace(sample, leader=best.kind))
        if count >= MOST_SOLVES or (best.spinning and not best.passed):
            error, reason = (
                max(x.change for x in best.surprises[-3:]),
                EXHAUSTED if count >= MOST_SOLVES else NOISE_FLOOR,
            )
            return gathered.lifted(sample_of(best.fits[0], fit, data, band, error, reason))
        if best.stalled and all(count >= earlier + max(4, earlier // 3) for earlier in noise_tests):
            if (noise := _noise(oracle, gathered, best)) is not None:
                return gathered.lifted(_above_noise(best, gathered.snapshots(), noise))
            noise_tests += range(count, len(gathered))
        elif gap <= widest_allowed or not best.closing_in:
            choose = most_doubtful if best.uses_state else least_determined
            gathered.add(oracle.solve([choose(fit, band, data.s)]))
        if len(gathered) == count:
            gathered.add(oracle.solve([complex(fit.response.measurable(band).line(middle))]))


def _first_solves(oracle: Oracle, band: Band, real: bool, start: Sequence[complex]) -> tuple[_Gathered, int]:
    """The snapshots to begin with, and the least number with which the loop may end."""
    gathered = _Gathered(band, real)
    gathered.add(oracle.inherited)
    wanted = list(start) if len(start) >= 3 else band.line(np.array(_FIRST_POSITIONS)).tolist()
    first = [s for s in wanted if not gathered.holds(s)][: max(len(wanted) - len(gathered), 0)]
    gathered.add(oracle.solve(first) if first else [])
    # Solves made for a check or for another band may leave an end of this one unseen.
    taken = band.position(gathered.snapshots().s).real
    ends = [end for end in _FIRST_POSITIONS[1:] if np.abs(taken - end).min() > 0.02]
    gathered.add(oracle.solve(band.line(np.array(ends)).tolist()) if ends else [])
    while len(gathered) < 3:
        gathered.add(oracle.solve([complex(band.line(_widest_gap(band, gathered.snapshots().s)[0]))]))
    # Solves that were chosen for another point are no hard test, so one look-ahead at least is this loop's own.
    return gathered, len(gathered) + bool(first or ends)


def _leader(
    contenders: Sequence[CandidateFit], best: CandidateFit, data: Snapshots, no_tests: Sequence[int], tests: int
) -> CandidateFit:
    """Bring the contenders up to date in turn, until one is about to pass. The `best` so far comes first."""
    current: list[CandidateFit] = []
    for contender in sorted(contenders, key=lambda other: other is not best):
        too_early = not contender.uses_state and len(data.s) < _OUTPUT_ALONE_FROM
        if current and (too_early or (contender.fits and contender.resting(len(data.s), best))):
            continue
        contender.catch_up(data, no_tests, tests)
        current.append(contender)
        if contender.closing_in:
            break
    return min(current, key=lambda contender: (not contender.passed, contender.error()))


def _noise(oracle: Oracle, gathered: _Gathered, best: CandidateFit) -> float | None:
    """The solver's noise, if solves right beside the last one are missed as much as the last few were.

    The second is closer still, in case the first lay on the flank of an unseen peak.
    """
    fit, noise = best.fits[-1], float(np.median([step.miss for step in best.surprises[-3:]]))
    for _ in range(2):
        gathered.add(oracle.solve([beside(fit, best.band, gathered.snapshots().s)]))
        data = gathered.snapshots()
        if (found := jitter(fit.seeing(data.outputs[: len(fit.outputs)]), data, best.band)) < 0.1 * noise:
            return None
    return max(noise, found)


def _widest_blind_spot(band: Band) -> float:
    """An unseen peak shows only by its tail, so no stretch of the band longer than this goes unsolved."""
    return min(0.25, np.log(4) / np.log(band.high / band.low)) if band.log else 0.25


def _widest_gap(band: Band, s: Array) -> tuple[float, float]:
    """The position of the middle of the longest stretch without a solve, and its length."""
    edges = np.sort(np.r_[0, np.clip(band.position(s).real, 0, 1), 1])
    widest = np.argmax(np.diff(edges))
    return float(edges[widest : widest + 2].mean()), float(edges[widest + 1] - edges[widest])


def _above_noise(best: CandidateFit, data: Snapshots, noise: float) -> Sample:
    earlier, fit = (fit.seeing(data.outputs) for fit in best.fits)
    if (sample := denoised(fit.response, data, best.band, noise)) is not None:
        return replace(sample, reason=NOISE_FLOOR)
    return sample_of(earlier, fit, data, best.band, noise, NOISE_FLOOR)
