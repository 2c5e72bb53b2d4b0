"""Keeps a surrogate up to date as samples come in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.interpolation.box import Box
from pmor_dist.interpolation.smoother import Design
from pmor_dist.matching.blocks import Setting
from pmor_dist.matching.modes import modes_of
from pmor_dist.matching.partition import Matched
from pmor_dist.matching.tracks import Tracks
from pmor_dist.rational.band import Band
from pmor_dist.rational.compression import LARGE_OUTPUT, ColumnBasis
from pmor_dist.rational.peaks import distance_to_line
from pmor_dist.rational.sample import Sample
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Record, Traits
from pmor_dist.training.tracked.fit import Evidence, Fit, best_fit


class Learner:
    def __init__(self, band: Band, box: Box, traits: Traits, tolerance: float) -> None:
        self.band, self._box, self._traits, self._tolerance = band, box, traits, tolerance
        self.points: list[Point] = []
        self.samples: list[Sample] = []
        self._basis: ColumnBasis | None = None
        self.fit: Fit | None = None

    def add(self, point: Point, sample: Sample) -> None:
        fit = sample.fit
        self.band = self.band.offset_for(fit.poles)
        if fit.shape[0] > LARGE_OUTPUT:
            basis = self._basis = self._basis or ColumnBasis(fit.shape[0], real=self._traits.real)
            values = fit(sample.s)
            values /= np.maximum(np.linalg.norm(values, axis=(1, 2), keepdims=True), 1e-300)
            basis.absorb(np.hstack(list(values)), 3e-3 * self._tolerance)
            fit = replace(fit, residues=basis.coordinates(fit.residues), polynomial=basis.coordinates(fit.polynomial))
        self.points.append(point)
        self.samples.append(replace(sample, fit=fit))

    def refit(self) -> Fit:
        samples = self.samples
        if (basis := self._basis) is not None:
            samples = [
                replace(
                    x,
                    fit=replace(
                        x.fit, residues=basis.padded(x.fit.residues), polynomial=basis.padded(x.fit.polynomial)
                    ),
                )
                for x in samples
            ]
        u = self.cube
        modes = [modes_of(x, self.band, real=self._traits.real, tolerance=self._tolerance) for x in samples]
        tracks = Tracks(self.band, u.shape[1])
        tracks.extend(u, modes)
        norms = np.array([x.fit.norm(self.band) for x in samples])
        norms = np.where(norms > 0, norms, norms.max() or 1)
        matched = Matched(modes, tracks.labels, Setting(self.band, u, norms, self._tolerance), self._traits.real)
        self.evidence = Evidence([x.fit for x in samples], matched, Design(u))
        self.fit = best_fit(self.evidence)
        return self.fit

    @property
    def cube(self) -> Array:
        return self._box.to_cube(np.reshape(self.points, (len(self.points), self._box.dimension)))

    def surrogate(self, rounds: Sequence[int], history: Sequence[tuple[float, float, float]]) -> Surrogate:
        fit = self.fit
        part = replace(fit.part, output_basis=None if self._basis is None else self._basis.vectors)
        synthetic = np.array(
            [
                np.abs(p[:, None] - x.fit.poles).min(axis=1, initial=np.inf) > 0.5 * distance_to_line(self.band, p)
                for p, x in zip(fit.poles, self.samples)
            ]
        )
        points = np.reshape(self.points, (len(self.points), self._box.dimension))
        errors = fit.errors if len(points) > 1 else np.full(1, np.nan)
        record = Record(points, np.array(rounds), errors, fit.poles, synthetic, np.reshape(history, (-1, 3)))
        return Surrogate(self.band, self._box, (part,), self._traits, record)
