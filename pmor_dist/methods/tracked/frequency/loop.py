"""The greedy frequency loop at one parameter point (after Nobile and Pradovera, algorithm 3).

Minimal rational interpolation needs the fewest solves, but only for a large first-order state, and a black box does not
say what it is. So Loewner fits run beside it, one with the state and one without, for a state that is much richer than
the output. The one that predicted the last solves best picks the next one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.frequency.candidate import KINDS, OUTPUT, CandidateFit
from pmor_dist.methods.tracked.frequency.denoising import denoised
from pmor_dist.methods.tracked.frequency.entrywise import EntrywiseMeasure
from pmor_dist.methods.tracked.frequency.history import SnapshotHistory
from pmor_dist.methods.tracked.frequency.look_ahead import (
    largest_indicator,
    largest_variance,
    neighbour_of_last,
    noise_between_neighbours,
)
from pmor_dist.methods.tracked.frequency.summary import sample_of
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.fitting import Snapshots
from pmor_dist.numerics.rational.sample import Oracle, Sample

MOST_SOLVES = 500
"""Ends a loop that does not converge: a fit's cost grows with the cube of its solves."""

CONVERGED = "two look-ahead solves in a row were predicted"
NOISE_FLOOR = "the solver's noise floor was reached"
EXHAUSTED = f"the limit of {MOST_SOLVES} solves at one point was reached"

START_SHORTFALL = 3
"""A start should be this many solves shorter than the loop that it comes from, so that none is wasted."""

FIRST_POSITIONS = (0.52, 0.996, 0.01)
"""Near the middle and the ends, but off the round numbers at which made-up models have their poles."""

_OUTPUT_ALONE_FROM = 14
"""The fit without the state joins at this many solves. It needs two for each pole, so it seldom wins sooner."""

_EXACT = 1e-5
"""With an error below this share of the tolerance, even the faint tail of a distant peak would have shown."""

_GAP_FACTOR_IF_EXACT = 3
"""Gaps may then be this much wider."""

_WIDEST_GAP = 0.25
"""The longest stretch of the band without a solve, since an unseen peak's tail fades with distance."""

_WIDEST_RATIO = 4
"""On a log scale, the largest ratio of neighbouring frequencies: tails fade with distance in s, not in log s."""

_GAP_FACTOR_WITH_STATE = 2
"""Gaps may be this much wider with a state, which shows modes that the output barely does."""

_NEAR_END = 0.02
"""A solve this near an end's first position makes another there needless."""

_LEAST_PROBE_PAUSE = 4
"""After a failed noise probe at n solves, the next waits max(this, n / 3) solves, so probes stay a small share."""

_NOISE_SHARE = 0.1
"""Neighbours that differ by less than this share of the recent residuals show that those are not noise."""


