"""The response precomputed on a grid of parameter points, in a form that is small and that a page can sum.

At each point the resonances are kept as poles and residues, so peaks stay sharp at any zoom. The rest is smooth. It is
kept by its values at fixed nodes, as a combination of a few functions that all points share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.report.grid_points import GridPoints
from pmor_dist.report.solved import SolvedDesign
from pmor_dist.surrogate.part import part_at
from pmor_dist.surrogate.resonances import resonance_table

_MOST_BYTES = 4e6
_MOST_POINTS = 2500
_MOST_POINTS_OF_AN_EQUATION = 300  # each costs a rational fit, and a matrix inverse for each error bar
_MOST_WORK = 3e8  # values that the surrogate computes for all points, which limits those of a large output
_MOST_FUNCTIONS = 160
_ACCURACY = 3e-5
_NEAR = 0.3  # of the band: resonances further away count as smooth
_SHARP = 0.02  # any other pole that is this close is not smooth between the nodes
_NODES = np.linspace(0, 1, 513)
_PROBES = 12
_BAR_NODES = np.linspace(0, 1, 41)
_AROUND_A_PEAK = np.array([-12, -4, -1.3, 0, 1.3, 4, 12])  # in half-widths: a bar falls off as a power of the distance

TOP_OF_BARS = 30


@dataclass(frozen=True)
class PointExpansion:
    """At one point: poles (k,), and the weights (k + r, entries) of the terms reach/(s − pole) and of r functions.

    The error `bars` (m, entries) at `bar_positions` (m,) are bytes: whole dB below `TOP_OF_BARS` over the scale.
    `resonances` (peaks, 4) is the table of that name.
    """

    poles: Array
    weights: Array
    bar_positions: Array
    bars: Array
    resonances: Array

    @property
    def size(self) -> int:
        return self.weights.nbytes + self.bars.nbytes + 4 * self.bar_positions.size + self.resonances.nbytes


@dataclass(frozen=True)
class ResponseGrid:
    """`functions` (r, nodes) are known at evenly spaced positions. The weights count in multiples of `scale`.

    `solved` are designs off the grid, each with its own expansion.
    """

    excerpt: Excerpt
    points: GridPoints
    functions: Array
    scale: float
    expansions: list[PointExpansion]
    solved: list[tuple[SolvedDesign, PointExpansion]]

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


def build_grid(excerpt: Excerpt, solved: Sequence[SolvedDesign] = ()) -> ResponseGrid:
    surrogate = excerpt.surrogate
    box = surrogate.box
    probes = box.from_cube(np.random.default_rng(0).uniform(-1, 1, (_PROBES if box.dimension else 1, box.dimension)))
    probed = [excerpt.at(point) for point in probes]
    packer = _Packer(excerpt, probed)
    size = max([packer.pack(point).size for point in probes])
    terms = max(len(response.poles) + len(response.polynomial) for response in probed)
    most = min(_MOST_POINTS, _MOST_POINTS_OF_AN_EQUATION) if hasattr(surrogate.parts[0], "spread") else _MOST_POINTS
    work = terms * surrogate.shape[0] * surrogate.shape[1]
    points = GridPoints.within(box.dimension, int(min(most, _MOST_BYTES / (size + 1), _MOST_WORK / (work + 1))))
    expansions = [packer.pack(point) for point in box.from_cube(points.to_cube(points.indices()))]
    designs = [(design, packer.pack(np.array(design.point))) for design in solved]
    functions = (packer.basis * packer.typical).astype(np.complex64)
    return ResponseGrid(excerpt, points, functions, packer.scale, expansions, designs)


def _sharp(band: Band, response: PoleResidue, resonances: Array) -> Array:
    """Which of the response's poles are kept as poles."""
    gaps = np.abs(response.poles[:, None] - resonances).min(axis=1, initial=np.inf)
    limit = np.where(gaps <= 1e-9 * np.abs(response.poles), _NEAR, _SHARP)
    return band.clearance(response.poles) < limit


def _bar_positions(band: Band, resonances: Array) -> Array:
    peaks = band.position(resonances)[:, None]
    around = (peaks.real + np.abs(peaks.imag) * _AROUND_A_PEAK)[np.abs(peaks.imag[:, 0]) < _BAR_NODES[1]].ravel()
    return np.unique(np.r_[_BAR_NODES, around[(around > 0) & (around < 1)]].astype(np.float32)).astype(float)


class _Packer:
    """Turns responses into expansions, and adds a function to its `basis` whenever one needs it."""

    def __init__(self, excerpt: Excerpt, probed: list[PoleResidue]) -> None:
        self._excerpt, self._band = excerpt, excerpt.surrogate.band
        sizes = np.hstack([np.abs(response(self._band.line(_NODES))[..., 0]) for response in probed])
        self.scale = float(sizes.max()) or 1.0
        # A Bode plot shows relative errors, so each node counts in proportion to the response that is usual there.
        self.typical = np.maximum(np.median(sizes, axis=1) / self.scale, 1e-9)
        self.basis = np.zeros((0, len(_NODES)), complex)

    def pack(self, point: Array) -> PointExpansion:
        surrogate, band = self._excerpt.surrogate, self._band
        u = surrogate.box.to_cube(point)
        part = part_at(surrogate.parts, u)
        whole, (resonances, residues) = part.at(u), part.resonances_at(u)
        response, positions = self._excerpt.within(whole), _bar_positions(band, resonances)
        with np.errstate(divide="ignore"):
            depths = TOP_OF_BARS - 20 * np.log10(self._excerpt.bars(point, positions) / self.scale)
        bars = np.clip(np.nan_to_num(depths), 0, 255).round().astype(np.uint8)
        table = np.array(resonance_table(band, resonances, residues, whole).tolist()).reshape(-1, 4)
        sharp = _sharp(band, response, resonances)
        return PointExpansion(response.poles[sharp], self._weights(response, sharp), positions, bars, table)

    def _weights(self, response: PoleResidue, sharp: Array) -> Array:
        poles = response.poles[sharp]
        values = response(self._band.line(_NODES))[..., 0] / self.scale
        residues = (response.residues[sharp, :, 0] / reach(self._band) / self.scale).astype("c8")
        rest = (values - _terms(self._band, poles, _NODES) @ residues).T / self.typical
        usual = np.median(np.abs(values.T) / self.typical, axis=1, keepdims=True)
        self._extend(rest / np.maximum(usual, 1e-6 * usual.max() + 1e-30))
        return np.vstack([residues, self.basis.conj() @ rest.T]).astype(np.complex64)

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
