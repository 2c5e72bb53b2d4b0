"""Which tracks belong together: held-out error cuts a tree in which tracks that come close are joined first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.blocks import FittedBlock, fit_block
from pmor_dist.methods.tracked.poles.frames import MOST_POWERS, Form, chart_for
from pmor_dist.methods.tracked.poles.matched import Matched
from pmor_dist.numerics.interpolation.kriging import CandidateKernels
from pmor_dist.numerics.rational.peaks import distance_to_line

_POWERS = (1, 2, -1, 0, -2)
_WORTH_JOINING = 0.8
_NEGLIGIBLE = 0.02
_CHARTS_REVISED = 2
_LARGE_BLOCK = 4


@dataclass(frozen=True)
class Group:
    """The tracks that make one block, and its form."""

    tracks: frozenset[int]
    form: Form

    def fit(self, matched: Matched, menu: CandidateKernels) -> FittedBlock | None:
        return fit_block(matched.on(self.tracks), self.form, menu)


@dataclass(frozen=True)
class Cut:
    """Blocks for some tracks, and their joint held-out error at each sample (n,)."""

    blocks: tuple[tuple[Group, FittedBlock], ...]
    errors: Array

    def __add__(self, other: "Cut") -> "Cut":
        return Cut(self.blocks + other.blocks, np.hypot(self.errors, other.errors))

    @property
    def score(self) -> float:
        return float(self.errors.mean())


def best_partition(matched: Matched, tracks: Sequence[int], menu: CandidateKernels) -> list[tuple[Group, FittedBlock]]:
    """The blocks for these tracks that predict the samples best."""
    enough = _NEGLIGIBLE * matched.setting.tolerance
    power = _common_power(matched, tracks, menu)
    members = [frozenset([track]) for track in tracks]
    shares = matched.table(tracks, matched.modes.shares, 0).T
    cuts = [
        _as_one(matched, alone, power, menu) or Cut((), share) for alone, share in zip(members, shares, strict=True)
    ]
    tried = [1] * len(tracks)
    for first, second in _joins(matched, tracks):
        joined, cut = members[first] | members[second], cuts[first] + cuts[second]
        largest = max(tried[first], tried[second])
        # A chain of ever larger blocks would cost the cube of its length, and its links differ little.
        if cut.score > enough and (len(joined) in (2, 3, 4, len(tracks)) or len(joined) >= 1.4 * largest):
            largest, cut = len(joined), _better(cut, _as_one(matched, joined, power, menu), _WORTH_JOINING)
        members.append(joined)
        cuts.append(cut)
        tried.append(largest)
    cut, everything = cuts[-1], frozenset(matched.labels.tolist())
    # Poles that make no peak themselves may still be the partners of those that do.
    if cut.score > enough and len(tracks) < len(everything) and matched.counts.max() <= MOST_POWERS:
        cut = _better(cut, _as_one(matched, everything, power, menu), _WORTH_JOINING**4)
    blocks = sorted(cut.blocks, key=lambda pair: -pair[1].errors.mean())
    for index, (group, fitted) in enumerate(blocks[:_CHARTS_REVISED]):
        if fitted.errors.mean() > enough:
            powers = _POWERS if len(group.tracks) <= _LARGE_BLOCK else (2, -1)
            rivals = [replace(group, form=replace(group.form, power=p)) for p in powers if p != group.form.power]
            blocks[index] = _better(Cut(((group, fitted),), fitted.errors), _best(matched, rivals, menu), 0.9).blocks[0]
    return blocks


def _better(cut: Cut, rival: Cut | None, handicap: float) -> Cut:
    return rival if rival is not None and rival.score < handicap * cut.score else cut


def _best(matched: Matched, groups: Sequence[Group], menu: CandidateKernels) -> Cut | None:
    fits = [(group, fitted) for group in groups if (fitted := group.fit(matched, menu)) is not None]
    return min((Cut((pair,), pair[1].errors) for pair in fits), key=lambda cut: cut.score, default=None)


def _as_one(matched: Matched, tracks: frozenset[int], power: int, menu: CandidateKernels) -> Cut | None:
    """These tracks as one block, in the form that predicts best."""
    own, setting = matched.on(tracks), matched.setting
    poles, ways = own.modes.poles, [(False, False)]
    if setting.real:
        on_axis = poles.imag == 0
        ways = [(True, False)] if on_axis.any() else []
        if not on_axis.any() or (setting.band.oscillatory and not on_axis.all()):
            ways.append((False, True))
    groups, size = [], own.counts.max()
    for closed, mirrored in ways:
        covered = chart_for(np.r_[poles, poles.conj()] if closed else poles, power, closed, setting.band) is not None
        kinds = [False] if size == 1 or not own.modes.has_state else [True, False] if size <= _LARGE_BLOCK else [True]
        groups += [Group(tracks, Form(shapes, power if covered else 1, closed, mirrored)) for shapes in kinds]
    return _best(matched, groups, menu)


def _common_power(matched: Matched, tracks: Sequence[int], menu: CandidateKernels) -> int:
    """The chart that predicts most of the unbroken tracks best. It reflects the physics, which all modes share."""
    band = matched.setting.band
    table = matched.table(tracks, matched.modes.poles, np.nan)
    votes = np.zeros(len(_POWERS))
    for poles in table.T[~np.isnan(table).any(axis=0)]:
        distance, errors = distance_to_line(band, poles), []
        for power in _POWERS:
            chart = chart_for(poles, power, False, band)
            guesses = poles if chart is None else chart.poles(chart(poles) - menu.misses(chart(poles)))
            errors.append(np.inf if chart is None else np.mean(np.abs(guesses - poles) / distance, axis=1).min())
        gains = np.log(np.add(errors, 1e-3 * matched.setting.tolerance))
        votes += np.where(np.isinf(gains), 0, gains - gains[0])
    return _POWERS[int(np.argmin(votes))]


def _joins(matched: Matched, tracks: Sequence[int]) -> list[tuple[int, int]]:
    """Single linkage by the least gap between two tracks; the j-th join gets the number len(tracks) + j."""
    if len(tracks) < 2:
        return []
    positions = matched.table(tracks, matched.setting.band.position(matched.modes.poles), np.nan)
    present = ~np.isnan(positions)
    gaps = np.zeros((len(tracks), len(tracks)))
    for a, (own, has) in enumerate(zip(positions.T, present.T, strict=True)):
        gaps[a] = np.where(present[has], np.abs(positions[has] - own[has, None]), np.inf).min(axis=0)
        # Tracks that never meet in a sample may be pieces of one.
        for b in np.flatnonzero(np.isinf(gaps[a])):
            gaps[a, b] = 0.3 * np.abs(own[has, None] - positions[present[:, b], b]).min()
    return [(int(a), int(b)) for a, b, *_ in linkage(squareform(gaps, checks=False), "single")]