def frequency_loop(
    oracle: Oracle,
    band: Band,
    *,
    real: bool,
    tolerance: float,
    start: Sequence[complex] = (),
    first_kind: str = "",
    floor: float | None = None,
) -> Sample:
    """Solve where the best fit's error indicator is largest, until its error is within `tolerance`.

    The loop ends when that fit has `passed` two look-aheads and no gap between solves is too wide, or at the solver's
    noise floor, or at MOST_SOLVES.

    `start` lists solves that are likely to be needed anyway. Solves that the oracle already holds replace as many.
    `first_kind`, the kind of fit that was best where `start` comes from, is the only one tried at first.
    With a `floor`, the tolerance and the sample's error are entrywise, as numerics/measure.py defines it.
    """
    history, least = _first_solves(oracle, band, real, start)
    measure = None if floor is None else EntrywiseMeasure(floor, history.entries)
    has_state = history.snapshots().states is not None
    kinds = sorted(KINDS, key=lambda kind: kind != first_kind) if has_state else [OUTPUT]
    candidates = [CandidateFit(band, tolerance, kind, measure) for kind in kinds]
    alone_until = len(start) + START_SHORTFALL if first_kind else 0
    widest_allowed = _largest_allowed_gap(band) * (_GAP_FACTOR_WITH_STATE if has_state else 1)
    best, noise_probes = candidates[0], list[int]()
    while True:
        data, count = history.snapshots(), len(history)
        best = _best_candidate(
            candidates if count > alone_until else [best], best, data, noise_probes, 1 if count < least else 2
        )
        fit, (middle, gap) = best.fits[-1], _widest_gap(band, data.s)
        if best.error() < _EXACT * tolerance:
            gap /= _GAP_FACTOR_IF_EXACT
        if best.passed and count >= least and gap <= widest_allowed:
            sample = sample_of(best.fits[0], fit, data, band, best.look_aheads[-1].change, CONVERGED)
            return _finished(replace(sample, leader=best.kind), best, history)
        if count >= MOST_SOLVES or (best.at_round_off and not best.passed):
            error, reason = (
                max(x.change for x in best.look_aheads[-3:]),
                EXHAUSTED if count >= MOST_SOLVES else NOISE_FLOOR,
            )
            return _finished(sample_of(best.fits[0], fit, data, band, error, reason), best, history)
        if best.stalled and all(count >= earlier + max(_LEAST_PROBE_PAUSE, earlier // 3) for earlier in noise_probes):
            if (noise := _noise(oracle, history, best)) is not None:
                return _finished(_above_noise(best, history.snapshots(), noise), best, history)
            noise_probes += range(count, len(history))
        elif gap <= widest_allowed or not best.nearly_passed:
            choose = largest_indicator if best.uses_state else largest_variance
            history.add(oracle.solve([choose(fit, band, data.s, best.guide)]))
        if len(history) == count:
            history.add(oracle.solve([complex(fit.response.measurable(band).line(middle))]))


def _finished(sample: Sample, best: CandidateFit, history: SnapshotHistory) -> Sample:
    """The sample for the outputs themselves. In decibels its error is the largest that solves and look-aheads show."""
    if best.measure:
        data, band, change = history.snapshots(), sample.fit.measurable(best.band), best.error()
        misfit = best.measure.misfit(sample.fit, band, data.s, data.outputs)
        if sample.reason == NOISE_FLOOR:  # look-aheads then show false poles, which a least-squares fit is free of
            change = best.measure.at_weakest(sample.fit, band, sample.error)
        sample = replace(sample, error=max(sample.error, misfit, min(change, 1)))
    return history.lifted(sample)


def _first_solves(oracle: Oracle, band: Band, real: bool, start: Sequence[complex]) -> tuple[SnapshotHistory, int]:
    """The snapshots to begin with, and the least number with which the loop may end."""
    history = SnapshotHistory(band, real)
    history.add(oracle.inherited)
    wanted = list(start) if len(start) >= 3 else band.line(np.array(FIRST_POSITIONS)).tolist()
    first = [s for s in wanted if not history.holds(s)][: max(len(wanted) - len(history), 0)]
    history.add(oracle.solve(first) if first else [])
    # Solves made for a check or for another band may leave an end of this one unseen.
    taken = band.position(history.snapshots().s).real
    ends = [end for end in FIRST_POSITIONS[1:] if np.abs(taken - end).min() > _NEAR_END]
    history.add(oracle.solve(band.line(np.array(ends)).tolist()) if ends else [])
    while len(history) < 3:
        history.add(oracle.solve([complex(band.line(_widest_gap(band, history.snapshots().s)[0]))]))
    # Solves that were chosen for another point are no hard test, so one look-ahead at least is this loop's own.
    return history, len(history) + bool(first or ends)


def _best_candidate(
    candidates: Sequence[CandidateFit], best: CandidateFit, data: Snapshots, noise_probes: Sequence[int], tests: int
) -> CandidateFit:
    """Bring the candidates up to date in turn, until one is about to pass. The `best` so far comes first."""
    current: list[CandidateFit] = []
    for candidate in sorted(candidates, key=lambda other: other is not best):
        too_early = not candidate.uses_state and len(data.s) < _OUTPUT_ALONE_FROM
        if current and (too_early or (candidate.fits and candidate.skips_update(len(data.s), best))):
            continue
        candidate.update(data, noise_probes, tests)
        current.append(candidate)
        if candidate.nearly_passed:
            break
    return min(current, key=lambda candidate: (not candidate.passed, candidate.error()))


def _noise(oracle: Oracle, history: SnapshotHistory, best: CandidateFit) -> float | None:
    """The solver's noise, if solves right beside the last one are missed as much as the last few were.

    The second is closer still, in case the first lay on the flank of an unseen peak.
    """
    fit, noise = best.fits[-1], float(np.median([step.residual for step in best.look_aheads[-3:]]))
    for _ in range(2):
        history.add(oracle.solve([neighbour_of_last(fit, best.band, history.snapshots().s)]))
        data = history.snapshots()
        found = noise_between_neighbours(fit.with_outputs(data.outputs[: len(fit.outputs)]), data, best.band)
        if found < _NOISE_SHARE * noise:
            return None
    return max(noise, found)


def _largest_allowed_gap(band: Band) -> float:
    """The longest stretch, in positions, that may go without a solve."""
    return min(_WIDEST_GAP, np.log(_WIDEST_RATIO) / np.log(band.high / band.low)) if band.log else _WIDEST_GAP


def _widest_gap(band: Band, s: Array) -> tuple[float, float]:
    """The position of the middle of the longest stretch without a solve, and its length."""
    edges = np.sort(np.r_[0, np.clip(band.position(s).real, 0, 1), 1])
    widest = np.argmax(np.diff(edges))
    return float(edges[widest : widest + 2].mean()), float(edges[widest + 1] - edges[widest])


def _above_noise(best: CandidateFit, data: Snapshots, noise: float) -> Sample:
    """The sample at the noise floor: a least-squares fit if one explains the solves, or else the last interpolant."""
    earlier, fit = (fit.with_outputs(data.outputs) for fit in best.fits)
    if (sample := denoised(fit.response, data, best.band, noise)) is not None:
        return replace(sample, reason=NOISE_FLOOR)
    return sample_of(earlier, fit, data, best.band, noise, NOISE_FLOOR)
