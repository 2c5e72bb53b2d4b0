"""One kind of rational fit in a frequency loop, and its record of predicting the next solve."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from pmor_dist.methods.tracked.frequency.look_ahead import LookAheadError, surprise
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.fitting import Fit, Snapshots, adaptive_fit, minimal_fit

MINIMAL, STATE, OUTPUT = KINDS = ("minimal", "state", "output")
"""Minimal rational interpolation, and Loewner fits with and without the state."""

_FIT_ACCURACY = 0.02
_EARLIER_SLACK = 10
"""Fits converge faster than linearly, so the first of the two look-aheads may miss by this multiple."""


@dataclass(eq=False)
class CandidateFit:
    """`fits` are its last two instances, and `surprises` how each instance fared against the next solve."""

    band: Band
    tolerance: float
    kind: str
    fits: list[Fit] = field(default_factory=list)
    surprises: list[LookAheadError] = field(default_factory=list)

    @property
    def uses_state(self) -> bool:
        return self.kind != OUTPUT

    def seen(self, data: Snapshots) -> Snapshots:
        return data if self.uses_state else replace(data, states=None)

    def catch_up(self, data: Snapshots, no_tests: Collection[int], tests: int) -> None:
        """Fit all the data. The last `tests` new solves count as look-aheads, unless they are in `no_tests`."""
        self.fits = [fit.seeing(data.outputs[: len(fit.outputs)]) for fit in self.fits]
        data, accuracy = self.seen(data), _FIT_ACCURACY * self.tolerance
        for count in range(max(self._solves_seen + 1, len(data.s) - tests, 3), len(data.s) + 1):
            part = data if count == len(data.s) else data.first(count)
            support = self.fits[-1].chosen.tolist() if self.fits else []
            fit = minimal_fit(part, accuracy) if self.kind == MINIMAL else adaptive_fit(part, support, accuracy)
            if count == self._solves_seen + 1 and count - 1 not in no_tests:
                self.surprises.append(surprise(self.fits[-1], fit, self.band, part.s, uses_state=self.uses_state))
            self.fits = [*self.fits[-1:], fit]

    @property
    def _solves_seen(self) -> int:
        return len(self.fits[-1].outputs) if self.fits else 0

    def error(self, back: int = 1) -> float:
        return self.surprises[-back].error if len(self.surprises) >= back else np.inf

    @property
    def passed(self) -> bool:
        return self.error() <= self.tolerance and self.error(2) <= _EARLIER_SLACK * self.tolerance

    @property
    def closing_in(self) -> bool:
        """Whether the next look-ahead may well be the last."""
        return self.passed or self.error() <= min(_EARLIER_SLACK * self.tolerance, self.error(2) / 3)

    @property
    def stalled(self) -> bool:
        """Whether the last few solves brought nothing, though the fit is roughly right."""
        misses = [step.miss for step in self.surprises[-6:]]
        if len(misses) < 6 or not _FIT_ACCURACY * self.tolerance < max(misses[2:]) < 0.2:
            return False
        return bool(misses[-1] > 0.1 * np.median(misses) and np.median(misses[3:]) > 0.3 * np.median(misses[:3]))

    @property
    def spinning(self) -> bool:
        """Whether many solves in a row were predicted, so that only round-off keeps the fits from agreeing."""
        recent = self.surprises[-8:]
        return len(recent) == 8 and all(step.miss < _FIT_ACCURACY * self.tolerance for step in recent)

    def resting(self, solves: int, best: "CandidateFit") -> bool:
        """Large fits are costly, so one that lags is only tried now and then."""
        lagging = self.error() > 0.1 if solves > 16 else False
        outclassed = solves >= 12 and all(self.error(back) > 30 * best.error(back) for back in (1, 2))
        return self is not best and (lagging or outclassed) and solves - self._solves_seen < max(solves / 5, 4)
