"""Which tracks form a block: the leave-one-out error cuts a tree in which close tracks are joined first."""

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
"""The charts on offer, the plain one first. Physical laws tend to make one of λ, λ², 1/λ, log λ, 1/λ² simple."""

_WORTH_JOINING = 0.8
"""A joint block costs more and has more entries to fit, so it must cut the error to this share."""

_WORTH_JOINING_ALL = _WORTH_JOINING**4
"""Stricter for the block that also takes in the tracks without a peak, whose poles are known less well."""

_WORTH_ANOTHER_CHART = 0.9
"""A block leaves the common chart only for a gain that is unlikely to be chance."""

_NEGLIGIBLE = 0.02
"""Times the tolerance. Blocks with a smaller error are not worth the search for better ones."""

_CHARTS_REVISED = 2
"""Each chart costs a fit, so only this many of the worst blocks try others."""

_LARGE_BLOCK = 4
"""Larger blocks are costly, and are tried in fewer forms and charts."""

_LARGE_BLOCK_POWERS = (2, -1)
"""The charts that large blocks try: those of second-order systems and of time constants."""

_SIZES_ALWAYS_TRIED = (2, 3, 4)
"""Small blocks are cheap, and veering and bifurcation mostly involve few poles."""

_SIZE_GROWTH = 1.4
"""Beyond those, the sizes that are tried grow geometrically, so that the largest fit dominates the cost."""

_ERROR_FLOOR = 1e-3
"""Times the tolerance. Differences between errors below it must not decide the chart."""

_DISJOINT_DISCOUNT = 0.3
"""On the gap between tracks that share no sample: they may be pieces of one, and should be joined early."""


@dataclass(frozen=True)
class TrackGroup:
    """The tracks that make one block, and its form."""

    tracks: frozenset[int]
    form: Form

    def fit(self, matched: Matched, candidates: CandidateKernels) -> FittedBlock | None:
        return fit_block(matched.on(self.tracks), self.form, candidates)


@dataclass(frozen=True)
class Partition:
    """Blocks for some tracks, and the root sum of squares of their leave-one-out errors at each sample (n,)."""

    blocks: tuple[tuple[TrackGroup, FittedBlock], ...]
    errors: Array

    def __add__(self, other: "Partition") -> "Partition":
        return Partition(self.blocks + other.blocks, np.hypot(self.errors, other.errors))

    @property
    def score(self) -> float:
        return float(self.errors.mean())


def best_partition(
    matched: Matched, tracks: Sequence[int], candidates: CandidateKernels
) -> list[tuple[TrackGroup, FittedBlock]]:
    """The blocks for these tracks that predict the samples best.

    Each track starts as a block of its own. At each join of the single-linkage tree, one block replaces those of both
    branches if its mean error is below _WORTH_JOINING times theirs. Then one block of all tracks is tried, and the
    worst blocks try other charts.
    """
    enough = _NEGLIGIBLE * matched.context.tolerance
    power = _common_power(matched, tracks, candidates)
    members = [frozenset([track]) for track in tracks]
    shares = matched.table(tracks, matched.modes.shares, 0).T
    partitions = [
        _single_block(matched, alone, power, candidates) or Partition((), share)
        for alone, share in zip(members, shares, strict=True)
    ]
    tried = [1] * len(tracks)
    for first, second in _joins(matched, tracks):
        joined, partition = members[first] | members[second], partitions[first] + partitions[second]
        largest = max(tried[first], tried[second])
        # A chain of ever larger blocks would cost the cube of its length, and its links differ little.
        if partition.score > enough and (
            len(joined) in (*_SIZES_ALWAYS_TRIED, len(tracks)) or len(joined) >= _SIZE_GROWTH * largest
        ):
            largest, partition = (
                len(joined),
                _better(partition, _single_block(matched, joined, power, candidates), _WORTH_JOINING),
            )
        members.append(joined)
        partitions.append(partition)
        tried.append(largest)
    partition, everything = partitions[-1], frozenset(matched.labels.tolist())
    # Poles that make no peak themselves may still be the partners of those that do.
    if partition.score > enough and len(tracks) < len(everything) and matched.counts.max() <= MOST_POWERS:
        partition = _better(partition, _single_block(matched, everything, power, candidates), _WORTH_JOINING_ALL)
    blocks = sorted(partition.blocks, key=lambda pair: -pair[1].errors.mean())
    for index, (group, fitted) in enumerate(blocks[:_CHARTS_REVISED]):
        if fitted.errors.mean() > enough:
            powers = _POWERS if len(group.tracks) <= _LARGE_BLOCK else _LARGE_BLOCK_POWERS
            alternatives = [replace(group, form=replace(group.form, power=p)) for p in powers if p != group.form.power]
            blocks[index] = _better(
                Partition(((group, fitted),), fitted.errors),
                _best(matched, alternatives, candidates),
                _WORTH_ANOTHER_CHART,
            ).blocks[0]
    return blocks


