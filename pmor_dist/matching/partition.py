"""Which tracks belong together: held-out error cuts a tree in which tracks that come close are joined first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from pmor_dist.arrays import Array
from pmor_dist.interpolation.smoother import Smoother
from pmor_dist.matching.blocks import FittedBlock, Form, Setting, fit_block
from pmor_dist.matching.modes import Modes

_WORTH_JOINING = 0.85
_POWERS = (2, -1, 0, -2)


@dataclass(frozen=True)
class Group:
    """The tracks that make one block, and its form."""

    tracks: frozenset[int]
    form: Form


@dataclass(frozen=True)
class Matched:
    """Each sample's modes, and the track of each mode."""

    modes: Sequence[Modes]
    labels: Sequence[Array]
    setting: Setting
    real: bool

    def fit(self, group: Group, smoothers: Sequence[Smoother]) -> FittedBlock | None:
        members = self.members(group.tracks)
        if group.form.closed:
            members = [modes.with_conjugates() for modes in members]
        elif group.form.mirrored:
            members = [modes[modes.poles.imag != 0] for modes in members]
        return fit_block(members, group.form, self.setting, smoothers)

    def members(self, tracks: frozenset[int]) -> list[Modes]:
        wanted = np.zeros(1 + max(labels.max(initial=max(tracks)) for labels in self.labels), bool)
        wanted[list(tracks)] = True
        return [modes[wanted[labels]] for modes, labels in zip(self.modes, self.labels, strict=True)]

    def table(self, tracks: Sequence[int], name: str) -> Array:
        """A field of the modes as (samples, tracks), with NaN where a track is absent."""
        width = 1 + max(labels.max(initial=max(tracks, default=0)) for labels in self.labels)
        table = np.full((len(self.modes), width), np.nan, complex)
        for row, modes, labels in zip(table, self.modes, self.labels, strict=True):
            row[labels] = getattr(modes, name)
        return table[:, list(tracks)]

    def forms(self, tracks: frozenset[int]) -> list[Form]:
        """The plain forms that these tracks can take."""
        poles = self.table(sorted(tracks), "poles")
        ways = [(False, False)]
        if self.real:
            on_axis = (poles.imag == 0) & ~np.isnan(poles)
            ways = [(True, False)] if on_axis.any() else []
            if not on_axis.any() or (self.setting.band.oscillatory and np.abs(np.nan_to_num(poles).imag).any()):
                ways.append((False, True))
        alone = (~np.isnan(poles)).sum(axis=1).max() == 1
        with_shapes = all(modes.has_state for modes in self.modes) and not alone
        return [Form(shapes, 1, *way) for way in ways for shapes in ([True, False] if with_shapes else [False])]


@dataclass(frozen=True)
class Cut:
    """Blocks for some tracks, and their joint held-out error at each sample (n,)."""

    groups: tuple[Group, ...]
    errors: Array

    def __add__(self, other: "Cut") -> "Cut":
        return Cut(self.groups + other.groups, np.hypot(self.errors, other.errors))

    @property
    def score(self) -> float:
        return float(self.errors.mean())


def best_partition(matched: Matched, tracks: Sequence[int], smoothers: Sequence[Smoother]) -> Cut:
    """The blocks for these tracks that predict the samples best."""
    nothing = Cut((), np.zeros(len(matched.modes)))
    shares = np.nan_to_num(matched.table(tracks, "shares").real)
    members = [frozenset([track]) for track in tracks]
    cuts = [
        best_block(matched, alone, smoothers) or Cut((), share) for alone, share in zip(members, shares.T, strict=True)
    ]
    tried = [1] * len(tracks)
    for first, second in _joins(matched, tracks):
        joined, cut, largest = (
            members[first] | members[second],
            cuts[first] + cuts[second],
            max(tried[first], tried[second]),
        )
        # A chain of ever larger blocks would cost the cube of its length, and its links differ little.
        if len(joined) <= 4 or len(joined) >= 1.4 * largest or len(joined) == len(tracks):
            largest = len(joined)
            whole = best_block(matched, joined, smoothers) if cut.score > 1e-3 * matched.setting.tolerance else None
            if whole is not None and whole.score < _WORTH_JOINING * cut.score:
                cut = whole
        members.append(joined)
        cuts.append(cut)
        tried.append(largest)
    return cuts[-1] if cuts else nothing


def best_block(matched: Matched, tracks: frozenset[int], smoothers: Sequence[Smoother]) -> Cut | None:
    """These tracks as one block, in the plain form that predicts best."""
    return _best(matched, [Group(tracks, form) for form in matched.forms(tracks)], smoothers)


def best_chart(matched: Matched, group: Group, smoothers: Sequence[Smoother]) -> Cut | None:
    """The group in the chart that predicts best."""
    groups = [Group(group.tracks, replace(group.form, power=power)) for power in (1, *_POWERS)]
    return _best(matched, groups, smoothers)


def _best(matched: Matched, groups: Sequence[Group], smoothers: Sequence[Smoother]) -> Cut | None:
    best = None
    for group in groups:
        fitted = matched.fit(group, smoothers)
        if fitted is not None and (best is None or fitted.errors.mean() < 0.97 * best.score):
            best = Cut((group,), fitted.errors)
    return best


def _joins(matched: Matched, tracks: Sequence[int]) -> list[tuple[int, int]]:
    """Single linkage by the least gap between two tracks; the j-th join gets the number len(tracks) + j."""
    if len(tracks) < 2:
        return []
    poles = matched.table(tracks, "poles")
    present = ~np.isnan(poles)
    positions = matched.setting.band.position(np.where(present, poles, 1))
    gaps = np.zeros((len(tracks), len(tracks)))
    for a, (own, has) in enumerate(zip(positions.T, present.T, strict=True)):
        together = np.where(present[has], np.abs(positions[has] - own[has, None]), np.inf).min(axis=0)
        # Tracks that never meet in a sample may be pieces of one.
        for b in np.flatnonzero(np.isinf(together)):
            together[b] = 0.3 * np.abs(own[has, None] - positions[present[:, b], b]).min()
        gaps[a] = together
    return [(int(a), int(b)) for a, b, *_ in linkage(squareform(gaps, checks=False), "single")]
