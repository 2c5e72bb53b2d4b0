"""One part of the cube, with the samples in and around it and the fit to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.fit import TrackedFit, TrainingData, fit_with_structure
from pmor_dist.methods.tracked.global_quotient.search import QuotientSearch
from pmor_dist.methods.tracked.held_out import RegionFit
from pmor_dist.methods.tracked.poles.matched import FitContext, Matched
from pmor_dist.methods.tracked.poles.modes import Modes
from pmor_dist.methods.tracked.poles.tracks import Tracker
from pmor_dist.methods.tracked.structure import best_fit
from pmor_dist.numerics.box import log_warped, to_local
from pmor_dist.numerics.interpolation.kriging import Design
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.sample import Sample

MOST_SAMPLES = 500
"""Kernel fits cost the cube of their size, so a region with more samples is halved."""

_LEAST_VOLUME = 1e-9
"""Ends the halving where samples cluster at one point."""

_OVERLAP = 0.15
"""In half-sides. Samples this far outside are fitted too, so that a region need not extrapolate to its seams."""

_ALWAYS_SEARCHED = 20
"""Up to this many samples a search is cheap, and each new sample may change its outcome."""

_GROWTH_BETWEEN_SEARCHES = 1.45
"""Searches at geometrically spaced sample counts cost a fixed multiple of the last one."""

_WORSENING = 1.6
"""An error that grows by this factor with more samples suggests that the structure no longer suits them."""

_SEARCH_GAIN = 0.85
"""After a search that has not cut the error to this share, the next one is skipped."""

_MOST_SAMPLES_FOR_WARP = 80
"""Trying the other coordinates doubles a search's cost, so the choice is final beyond this many samples."""

_LEAST_BEND = 0.05
"""Over a range this narrow (±5 %), logarithmic coordinates hardly differ from linear ones."""


@dataclass
class Region:
    """The part from `low` to `high` (d,). `members` are the samples that `fit` has seen."""

    low: Array
    high: Array
    fit: RegionFit | None = None
    members: Array = field(default_factory=lambda: np.zeros(0, int))
    _tracked: TrackedFit | None = None
    _quotients: QuotientSearch = field(default_factory=QuotientSearch)
    _tracker: Tracker | None = None
    _next_search: float = 0

    @property
    def volume(self) -> float:
        return float(np.prod((self.high - self.low) / 2))

    def to_local(self, u: Array) -> Array:
        return to_local(u, self.low, self.high)

    def from_local(self, u: Array) -> Array:
        return np.asarray((u * (self.high - self.low) + (self.low + self.high)) / 2)

    def near(self, u: Array) -> Array:
        """Which of the points (n, d) bear on this region. Its neighbours' nearest samples keep the seams small."""
        inner_low, inner_high = self.low > -1, self.high < 1
        local = self.to_local(u)
        return np.asarray(~(((local < -1 - _OVERLAP) & inner_low) | ((local > 1 + _OVERLAP) & inner_high)).any(axis=1))

    def pieces(self, u: Array) -> list["Region"]:
        """Itself or, if it holds too many of the points, its parts. The cut is across the axis that matters most.

        That is the axis with the largest kernel scale · √side. Each half must keep 2d + 3 samples, as many as a
        quadratic without mixed terms needs with two to spare.
        """
        if self.near(u).sum() <= MOST_SAMPLES or self.volume < _LEAST_VOLUME:
            return [self]
        sides = self.high - self.low
        scales = sides if self.fit is None else self.fit.kernel.scales * np.sqrt(sides)
        middle = np.arange(len(sides)) == np.argmax(scales)
        centre = (self.low + self.high) / 2
        halves = (
            Region(self.low, np.where(middle, centre, self.high)),
            Region(np.where(middle, centre, self.low), self.high),
        )
        if min(half.near(u).sum() for half in halves) < 2 * len(sides) + 3:
            return [self]
        return [piece for half in halves for piece in half.pieces(u)]

    def update(
        self, context: FitContext, origins: Array, samples: Sequence[Sample], modes: Sequence[Modes]
    ) -> RegionFit:
        """Take in the new ones among all samples. `origins` (d,) are the parameters' own.

        Without a state, tracking has to guess which pole is which, and a global quotient competes with it.
        """
        members = np.flatnonzero(self.near(context.points)).tolist()
        if self.fit is not None and len(members) == len(self.members):
            return self.fit
        local = replace(context, points=self.to_local(context.points[members]), norms=context.norms[members])
        own_samples, own_modes = [samples[k] for k in members], [modes[k] for k in members]
        # Tracking's thresholds are shares of the L2 norm.
        in_shares = replace(local, tolerance=local.depth * local.tolerance, depth=1.0)
        fit: RegionFit = self._track(in_shares, origins, [x.fit for x in own_samples], own_modes)
        if not any(own.has_state for own in own_modes):
            fit = self._quotients.better_than(fit, own_samples, local) or fit
        self.fit = replace(fit, part=replace(fit.part, low=self.low, high=self.high))
        self.members = np.array(members)
        return self.fit

    def _track(
        self, context: FitContext, origins: Array, fits: Sequence[PoleResidue], modes: Sequence[Modes]
    ) -> TrackedFit:
        """The tracked fit to the region's own samples, of which the first are its `members` so far.

        The matching and the structure are only extended, until the samples have grown by half or the fit gets worse.

        A search then matches all samples anew and finds their best structure, in linear and in logarithmic coordinates
        while they are few. It replaces the extended fit unless its error is larger.
        """
        points, n = context.points, len(fits)

        def fitted(tracker: Tracker, bends: Array | None, like: TrackedFit | None = None) -> TrackedFit:
            own = replace(context, points=log_warped(points, bends))
            data = TrainingData(fits, Matched.of(own, modes, tracker.labels), Design(own.points))
            fit = best_fit(data) if like is None else fit_with_structure(data, like.structure, like.remainder)
            return replace(fit, part=replace(fit.part, bends=bends))

        earlier, fit = self._tracked, None
        if earlier is not None and self._tracker is not None:
            self._tracker.extend(points[len(self.members) :], modes[len(self.members) :])
            fit = fitted(self._tracker, earlier.part.bends, earlier)
        due = n >= self._next_search or (
            earlier is not None and fit is not None and fit.score > _WORSENING * earlier.score
        )
        if fit is None or due or n <= _ALWAYS_SEARCHED:
            tracker = Tracker(context.band, points.shape[1])
            tracker.extend(points, modes)
            tracker.revise()
            warps = [None if earlier is None else earlier.part.bends]
            bends = np.asarray(-1 / self.to_local(origins))
            if due and 1 < n <= _MOST_SAMPLES_FOR_WARP and np.abs(bends).max() > _LEAST_BEND:
                warps.append(bends if warps[0] is None else None)
            searched = min((fitted(tracker, warp) for warp in warps), key=lambda fit: fit.score)
            if due:
                little_gain = fit is not None and searched.score > _SEARCH_GAIN * fit.score
                self._next_search = n * _GROWTH_BETWEEN_SEARCHES ** (2 if little_gain else 1)
            if fit is None or searched.score <= fit.score:
                fit, self._tracker = searched, tracker
        self._tracked = fit
        return fit
