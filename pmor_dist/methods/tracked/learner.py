"""Keeps a surrogate up to date as samples come in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.protocol import offset_notes
from pmor_dist.methods.tracked.held_out import RegionFit
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.methods.tracked.poles.modes import Modes, modes_of
from pmor_dist.methods.tracked.region import Region
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.interpolation.sparse_grid import Node
from pmor_dist.numerics.measure import claimed_error, levels, resolving_positions
from pmor_dist.numerics.rational.compression import OutputCompression
from pmor_dist.numerics.rational.peaks import distance_to_line
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Record, Traits

_COMPRESSION_SHARE = 3e-3
"""Times the tolerance: what compressing a large output may lose. Far below the sweeps' own error."""

_CORRECTION_SHARE = 0.2
"""Times the tolerance. Two sweeps that each meet a tenth of it may differ by this much with neither being wrong."""

_NODE_RESOLUTION = 2**30
"""Finer than any grid level in use, and much coarser than round-off."""

_NOISE_HEADROOM = 2
"""The tolerance must be this many times the samples' error, to leave room for that of interpolation."""

_NOISE_TO_TOLERANCE = 5
"""Otherwise the aim is this many times their error, which interpolating noisy samples can be expected to meet."""

_COUNTERPART_DISTANCE = 0.5
"""Of a pole's distance from the line. Within it, two poles make much the same peak."""


