"""Following poles from sample to sample, with the right to refuse: a costly pair is a death and a birth."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.modes import Modes
from pmor_dist.numerics.band import Band

_REFUSAL = 1.2
_USUAL_MOVE = 0.2
_RESIDUE_WEIGHT = 0.03
"""A residue may pass through zero and change its sign, so it only decides between poles that lie close."""


class Tracker:
    """Gives each mode of each sample the number of its track. Samples can be added; earlier numbers stay."""

    def __init__(self, band: Band, dimension: int) -> None:
        self._band = band
        self._points = np.zeros((0, dimension))
        self._modes: list[Modes] = []
        self._looks: list[Array] = []
        self.labels: list[Array] = []
        self._slots = np.zeros((0, 0), int)
        self._positions = np.zeros((0, 0), complex)

    def extend(self, points: Array, modes: Sequence[Modes]) -> None:
        """Match new samples breadth-first: always the one that lies nearest to a matched one, the first at first."""
        start = len(self._modes)
        self._points = np.vstack([self._points, points])
        self._modes += modes
        self._looks += map(_looks, modes)
        self.labels += [np.zeros(0, int)] * len(modes)
        self._slots = np.pad(self._slots, ((0, len(modes)), (0, 0)), constant_values=-1)
        self._positions = np.pad(self._positions, ((0, len(modes)), (0, 0)))
        distances = cdist(points, self._points) if points.shape[1] else np.zeros((len(points), len(self._points)))
        nearest, waiting = distances[:, :start].min(axis=1, initial=1e9), np.ones(len(modes), bool)
        for _ in modes:
            new = int(np.argmin(np.where(waiting, nearest, np.inf)))
            self._match(start + new, distances[new])
            waiting[new] = False
            nearest = np.minimum(nearest, distances[:, start + new])

    def revise(self) -> None:
        """Match every sample again, now against all the others. The first few were matched on little evidence."""
        for sample in range(len(self._modes) if len(self._modes) > 2 else 0):
            self._slots[sample] = -1
            self._match(sample, np.linalg.norm(self._points - self._points[sample], axis=1))

    def _match(self, sample: int, distances: Array) -> None:
        modes, count = self._modes[sample], self._slots.shape[1]
        positions, labels = self._band.position(modes.poles), np.full(len(modes), -1)
        living = np.flatnonzero((self._slots >= 0).any(axis=0))
        if len(living) and len(modes):
            costs = np.minimum(self._costs(sample, positions, living, distances), _REFUSAL)
            own, tracks = linear_sum_assignment(costs)
            accepted = costs[own, tracks] < _REFUSAL
            labels[own[accepted]] = living[tracks[accepted]]
        if births := int(np.count_nonzero(labels < 0)):
            labels[labels < 0] = count + np.arange(births)
            self._slots = np.pad(self._slots, ((0, 0), (0, births)), constant_values=-1)
            self._positions = np.pad(self._positions, ((0, 0), (0, births)))
        self.labels[sample] = labels
        self._slots[sample, labels] = np.arange(len(modes))
        self._positions[sample, labels] = positions

    def _costs(self, sample: int, positions: Array, tracks: Array, distances: Array) -> Array:
        """For each of the sample's modes and each track: how unlike they look, plus how far apart they lie."""
        away = np.where(self._slots[:, tracks] >= 0, distances[:, None], np.inf)
        sources = np.argmin(away, axis=0)
        looks = [self._looks[x][slot] for x, slot in zip(sources, self._slots[sources, tracks], strict=True)]
        own = self._looks[sample]
        if any(len(look) != own.shape[1] for look in looks):
            unlike = np.zeros((len(own), len(looks)))
        elif self._modes[sample].has_state:
            unlike = 1 - np.abs(own.conj() @ np.array(looks).T) ** 2
        else:
            unlike = _RESIDUE_WEIGHT * (1 - (own.conj() @ np.array(looks).T).real)
        clearance = np.abs(positions - np.clip(positions.real, 0, 1))[:, None]
        moves = np.abs(positions[:, None] - self._expected(sample, tracks, away, sources)) / (
            _USUAL_MOVE + clearance / 2
        )
        # A track that the nearest samples lack, or that few have, yields to the others.
        gaps, counts = away.min(axis=0), np.isfinite(away).sum(axis=0)
        rarity = 1 - gaps.min() / np.maximum(gaps, 1e-12) + 1 - counts / counts.max()
        # A doublet that noise has left beside a peak has the peak's shape, but not its size.
        shares = [self._modes[x].shares[slot] for x, slot in zip(sources, self._slots[sources, tracks], strict=True)]
        decades = np.abs(np.log10(self._modes[sample].shares[:, None] + 1e-30) - np.log10(np.add(shares, 1e-30)))
        unlike = unlike + 0.1 * np.clip(decades - 1.5, 0, 2)
        return np.asarray(unlike + moves**2 + 0.3 * moves + 0.03 * rarity)

    def _expected(self, sample: int, tracks: Array, away: Array, sources: Array) -> Array:
        """Each track's position at the sample, by a damped linear fit through the nearest samples that have it."""
        d = self._points.shape[1]
        near = np.argsort(away, axis=0, kind="stable")[: 2 * d + 2].T
        steps = self._points[near] - self._points[sources][:, None]
        moves = self._positions[near, tracks[:, None]] - self._positions[sources, tracks][:, None]
        weighted = (steps / (np.take_along_axis(away.T, near, axis=1)[..., None] ** 2 + 1e-12)).transpose(0, 2, 1)
        slopes = np.linalg.solve(weighted @ steps + 0.03 * np.eye(d), weighted @ moves[..., None])[..., 0]
        return np.asarray(
            self._positions[sources, tracks] + (slopes * (self._points[sample] - self._points[sources])).sum(axis=1)
        )


def _looks(modes: Modes) -> Array:
    """Unit vectors by which modes are recognised: their shapes or, without a state, their residues."""
    if modes.has_state:
        return modes.shapes
    flat = modes.residues.reshape(len(modes), np.prod(modes.residues.shape[1:]))
    return np.asarray(flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300))
