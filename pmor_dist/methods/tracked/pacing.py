"""The pace of a training: how many samples a round adds, when to check, and when more samples have stopped helping.

A `history` has a row (samples, solves, error estimate) for each published surrogate.
"""

from collections.abc import Sequence

import numpy as np

from pmor_dist.methods.check import MARGIN

_GROWTH = 0.15
"""A batch adds this share of the samples: the number of fits grows only logarithmically, and little is overshot."""

_FIRST_TARGETS = (0.6, 1.2)
"""Times the tolerance. A check is costly for a short training and should pass; a long one may risk an early check."""

_FIRST_TARGET_SOLVES = (150, 1000)
"""The solves up to which a training counts as short, and from which as long."""

_LATER_TARGET = 0.9
"""After a failed check the aim lies a little below what would just pass, so that the next does not fail narrowly."""

_STAGNATION_SAMPLES = 150
"""For each parameter. With fewer, a flat error may only mean that the response is not resolved yet."""

_STAGNATION_GROWTH = 4
"""Progress is judged over this growth of the samples, since estimates fluctuate from round to round."""

_STAGNATION_RATIO = 0.8
"""An estimate that has not fallen to this share over that growth will not meet the tolerance at any usual cost."""

_STAGNATION_WINDOW = 3
"""The fewest early estimates whose median ignores an outlier."""


def batch_size(d: int, samples: int) -> int:
    """max(d + 1, min(3d − 4, 2d + 2), _GROWTH · samples), for d parameters.

    d + 1 points can inform every direction. From three parameters on, more are needed anyway, and up to twice as many
    are taken at once.
    """
    return max(d + 1, min(3 * d - 4, 2 * d + 2), int(_GROWTH * samples))


def first_target(tolerance: float, solves: int) -> float:
    """The predicted error at which the first check is made: linear in log(solves) between the two _FIRST_TARGETS."""
    return tolerance * float(np.interp(np.log(solves + 1), np.log(_FIRST_TARGET_SOLVES), _FIRST_TARGETS))


def later_target(tolerance: float, calibration: float) -> float:
    """The same for later checks, where the last one found `calibration` times the predicted error."""
    return _LATER_TARGET * tolerance / (MARGIN * calibration)


def is_stagnant(history: Sequence[Sequence[float]], d: int) -> bool:
    """Whether every estimate since 1 / _STAGNATION_GROWTH of the samples exceeds _STAGNATION_RATIO times that then."""
    samples, _, estimates = np.array(history).T
    early = estimates[samples <= samples[-1] / _STAGNATION_GROWTH]
    if samples[-1] < _STAGNATION_SAMPLES * d or not np.isfinite(early).any():
        return False
    return bool(np.nanmin(estimates[len(early) :]) > _STAGNATION_RATIO * np.nanmedian(early[-_STAGNATION_WINDOW:]))


def is_slow(history: Sequence[Sequence[float]], n: int, d: int, samples_at_resweep: int) -> bool:
    """Whether doubling the samples to n has not halved the estimate.

    Not before 4d + 4 samples, so that half of them could give an estimate, nor before they have doubled since sweeps
    were last repeated.
    """
    before = [estimate for samples, _, estimate in history if samples <= n / 2]
    return n >= max(4 * d + 4, 2 * samples_at_resweep) and bool(before) and history[-1][2] > before[-1] / 2