def _better(partition: Partition, alternative: Partition | None, required_ratio: float) -> Partition:
    return (
        alternative if alternative is not None and alternative.score < required_ratio * partition.score else partition
    )


def _best(matched: Matched, groups: Sequence[TrackGroup], candidates: CandidateKernels) -> Partition | None:
    fits = [(group, fitted) for group in groups if (fitted := group.fit(matched, candidates)) is not None]
    return min(
        (Partition((pair,), pair[1].errors) for pair in fits), key=lambda partition: partition.score, default=None
    )


def _single_block(
    matched: Matched, tracks: frozenset[int], power: int, candidates: CandidateKernels
) -> Partition | None:
    """These tracks as one block, in the form that predicts best."""
    own, context = matched.on(tracks), matched.context
    poles, symmetries = own.modes.poles, [(False, False)]
    if context.real:
        on_axis = poles.imag == 0
        symmetries = [(True, False)] if on_axis.any() else []
        if not on_axis.any() or (context.band.oscillatory and not on_axis.all()):
            symmetries.append((False, True))
    groups, size = [], own.counts.max()
    for closed, mirrored in symmetries:
        covered = chart_for(np.r_[poles, poles.conj()] if closed else poles, power, closed, context.band) is not None
        kinds = [False] if size == 1 or not own.modes.has_state else [True, False] if size <= _LARGE_BLOCK else [True]
        groups += [TrackGroup(tracks, Form(shapes, power if covered else 1, closed, mirrored)) for shapes in kinds]
    return _best(matched, groups, candidates)


def _common_power(matched: Matched, tracks: Sequence[int], candidates: CandidateKernels) -> int:
    """The chart that predicts most of the unbroken tracks best. It reflects the physics, which all modes share.

    It minimises Σ_tracks log(e + _ERROR_FLOOR · tolerance), where e is the best kernel's mean leave-one-out error of
    the pole, over its distance from the line.
    """
    band = matched.context.band
    table = matched.table(tracks, matched.modes.poles, np.nan)
    log_ratios = np.zeros(len(_POWERS))
    for poles in table.T[~np.isnan(table).any(axis=0)]:
        distance, errors = distance_to_line(band, poles), []
        for power in _POWERS:
            chart = chart_for(poles, power, False, band)
            predictions = poles if chart is None else chart.poles(chart(poles) - candidates.loo_residuals(chart(poles)))
            errors.append(np.inf if chart is None else np.mean(np.abs(predictions - poles) / distance, axis=1).min())
        gains = np.log(np.add(errors, _ERROR_FLOOR * matched.context.tolerance))
        log_ratios += np.where(np.isinf(gains), 0, gains - gains[0])
    return _POWERS[int(np.argmin(log_ratios))]


def _joins(matched: Matched, tracks: Sequence[int]) -> list[tuple[int, int]]:
    """Single linkage by the least gap between two tracks; the j-th join gets the number len(tracks) + j."""
    if len(tracks) < 2:
        return []
    positions = matched.table(tracks, matched.context.band.position(matched.modes.poles), np.nan)
    present = ~np.isnan(positions)
    gaps = np.zeros((len(tracks), len(tracks)))
    for a, (own, has) in enumerate(zip(positions.T, present.T, strict=True)):
        gaps[a] = np.where(present[has], np.abs(positions[has] - own[has, None]), np.inf).min(axis=0)
        for b in np.flatnonzero(np.isinf(gaps[a])):
            gaps[a, b] = _DISJOINT_DISCOUNT * np.abs(own[has, None] - positions[present[:, b], b]).min()
    return [(int(a), int(b)) for a, b, *_ in linkage(squareform(gaps, checks=False), "single")]
