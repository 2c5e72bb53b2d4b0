"""The snapshots that a frequency loop has collected."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.compression import LARGE_OUTPUT, OutputCompression
from pmor_dist.numerics.rational.fitting import Snapshots
from pmor_dist.numerics.rational.sample import Sample, Snapshot

_SAME_POINT = 1e-12
"""Points with a smaller relative distance differ by round-off, and would make a fit singular."""

_COMPRESSION_ACCURACY = 1e-11
"""Near round-off, so that compression never looks like the solver's noise."""


class SnapshotHistory:
    """The snapshots so far. A large output is kept in coordinates, so that fits never touch all its rows."""

    def __init__(self, band: Band, real: bool) -> None:
        self._real, self._anchor = real, anchor_of(band, real=real)
        self._snapshots: list[Snapshot] = []
        self._compression = OutputCompression(_COMPRESSION_ACCURACY, real=real)

    def __len__(self) -> int:
        return len(self._snapshots)

    def holds(self, s: complex) -> bool:
        return any(abs(snapshot.s - s) <= _SAME_POINT * abs(s) for snapshot in self._snapshots)

    def add(self, snapshots: Sequence[Snapshot]) -> None:
        for snapshot in snapshots:
            if not self.holds(snapshot.s):
                self._snapshots.append(replace(snapshot, output=self._compression.compressed(snapshot.output)))

    def lifted(self, sample: Sample) -> Sample:
        """The sample for the outputs themselves."""
        return replace(sample, fit=sample.fit.mapped(self._compression.lifted))

    def entries(self, values: Array) -> Array:
        """Values (..., r, inputs) as outputs. Of a large output, evenly spaced rows stand for all."""
        vectors = self._compression.vectors
        if vectors is None:
            return values
        return np.asarray(vectors[:: len(vectors) // LARGE_OUTPUT, : values.shape[-2]] @ values)

    def snapshots(self) -> Snapshots:
        snapshots = self._snapshots
        outputs = np.array([self._compression.padded(snapshot.output) for snapshot in snapshots])
        sketches = [snapshot.sketch for snapshot in snapshots]
        states = None if any(sketch is None for sketch in sketches) else np.array(sketches, dtype=complex)
        return Snapshots(np.array([snapshot.s for snapshot in snapshots]), outputs, states, self._real, self._anchor)
