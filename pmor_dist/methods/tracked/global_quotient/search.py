"""When the quotient is worth trying, and whether it beats tracking."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.global_quotient.trials import QuotientSize, QuotientTrials
from pmor_dist.methods.tracked.held_out import QUANTILE, RegionFit
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.surrogate.modal_part import ModalPart

_MOST_ENTRIES = 16
"""Each entry costs a factorisation, and many entries tell the poles apart, as a state does."""

_TRACKING_SUFFICES = 0.5
"""Times the tolerance. If nine in ten of tracking's held-out errors are smaller, the next check should pass."""

_MUST_GAIN = 0.7
"""The quotient must cut the error to this share: it is the best of several tries, and its errors have longer tails."""

_PROMISING = 3
"""A first try that is worse than tracking by more than this factor is not improved by a search."""

_GROWTH_BETWEEN_SEARCHES = 1.3
"""Searches at geometrically spaced sample counts cost a fixed multiple of the last one."""

_GROWTH_BETWEEN_LONG_SHOTS = 2
"""A search from a first try that is behind tracking seldom wins, so it is made more rarely."""


@dataclass
class QuotientSearch:
    """One region's search, which goes on from round to round."""

    size: QuotientSize = field(default_factory=QuotientSize)
    _sensitivities: Array | None = None
    _next_search: float = 0
    _next_long_shot: float = 0
    _leads: bool = False

    def better_than(self, tracked: RegionFit, samples: Sequence[Sample], context: FitContext) -> RegionFit | None:
        """A quotient that predicts the samples clearly better than the `tracked` fit, if one is found.

        While it leads it is fitted in every round. Otherwise it is tried only when a search is due, and only where
        tracking does not suffice. It needs 2d + 3 samples, as a quadratic without mixed terms does with two to spare.
        """
        (n, d), (outputs, inputs) = context.points.shape, samples[0].fit.shape
        due, tracked_error = n >= self._next_search, np.quantile(tracked.errors, QUANTILE)
        if d == 0 or n < 2 * d + 3 or outputs * inputs > _MOST_ENTRIES:
            return None
        if not self._leads and (not due or tracked_error <= _TRACKING_SUFFICES * context.tolerance):
            return None
        assert isinstance(tracked.part, ModalPart)
        trials = QuotientTrials(samples, context, tracked.part.stable, self._sensitivities)
        if due:
            self._next_search = n * _GROWTH_BETWEEN_SEARCHES
            self.size = min(self.size, QuotientSize(at_solves=not self.size.at_solves), key=trials.score)
            if trials.score(self.size) < (_PROMISING if n >= self._next_long_shot else 1) * tracked.score:
                self.size, self._next_long_shot = trials.descend(self.size), _GROWTH_BETWEEN_LONG_SHOTS * n
        self._leads = trials.score(self.size) < _MUST_GAIN * tracked.score
        self._sensitivities = trials.sensitivities
        fit = trials.fit(self.size) if self._leads else None
        return fit if fit is not None and np.quantile(fit.errors, QUANTILE) < tracked_error else None