class Learner:
    """`add` samples, then `update` the `fits`, one for each of the `regions`. `floor` is the `Goal`'s."""

    def __init__(self, band: Band, box: Box, traits: Traits, tolerance: float, floor: float | None = None) -> None:
        self.band, self.box, self._traits, self._tolerance, self._floor = band, box, traits, tolerance, floor
        self.points: list[Point] = []
        self.samples: list[Sample] = []
        self.cube = np.zeros((0, box.dimension))
        self.regions = [Region(-np.ones(box.dimension), np.ones(box.dimension))]
        self.fits: list[RegionFit] = []
        self._given_band = band
        self._compression = OutputCompression(_COMPRESSION_SHARE * tolerance * (floor or 1), real=traits.real)
        self._modes: list[Modes] = []
        self._norms: list[float] = []
        self._depths: list[float] = []

    def add(self, point: Point, sample: Sample) -> bool:
        """Take a sample. A second one at a point counts only if it corrects the first, and then True is returned."""
        if (band := sample.fit.measurable(self.band)) != self.band:
            self.band = band
            self._reset_fits()
        sample = replace(sample, fit=self._compression.compressed_fit(sample.fit, sample.s))
        if point not in self.points:
            self.points.append(point)
            self.samples.append(sample)
            self.cube = np.vstack([self.cube, self.node(point)])
            return False
        index = self.points.index(point)
        earlier = self.samples[index].fit.mapped(self._compression.padded)
        change = claimed_error(self._entries(earlier), self._entries(sample.fit), self.band, self._floor)
        if change <= _CORRECTION_SHARE * self.attainable_tolerance:
            return False
        self.samples[index] = sample
        self._reset_fits()
        return True

    def _entries(self, fit: PoleResidue) -> PoleResidue:
        """The fit as the error sees it. An entrywise error needs the outputs themselves, not their coordinates."""
        return fit if self._floor is None else fit.mapped(self._compression.lifted)

    def _depth(self, fit: PoleResidue, norm: float) -> float:
        """The least level that an error is relative to, over the L2 norm. It is at most 1."""
        if self._floor is None or norm == 0:
            return 1.0
        entries = self._entries(fit)
        values = entries(self.band.line(resolving_positions(entries, self.band, self._floor)))
        return min(float(levels(values, self._floor).min()) / norm, 1.0)

    def _reset_fits(self) -> None:
        self.regions = [Region(region.low, region.high) for region in self.regions]
        self._modes, self._norms, self._depths = [], [], []

    @property
    def outdated(self) -> bool:
        return len(self._modes) < len(self.samples)

    @property
    def errors(self) -> Array:
        """The error at each sample when it is left out: (n,)."""
        return self._by_sample([fit.errors[:, None] for fit in self.fits])[:, 0]

    @property
    def error_spectrum(self) -> Array:
        """How those errors spread over equal cells of the band."""
        return np.asarray(np.sum([fit.spectrum for fit in self.fits], axis=0))

    def _by_sample(self, tables: Sequence[Array]) -> Array:
        """Each region's table (members, k) as one, padded with NaN. A sample's own region takes precedence."""
        joined = np.full((len(self.points), max(table.shape[1] for table in tables)), np.nan, tables[0].dtype)
        for only_inside in (False, True):
            for region, table in zip(self.regions, tables, strict=True):
                own = (np.abs(region.to_local(self.cube[region.members])) <= 1).all(axis=1) | (not only_inside)
                joined[region.members[own]] = np.nan
                joined[region.members[own], : table.shape[1]] = table[own]
        return joined

    def node(self, point: Point) -> Node:
        """The point in the cube, without the round-off of its way to the user's units, so that grid nodes are exact."""
        return tuple((np.round(self.box.to_cube(point) * _NODE_RESOLUTION) / _NODE_RESOLUTION + 0.0).tolist())

    def update(self) -> None:
        if self._compression.vectors is not None:
            padded = self._compression.padded
            self.samples = [replace(sample, fit=sample.fit.mapped(padded)) for sample in self.samples]
            self._modes = [replace(modes, residues=padded(modes.residues)) for modes in self._modes]
            if len(self.regions) > 1:  # their fits are in fewer coordinates
                self.regions = [Region(region.low, region.high) for region in self.regions]
        tolerance = self.attainable_tolerance
        for sample in self.samples[len(self._modes) :]:
            self._norms.append(sample.fit.norm(self.band))
            self._depths.append(self._depth(sample.fit, self._norms[-1]))
            share = self._depths[-1] * tolerance
            self._modes.append(modes_of(sample, self._norms[-1], self.band, self._traits.real, share))
        norms = np.array(self._norms)
        norms[norms == 0] = norms.max() or 1
        basis, depth = self._compression.vectors, float(np.median(self._depths))
        context = FitContext(self.band, self.cube, norms, tolerance, self._traits.real, self._floor, basis, depth)
        origins = np.array([parameter.origin for parameter in self.box.parameters])
        self.regions = [piece for region in self.regions for piece in region.pieces(self.cube)]
        self.fits = [region.update(context, origins, self.samples, self._modes) for region in self.regions]

    @property
    def noise(self) -> float:
        """The usual error of the samples themselves, below which no interpolation gets."""
        return float(np.median([sample.error for sample in self.samples]))

    @property
    def attainable_tolerance(self) -> float:
        """The tolerance, unless the samples' own errors rule it out."""
        return self._tolerance if _NOISE_HEADROOM * self.noise <= self._tolerance else _NOISE_TO_TOLERANCE * self.noise

    @property
    def notes(self) -> list[str]:
        return offset_notes(self._given_band, self.band)

    def surrogate(self, rounds: Sequence[int], history: Sequence[Sequence[float]]) -> Surrogate:
        """The surrogate as of the last update, with the round that chose each sample and the history in its record."""
        parts = [replace(fit.part, output_basis=self._compression.vectors) for fit in self.fits]
        errors = self.errors if len(self.points) > 1 else np.full(1, np.nan)
        poles = self._by_sample([fit.poles for fit in self.fits])
        points = np.reshape(self.points, self.cube.shape)
        record = Record(points, np.array(rounds), errors, poles, self._unobserved(poles), np.reshape(history, (-1, 3)))
        return Surrogate(self.band, self.box, tuple(parts), self._traits, record)

    def _unobserved(self, poles: Array) -> Array:
        """Which of the poles (n, k) have no counterpart in their sample's own fit."""
        reach = _COUNTERPART_DISTANCE * distance_to_line(self.band, np.nan_to_num(poles, nan=1))
        pairs = zip(poles, self.samples, strict=True)
        return np.array([np.abs(own[:, None] - x.fit.poles).min(axis=1, initial=np.inf) for own, x in pairs]) > reach
