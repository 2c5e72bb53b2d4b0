"""One part of the cube, with the samples in and around it and the fit to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.fit import Evidence, RegionFit, fit_like
from pmor_dist.methods.tracked.poles.matched import Matched, Setting
from pmor_dist.methods.tracked.poles.modes import Modes
from pmor_dist.methods.tracked.poles.tracks import Tracker
from pmor_dist.methods.tracked.structure import best_fit
from pmor_dist.numerics.box import bent, to_local
from pmor_dist.numerics.interpolation.kriging import Design
from pmor_dist.numerics.rational.pole_residue import PoleResidue

MOST_SAMPLES = 500
"""Kernel fits cost the cube of their size, so a region with more samples is halved."""

_OVERLAP = 0.15
_ALWAYS_SEARCHED = 20
_SCALE_SETTLED = 80
_LEAST_BEND = 0.05
_GROWTH_BETWEEN_SEARCHES = 1.45


@dataclass
class Region:
    """The part from `low` to `high` (d,). `members` are the samples that `fit` has seen."""

    low: Array
    high: Array
    fit: RegionFit | None = None
    members: Array = field(default_factory=lambda: np.zeros(0, int))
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
        """Itself or, if it holds too many of the points, its parts. The cut is across the axis that matters most."""
        if self.near(u).sum() <= MOST_SAMPLES or self.volume < 1e-9:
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
        self, setting: Setting, origins: Array, fits: Sequence[PoleResidue], modes: Sequence[Modes]
    ) -> RegionFit:
        """Take in the new ones among all samples. `origins` (d,) are the parameters' own.

        The matching and the structure are only extended, until the samples have grown by half or the fit gets worse.
        """
        members = np.flatnonzero(self.near(setting.points)).tolist()
        if self.fit is not None and len(members) == len(self.members):
            return self.fit
        points, n = self.to_local(setting.points[members]), len(members)
        own_fits, own_modes = [fits[k] for k in members], [modes[k] for k in members]

        def fitted(tracker: Tracker, bends: Array | None, like: RegionFit | None = None) -> RegionFit:
            own = replace(setting, points=bent(points, bends), norms=setting.norms[members])
            evidence = Evidence(own_fits, Matched.of(own, own_modes, tracker.labels), Design(own.points))
            fit = best_fit(evidence) if like is None else fit_like(evidence, like.structure, like.remainder)
            return replace(fit, part=replace(fit.part, low=self.low, high=self.high, bends=bends))

        earlier, fit = self.fit, None
        if earlier is not None and self._tracker is not None:
            self._tracker.extend(points[len(self.members) :], own_modes[len(self.members) :])
            fit = fitted(self._tracker, earlier.part.bends, earlier)
        due = n >= self._next_search or (earlier is not None and fit is not None and fit.score > 1.6 * earlier.score)
        if fit is None or due or n <= _ALWAYS_SEARCHED:
            tracker = Tracker(setting.band, points.shape[1])
            tracker.extend(points, own_modes)
            tracker.revise()
            scales = [None if earlier is None else earlier.part.bends]
            bends = np.asarray(-1 / self.to_local(origins))
            if due and 1 < n <= _SCALE_SETTLED and np.abs(bends).max() > _LEAST_BEND:
                scales.append(bends if scales[0] is None else None)
            searched = min((fitted(tracker, scale) for scale in scales), key=lambda fit: fit.score)
            if due:
                in_vain = fit is not None and searched.score > 0.85 * fit.score
                self._next_search = n * _GROWTH_BETWEEN_SEARCHES ** (2 if in_vain else 1)
            if fit is None or searched.score <= fit.score:
                fit, self._tracker = searched, tracker
        self.fit, self.members = fit, np.array(members)
        return fit
