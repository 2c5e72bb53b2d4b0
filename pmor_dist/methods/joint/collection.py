"""All solves that the method knows of, and their compression to a few rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.compression import OutputCompression
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.equation.solves import ReducedSolves

MOST_RANK = 150
"""A prediction costs the cube of the rank, and a design's equation its square times that of the solves."""


@dataclass(frozen=True)
class Projection:
    """The `matrix` from [I; Y; X] to its coordinates, and the relative singular values of all directions."""

    matrix: Array
    singular_values: Array


class SolveCollection:
    """Solves in the order in which they came. `owners` (n,) numbers the design of each, among `points`."""

    def __init__(self, box: Box, accuracy: float, *, real: bool) -> None:
        self.box, self.real = box, real
        self.compression = OutputCompression(accuracy, real=real)
        self.points: list[Point] = []
        self.s, self.owners = np.zeros(0, complex), np.zeros(0, int)
        self.uses_state = True
        self._numbers: dict[Point, int] = {}
        self._known: set[tuple[Point, complex]] = set()
        self._outputs: list[Array] = []
        self._states: list[Array | None] = []

    def __len__(self) -> int:
        return len(self.s)

    def __contains__(self, point: Point) -> bool:
        return point in self._numbers

    def add(self, point: Point, readings: Readings) -> None:
        if self._numbers.setdefault(point, len(self.points)) == len(self.points):
            self.points.append(point)
        new = []
        for index, s in enumerate(readings.s.tolist()):
            if (point, s) not in self._known:
                self._known.add((point, s))
                self._outputs.append(self.compression.compressed(readings.outputs[index]))
                self._states.append(None if readings.sketches is None else readings.sketches[index])
                new.append(s)
        self.s, self.owners = np.r_[self.s, new], np.r_[self.owners, np.full(len(new), self._numbers[point])]

    @property
    def cube(self) -> Array:
        """The designs (len(points), d) in the cube."""
        return self.box.to_cube(np.reshape(self.points, (len(self.points), self.box.dimension)))

    @property
    def equations_a_solve(self) -> int:
        return int(self._outputs[0].shape[1]) * (2 if self.real else 1)

    @property
    def output_rows(self) -> int:
        vectors = self.compression.vectors
        return len(self._outputs[0] if vectors is None else vectors)

    @property
    def state_rows(self) -> set[int]:
        """The lengths that the sketched states have; 0 stands for none."""
        return {0 if state is None else len(state) for state in self._states}

    def outputs(self, chosen: Sequence[int] | Array) -> Array:
        return np.array([self.compression.padded(self._outputs[k]) for k in chosen])

    def states(self, chosen: Sequence[int] | Array) -> Array:
        return np.array([self._states[k] for k in chosen])

    def reduced(self, chosen: Array, band: Band, cut: float) -> tuple[ReducedSolves, Projection]:
        """The chosen solves in the directions whose relative singular values exceed `cut`, and the map to those.

        Input, output and state are scaled to the same median size, and each solve's columns made orthonormal.
        """
        outputs = self.outputs(chosen)
        n, rows, inputs = outputs.shape
        blocks = [np.tile(np.eye(inputs), (n, 1, 1)), outputs, *([self.states(chosen)] if self.uses_state else [])]
        scales = [np.full(x.shape[1], (np.median(sizes(x)) or sizes(x).max() or 1) / inputs**0.5) for x in blocks]
        columns = np.linalg.qr(np.concatenate(blocks, axis=1) / np.concatenate(scales)[:, None])[0]
        basis, singular = principal_directions(columns, real=self.real)
        basis = basis[:, : max(min(np.count_nonzero(singular > cut), MOST_RANK), inputs + 1)]
        # An output that is always zero stays so, as the SVD's round-off would be all of its size.
        output_scales = scales[1] * outputs.any(axis=(0, 2))
        maps = basis[:inputs], basis[inputs : inputs + rows] * output_scales[:, None]
        designs, coordinates = self.cube[self.owners[chosen]], basis.conj().T @ columns
        solves = ReducedSolves(band, self.box, self.real, self.s[chosen], designs, coordinates, *maps)
        return solves, Projection(basis.conj().T / np.concatenate(scales), singular)


def principal_directions(columns: Array, *, real: bool) -> tuple[Array, Array]:
    """The left singular vectors of all columns (n, rows, inputs), real if `real`, and the relative singular values."""
    flat = columns.swapaxes(0, 1).reshape(columns.shape[1], -1)
    flat = np.hstack([flat.real, flat.imag]) if real else flat
    if flat.shape[1] > len(flat):
        flat = np.asarray(np.linalg.qr(flat.conj().T, mode="r")).conj().T
    basis, singular, _ = np.linalg.svd(flat, full_matrices=False)
    return basis, singular / (singular[0] or 1)
