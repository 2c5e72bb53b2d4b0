"""The response precomputed on a grid of parameter points, in a form that is small and that a page can sum.

At each point the resonances are kept as poles and residues, so peaks stay sharp at any zoom. The rest is smooth. It is
kept by its values at fixed nodes, as a combination of a few functions that all points share.
"""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.report.grid_points import GridPoints

_MOST_BYTES = 4e6
_MOST_POINTS = 4000
_MOST_WORK = 3e8  # values that the surrogate computes for all points, which limits those of a large output
_MOST_FUNCTIONS = 160
_ACCURACY = 3e-5
_NEAR = 0.3  # of the band: resonances further away count as smooth
_SHARP = 0.02  # any other pole that is this close is not smooth between the nodes
_NODES = np.linspace(0, 1, 513)
_PROBES = 12


@dataclass(frozen=True)
class PointExpansion:
    """At one point: poles (k,), and the weights (k + r, entries) of the terms reach/(s − pole) and of r functions."""

    poles: Array
    weights: Array


@dataclass(frozen=True)
class ResponseGrid:
    """`functions` (r, nodes) are known at evenly spaced positions. The weights count in multiples of `scale`."""

    excerpt: Excerpt
    points: GridPoints
    functions: Array
    scale: float
    expansions: list[PointExpansion]

    def response(self, index: int, positions: Array) -> Array:
        """What the page draws at these positions in the band: (positions, entries)."""
        expansion, band = self.expansions[index], self.excerpt.surrogate.band
        smooth = _cubic(self.functions[: len(expansion.weights) - len(expansion.poles)].T, positions)
        return np.asarray(
            self.scale * (np.hstack([_terms(band, expansion.poles, positions), smooth]) @ expansion.weights)
        )

    def deviation(self) -> float:
        """The largest relative distance from the surrogate, measured between the nodes at points spread over all."""
        surrogate, indices, worst = self.excerpt.surrogate, self.points.indices(), 0.0
        for index in np.unique(np.linspace(0, len(indices) - 1, 2 * _PROBES).astype(int)):
            truth = self.excerpt.at(surrogate.box.from_cube(self.points.to_cube(indices[index])))
            positions, weights = surrogate.band.quadrature(truth.poles, panels=101)
            exact = truth(surrogate.band.line(positions))[..., 0]
            worst = max(
                worst, l2_norm(self.response(index, positions) - exact, weights) / (l2_norm(exact, weights) or 1)
            )
        return worst


def build_grid(excerpt: Excerpt) -> ResponseGrid:
    surrogate = excerpt.surrogate
    box = surrogate.box
    probes = box.from_cube(np.random.default_rng(0).uniform(-1, 1, (_PROBES if box.dimension else 1, box.dimension)))
    probed = [_split(excerpt, point) for point in probes]
    packer = _Packer(surrogate.band, probed)
    size = max([packer.pack(*split).weights.nbytes for split in probed])
    terms = max(len(response.poles) + len(response.polynomial) for response, _ in probed)
    work = terms * surrogate.shape[0] * surrogate.shape[1]
    points = GridPoints.within(box.dimension, int(min(_MOST_POINTS, _MOST_BYTES / (size + 1), _MOST_WORK / (work + 1))))
    expansions = [packer.pack(*_split(excerpt, point)) for point in box.from_cube(points.to_cube(points.indices()))]
    functions = (packer.basis * packer.typical).astype(np.complex64)
    return ResponseGrid(excerpt, points, functions, packer.scale, expansions)


def _split(excerpt: Excerpt, point: Array) -> tuple[PoleResidue, Array]:
    """The response, and which of its poles are kept as poles."""
    response, resonances = excerpt.at(point), excerpt.surrogate.poles(point)
    gaps = np.abs(response.poles[:, None] - resonances).min(axis=1, initial=np.inf)
    limit = np.where(gaps <= 1e-9 * np.abs(response.poles), _NEAR, _SHARP)
    return response, excerpt.surrogate.band.clearance(response.poles) < limit


class _Packer:
    """Turns responses into expansions, and adds a function to its `basis` whenever one needs it."""

    def __init__(self, band: Band, probed: list[tuple[PoleResidue, Array]]) -> None:
        self._band = band
        sizes = np.hstack([np.abs(response(band.line(_NODES))[..., 0]) for response, _ in probed])
        self.scale = float(sizes.max()) or 1.0
        # A Bode plot shows relative errors, so each node counts in proportion to the response that is usual there.
        self.typical = np.maximum(np.median(sizes, axis=1) / self.scale, 1e-9)
        self.basis = np.zeros((0, len(_NODES)), complex)

    def pack(self, response: PoleResidue, sharp: Array) -> PointExpansion:
        poles = response.poles[sharp]
        values = response(self._band.line(_NODES))[..., 0] / self.scale
        residues = (response.residues[sharp, :, 0] / reach(self._band) / self.scale).astype("c8")
        rest = (values - _terms(self._band, poles, _NODES) @ residues).T / self.typical
        usual = np.median(np.abs(values.T) / self.typical, axis=1, keepdims=True)
        self._extend(rest / np.maximum(usual, 1e-6 * usual.max() + 1e-30))
        return PointExpansion(poles, np.vstack([residues, self.basis.conj() @ rest.T]).astype(np.complex64))

    def _extend(self, rows: Array) -> None:
        allowed = _ACCURACY * np.sqrt(len(_NODES))
        for _ in range(2):  # the second pass restores the orthogonality that round-off costs
            rows = rows - (rows @ self.basis.conj().T) @ self.basis
            if np.linalg.norm(rows, axis=1).max() <= allowed:
                return
        _, sigma, directions = np.linalg.svd(rows, full_matrices=False)
        self.basis = np.vstack([self.basis, directions[sigma > allowed / 2]])[:_MOST_FUNCTIONS]


def reach(band: Band) -> float:
    """The size of s. Dividing by it, and by `scale`, keeps the weights within the range of single precision."""
    return float(np.abs(band.line([0, 1])).max())


def _terms(band: Band, poles: Array, positions: Array) -> Array:
    return np.asarray(reach(band) / (band.line(positions)[:, None] - poles))


def _cubic(values: Array, positions: Array) -> Array:
    """Values (nodes, r) at other positions, by the cubic through the four nodes around each."""
    place = positions * (len(values) - 1)
    first = np.clip(np.floor(place).astype(int) - 1, 0, len(values) - 4)
    t = (place - first)[:, None]
    weights = [np.prod([(t - j) / (i - j) for j in range(4) if j != i], axis=0) for i in range(4)]
    return np.asarray(sum(weight * values[first + i] for i, weight in enumerate(weights)))
