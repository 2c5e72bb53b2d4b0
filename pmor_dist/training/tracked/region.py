"""One part of the cube, with the samples in and around it and the fit to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.interpolation.smoother import Design
from pmor_dist.matching.matched import Matched, Setting
from pmor_dist.matching.modes import Modes
from pmor_dist.matching.tracks import Tracker
from pmor_dist.rational.pole_residue import PoleResidue
from pmor_dist.training.tracked.fit import Evidence, RegionFit, fit_like
from pmor_dist.training.tracked.structure import best_fit

MOST_SAMPLES = 500
"""Kernel fits cost the cube of their size, so a region with more samples is halved."""

_OVERLAP = 0.15
_ALWAYS_SEARCHED = 20
_GROWTH_BETWEEN_SEARCHES = 1.45


@dataclass
class Region:
    """The part from `low` to `high` (d,). `members` are the samples that `fit` has seen."""

    low: Array
    high: Array
    fit: RegionFit | None = None
    members: Array = field(default_factory=lambda: np.zeros(0, int))
    _tracks: Tracker | None = None
    _next_search: float = 0

    @property
    def volume(self) -> float:
        return float(np.prod((self.high - self.low) / 2))

    def to_local(self, u: Array) -> Array:
        return np.asarray((2 * u - (self.low + self.high)) / (self.high - self.low))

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

    def update(self, setting: Setting, fits: Sequence[PoleResidue], modes: Sequence[Modes]) -> RegionFit:
        """Take in the new ones among all samples.

        The matching and the structure are only extended, until the samples have grown by half or the fit gets worse.
        """
        members = np.flatnonzero(self.near(setting.points))
        if self.fit is not None and len(members) == len(self.members):
            return self.fit
        own = replace(setting, points=self.to_local(setting.points[members]), norms=setting.norms[members])
        own_fits, own_modes, design = (
            [fits[k] for k in members.tolist()],
            [modes[k] for k in members.tolist()],
            Design(own.points),
        )

        def evidence(tracks: Tracker) -> Evidence:
            done = len(tracks.labels)
            tracks.extend(own.points[done:], own_modes[done:])
            if not done:
                tracks.revise()
            return Evidence(own_fits, Matched.of(own, own_modes, tracks.labels), design)

        earlier, fit = self.fit, None
        if earlier is not None and self._tracks is not None:
            fit = fit_like(evidence(self._tracks), earlier.structure, earlier.remainder)
        worse = earlier is not None and fit is not None and fit.score > 1.6 * earlier.score
        if fit is None or worse or not _ALWAYS_SEARCHED < len(members) < self._next_search:
            tracks = Tracker(setting.band, own.points.shape[1])
            searched = best_fit(evidence(tracks))
            in_vain = fit is not None and searched.score > 0.85 * fit.score
            self._next_search = len(members) * _GROWTH_BETWEEN_SEARCHES ** (2 if in_vain else 1)
            if fit is None or searched.score <= fit.score:
                fit, self._tracks = searched, tracks
        self.fit, self.members = fit, members
        return fit
