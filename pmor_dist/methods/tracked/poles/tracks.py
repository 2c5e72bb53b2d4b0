"""Following poles from sample to sample by gated assignment.

A sample's modes are assigned to the tracks at the least total cost. A pair at or above the cost limit stays unmatched:
the track has a gap there, and the mode starts a new track.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.modes import Modes
from pmor_dist.numerics.band import Band

_COST_LIMIT = 1.2
"""A little above 1, so that orthogonal shapes alone do not part a pair, but do with a modest move on top."""

_USUAL_MOVE = 0.2
"""In band lengths: the deviation from the predicted position that costs about as much as orthogonal shapes."""

_RESIDUE_WEIGHT = 0.03
"""A residue may pass through zero and change its sign, so it only decides between poles that lie close."""

_SHIFT_WEIGHT = 0.3
"""The square alone is flat at 0, and would hardly prefer an exact position to a near one."""

_RARITY_WEIGHT = 0.03
"""Small: it only breaks ties, in favour of established tracks."""

_SIZE_WEIGHT = 0.1
"""For each decade between two peaks' sizes. It decides between like shapes, but cannot part a pair by itself."""

_FREE_DECADES = 1.5
"""A true peak's size also varies from sample to sample, so this much is free."""

_MOST_DECADES = 2
"""Caps the charge, since a true residue may pass through zero."""

_SLOPE_DAMPING = 0.03
"""Ridge term that sets the slope to 0 in directions which the nearby samples do not span."""


class Tracker:
    """Gives each mode of each sample the number of its track. Samples can be added; earlier numbers stay."""

    def __init__(self, band: Band, dimension: int) -> None:
        self._band = band
        self._points = np.zeros((0, dimension))
        self._modes: list[Modes] = []
        self._signatures: list[Array] = []
        self.labels: list[Array] = []
        self._slots = np.zeros((0, 0), int)
        self._positions = np.zeros((0, 0), complex)

    def extend(self, points: Array, modes: Sequence[Modes]) -> None:
        """Match new samples breadth-first: always the one that lies nearest to a matched one, the first at first."""
        start = len(self._modes)
        self._points = np.vstack([self._points, points])
        self._modes += modes
        self._signatures += map(_signatures, modes)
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
        """Match every sample again, now against all the others. The first few were matched against few samples."""
        for sample in range(len(self._modes) if len(self._modes) > 2 else 0):
            self._slots[sample] = -1
            self._match(sample, np.linalg.norm(self._points - self._points[sample], axis=1))

    def _match(self, sample: int, distances: Array) -> None:
        modes, count = self._modes[sample], self._slots.shape[1]
        positions, labels = self._band.position(modes.poles), np.full(len(modes), -1)
        active = np.flatnonzero((self._slots >= 0).any(axis=0))
        if len(active) and len(modes):
            costs = np.minimum(self._costs(sample, positions, active, distances), _COST_LIMIT)
            own, tracks = linear_sum_assignment(costs)
            accepted = costs[own, tracks] < _COST_LIMIT
            labels[own[accepted]] = active[tracks[accepted]]
        if unmatched := int(np.count_nonzero(labels < 0)):
            labels[labels < 0] = count + np.arange(unmatched)
            self._slots = np.pad(self._slots, ((0, 0), (0, unmatched)), constant_values=-1)
            self._positions = np.pad(self._positions, ((0, 0), (0, unmatched)))
        self.labels[sample] = labels
        self._slots[sample, labels] = np.arange(len(modes))
        self._positions[sample, labels] = positions

    def _costs(self, sample: int, positions: Array, tracks: Array, distances: Array) -> Array:
        """The cost (modes, tracks) of matching each of the sample's modes with each track.

            cost = (1 − MAC) + m² + _SHIFT_WEIGHT · m + _RARITY_WEIGHT · rarity
            + _SIZE_WEIGHT · clip(|log₁₀(ratio of the peaks' shares)| − _FREE_DECADES, 0, _MOST_DECADES)
            m = |position − predicted position| / (_USUAL_MOVE + clearance / 2)
            rarity = (1 − least gap / gap) + (1 − count / largest count)

        A track is represented by its mode at the nearest sample that has it, at the distance `gap`; `count` samples
        have it. MAC = |φᴴψ|² for unit mode shapes. Without a state, _RESIDUE_WEIGHT · (1 − Re φᴴψ) for unit residues
        stands in for 1 − MAC.
        """
        track_distances = np.where(self._slots[:, tracks] >= 0, distances[:, None], np.inf)
        sources = np.argmin(track_distances, axis=0)
        signatures = [self._signatures[x][slot] for x, slot in zip(sources, self._slots[sources, tracks], strict=True)]
        own = self._signatures[sample]
        if any(len(signature) != own.shape[1] for signature in signatures):
            dissimilarity = np.zeros((len(own), len(signatures)))
        elif self._modes[sample].has_state:
            dissimilarity = 1 - np.abs(own.conj() @ np.array(signatures).T) ** 2
        else:
            dissimilarity = _RESIDUE_WEIGHT * (1 - (own.conj() @ np.array(signatures).T).real)
        clearance = np.abs(positions - np.clip(positions.real, 0, 1))[:, None]
        moves = np.abs(positions[:, None] - self._predicted_positions(sample, tracks, track_distances, sources)) / (
            _USUAL_MOVE + clearance / 2
        )
        # A track that the nearest samples lack, or that few have, yields to the others.
        gaps, counts = track_distances.min(axis=0), np.isfinite(track_distances).sum(axis=0)
        rarity = 1 - gaps.min() / np.maximum(gaps, 1e-12) + 1 - counts / counts.max()
        # A doublet that noise has left beside a peak has the peak's shape, but not its size.
        shares = [self._modes[x].shares[slot] for x, slot in zip(sources, self._slots[sources, tracks], strict=True)]
        decades = np.abs(np.log10(self._modes[sample].shares[:, None] + 1e-30) - np.log10(np.add(shares, 1e-30)))
        dissimilarity = dissimilarity + _SIZE_WEIGHT * np.clip(decades - _FREE_DECADES, 0, _MOST_DECADES)
        return np.asarray(dissimilarity + moves**2 + _SHIFT_WEIGHT * moves + _RARITY_WEIGHT * rarity)

    def _predicted_positions(self, sample: int, tracks: Array, track_distances: Array, sources: Array) -> Array:
        """Each track's position at the sample, by a damped linear fit through the nearest samples that have it.

        The fit takes 2d + 2 samples, twice a linear function's unknowns, weighted by their inverse squared distance.
        """
        d = self._points.shape[1]
        near = np.argsort(track_distances, axis=0, kind="stable")[: 2 * d + 2].T
        steps = self._points[near] - self._points[sources][:, None]
        moves = self._positions[near, tracks[:, None]] - self._positions[sources, tracks][:, None]
        weighted = (steps / (np.take_along_axis(track_distances.T, near, axis=1)[..., None] ** 2 + 1e-12)).transpose(
            0, 2, 1
        )
        slopes = np.linalg.solve(weighted @ steps + _SLOPE_DAMPING * np.eye(d), weighted @ moves[..., None])[..., 0]
        return np.asarray(
            self._positions[sources, tracks] + (slopes * (self._points[sample] - self._points[sources])).sum(axis=1)
        )


def _signatures(modes: Modes) -> Array:
    """Unit vectors by which modes are recognised: their shapes or, without a state, their residues."""
    if modes.has_state:
        return modes.shapes
    flat = modes.residues.reshape(len(modes), np.prod(modes.residues.shape[1:]))
    return np.asarray(flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300))
