"""The modes of all samples, each with the number of its track."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.modes import Modes, concatenated
from pmor_dist.numerics.band import Band


@dataclass(frozen=True)
class FitContext:
    """What all fits in a region share: the band, the samples' points (n, d) and norms (n,), and the tolerance.

    `floor` is the `Goal`'s. `output_basis` lifts the samples' fits to outputs, if they are compressed. With a floor, a
    term can break the tolerance if its share of the L2 norm exceeds `depth` · tolerance.
    """

    band: Band
    points: Array
    norms: Array
    tolerance: float
    real: bool
    floor: float | None = None
    output_basis: Array | None = None
    depth: float = 1.0


@dataclass(frozen=True)
class Matched:
    """Modes in the order of their samples; `owners` gives the sample of each, and `labels` its track."""

    context: FitContext
    modes: Modes
    owners: Array
    labels: Array

    @staticmethod
    def of(context: FitContext, modes: Sequence[Modes], labels: Sequence[Array]) -> "Matched":
        owners = np.repeat(np.arange(len(modes)), [len(own) for own in modes])
        return Matched(context, concatenated(modes), owners, np.concatenate(labels))

    def __getitem__(self, chosen: Array) -> "Matched":
        return Matched(self.context, self.modes[chosen], self.owners[chosen], self.labels[chosen])

    @property
    def counts(self) -> Array:
        """How many modes each sample has."""
        return np.bincount(self.owners, minlength=len(self.context.points))

    def on(self, tracks: Collection[int]) -> "Matched":
        return self[(self.labels[:, None] == list(tracks)).any(axis=1)]

    def thinned(self, count: int) -> "Matched":
        """Those of `count` samples, taken evenly from all."""
        context = self.context
        kept = np.linspace(0, len(context.points) - 1, count).astype(int)
        own, context = (
            self[np.isin(self.owners, kept)],
            replace(context, points=context.points[kept], norms=context.norms[kept]),
        )
        return Matched(context, own.modes, np.searchsorted(kept, own.owners), own.labels)

    def with_conjugates(self) -> "Matched":
        paired = self[self.modes.poles.imag != 0]
        if not len(paired.owners):
            return self
        owners, labels = np.r_[self.owners, paired.owners], np.r_[self.labels, paired.labels]
        modes = concatenated([self.modes, paired.modes.conjugate()])
        return Matched(self.context, modes, owners, labels)[np.argsort(owners, kind="stable")]

    def table(self, tracks: Sequence[int], values: Array, absent: float) -> Array:
        """One value for each mode, arranged as (samples, tracks)."""
        width = 1 + self.labels.max(initial=max(tracks, default=0))
        table = np.full((len(self.context.points), width), absent, values.dtype)
        table[self.owners, self.labels] = values
        return table[:, list(tracks)]
