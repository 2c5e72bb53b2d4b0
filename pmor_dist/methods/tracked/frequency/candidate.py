"""One kind of rational fit in a frequency loop, and its record of predicting the next solve."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from pmor_dist.methods.tracked.frequency.entrywise import EntrywiseMeasure
from pmor_dist.methods.tracked.frequency.look_ahead import LookAheadError, look_ahead_error
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.fitting import BarycentricFit, Snapshots, adaptive_fit, minimal_fit

MINIMAL, STATE, OUTPUT = KINDS = ("minimal", "state", "output")
"""Minimal rational interpolation, and Loewner fits with and without the state."""

_FIT_ACCURACY = 0.02
"""Fits meet their snapshots to this share of the tolerance, so that their own misfit fails no look-ahead."""

_EARLIER_SLACK = 10
"""Fits converge faster than linearly, so the first of two look-aheads may exceed the tolerance by this factor."""

_FAST_DECAY = 3
"""An error that fell by this factor with one solve marks the onset of convergence."""

_LARGEST_NOISE = 0.2
"""Larger residuals mean that peaks are still missing, and are not put down to noise."""

_STALLED_LAST = 0.1
"""A last residual below this share of the median shows that convergence has set in after all."""

_STALLED_DECAY = 0.3
"""Medians of three residuals that fall by less than this factor have stalled; single ones scatter too much."""

_ROUND_OFF_RUN = 8
"""So many predicted solves in a row are no coincidence."""

_ROUGH_ERROR = 0.1
"""A fit with a larger error is far from passing, and loses little by skipping updates."""

_ROUGH_FROM = 16
"""Up to this many solves every fit may be rough, and updates are cheap."""

_FAR_BEHIND = 30
"""A fit whose last two errors exceed the best fit's by this factor is unlikely to overtake it soon."""

_FAR_BEHIND_FROM = 12
"""With fewer solves, errors are too erratic to rank the fits."""

_RETRY_DIVISOR = 5
"""A skipped fit is retried after solves / this many more, which bounds the share of solves wasted."""

_LEAST_PAUSE = 4
"""A retry makes three fits, so a shorter pause than this would save nothing."""


@dataclass(eq=False)
class CandidateFit:
    """One kind of fit. `fits` are its last two instances, and `look_aheads` each instance's error at the next solve.

    With a `measure`, an error that is near the tolerance in the L2 norm is raised to the entrywise change of the fit.
    """

    band: Band
    tolerance: float
    kind: str
    measure: EntrywiseMeasure | None = None
    fits: list[BarycentricFit] = field(default_factory=list)
    look_aheads: list[LookAheadError] = field(default_factory=list)

    @property
    def uses_state(self) -> bool:
        return self.kind != OUTPUT

    @property
    def accuracy(self) -> float:
        """To which fits meet their snapshots, relative to their size. In decibels an entry at the floor must be met."""
        return _FIT_ACCURACY * self.tolerance * (self.measure.floor if self.measure else 1)

    @property
    def guide(self) -> EntrywiseMeasure | None:
        """The measure by which to choose the next solve. Notches are not known until the peaks are."""
        return self.measure if self.look_aheads and self.look_aheads[-1].change <= self.tolerance else None

    def visible(self, data: Snapshots) -> Snapshots:
        """The data that this kind of fit uses."""
        return data if self.uses_state else replace(data, states=None)

    def update(self, data: Snapshots, noise_probes: Collection[int], tests: int) -> None:
        """Fit all the data. The last `tests` new solves count as look-aheads, unless they are `noise_probes`."""
        self.fits = [fit.with_outputs(data.outputs[: len(fit.outputs)]) for fit in self.fits]
        data, accuracy = self.visible(data), self.accuracy
        for count in range(max(self._solves_seen + 1, len(data.s) - tests, 3), len(data.s) + 1):
            part = data if count == len(data.s) else data.first(count)
            support = self.fits[-1].chosen.tolist() if self.fits else []
            fit = minimal_fit(part, accuracy) if self.kind == MINIMAL else adaptive_fit(part, support, accuracy)
            if count == self._solves_seen + 1 and count - 1 not in noise_probes:
                self.look_aheads.append(self._look_ahead(self.fits[-1], fit, part))
            self.fits = [*self.fits[-1:], fit]

    def _look_ahead(self, old: BarycentricFit, new: BarycentricFit, data: Snapshots) -> LookAheadError:
        found = look_ahead_error(old, new, self.band, data.s, uses_state=self.uses_state)
        if self.measure is None or found.error > _EARLIER_SLACK * self.tolerance:
            return found
        change = self.measure.distance(new.response, old.response, new.response.measurable(self.band))
        return replace(found, error=max(found.error, change))

    @property
    def _solves_seen(self) -> int:
        return len(self.fits[-1].outputs) if self.fits else 0

    def error(self, back: int = 1) -> float:
        """The look-ahead error `back` tests ago, where 1 is the last. Infinite if there was none."""
        return self.look_aheads[-back].error if len(self.look_aheads) >= back else np.inf

    @property
    def passed(self) -> bool:
        """Whether the last error is within the tolerance, and the one before within _EARLIER_SLACK times that."""
        return self.error() <= self.tolerance and self.error(2) <= _EARLIER_SLACK * self.tolerance

    @property
    def nearly_passed(self) -> bool:
        """Whether the next look-ahead may well be the last."""
        return self.passed or self.error() <= min(_EARLIER_SLACK * self.tolerance, self.error(2) / _FAST_DECAY)

    @property
    def stalled(self) -> bool:
        """Whether the last six residuals have stopped falling, at a level that could be the solver's noise."""
        residuals = [step.residual for step in self.look_aheads[-6:]]
        if len(residuals) < 6 or not self.accuracy < max(residuals[2:]) < _LARGEST_NOISE:
            return False
        last_is_typical = residuals[-1] > _STALLED_LAST * np.median(residuals)
        return bool(last_is_typical and np.median(residuals[3:]) > _STALLED_DECAY * np.median(residuals[:3]))

    @property
    def at_round_off(self) -> bool:
        """Whether many solves in a row were predicted, so that only round-off keeps the fits from agreeing."""
        recent = self.look_aheads[-_ROUND_OFF_RUN:]
        return len(recent) == _ROUND_OFF_RUN and all(step.residual < self.accuracy for step in recent)

    def skips_update(self, solves: int, best: "CandidateFit") -> bool:
        """Large fits are costly, so one that is rough or far behind the best is only updated now and then."""
        rough = self.error() > _ROUGH_ERROR if solves > _ROUGH_FROM else False
        far_behind = solves >= _FAR_BEHIND_FROM and all(
            self.error(back) > _FAR_BEHIND * best.error(back) for back in (1, 2)
        )
        return (
            self is not best
            and (rough or far_behind)
            and solves - self._solves_seen < max(solves / _RETRY_DIVISOR, _LEAST_PAUSE)
        )
