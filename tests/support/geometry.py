"""Seeded families whose parameters are lengths: a horn on finite elements, with the states that real codes give."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from tests.support.zoo import Specimen


@dataclass(frozen=True)
class Meshed(Specimen):
    """`returned(point)` is the matrix that turns the unknowns into the state that the solver returns."""

    returned: Callable | None = None

    def solve(self, s, point):
        output, state = super().solve(s, point)
        return output, self.returned(np.asarray(point)) @ state


def _horn(rng, *, remesh):
    """Sound in a pipe of several sections, driven at one end and open at the other. Also its nodes, in sections."""
    dimension = int(rng.integers(1, 4))
    lengths, areas = rng.uniform(0.5, 1.5, dimension + 1), 10 ** rng.uniform(-0.4, 0.4, dimension + 1)
    top, loss = np.pi * rng.uniform(3, 6) / lengths.sum(), 10 ** rng.uniform(-2, -1.3)
    cell = lengths.sum() / 60

    def counts(p):
        return np.ceil(lengths * (np.r_[p, 1] if remesh else 1) / cell).astype(int)

    def matrices(p):
        h, area = np.repeat(lengths * np.r_[p, 1] / counts(p), counts(p)), np.repeat(areas, counts(p))
        left, right = np.eye(len(h), len(h) + 1), np.eye(len(h), len(h) + 1, 1)
        k = (right - left).T @ ((area / h)[:, None] * (right - left))
        # Halfway between the consistent and the lumped mass, so that a new mesh moves the resonances little.
        m = (left + right).T @ ((area * h / 4)[:, None] * (left + right))
        m += (right - left).T @ ((area * h / 6)[:, None] * (right - left))
        ends = np.eye(len(k))[[0, -1]]
        return k, loss * top * m + 0.1 * areas[-1] * np.outer(ends[1], ends[1]), m, ends[:1].T, ends[1:]

    def nodes(p):
        return np.r_[0, np.cumsum(np.repeat(1 / counts(p), counts(p)))]

    spread = rng.uniform(0.05, 0.2)
    box = Box(tuple(Parameter(f"length{axis}", 1 - spread, 1 + spread) for axis in range(dimension)))
    return (Band(0.1 * top, top), box, 1e-2, matrices), nodes


def stretched(rng):
    """One mesh, stretched to each design."""
    return Specimen(*_horn(rng, remesh=False)[0])


def remeshed(rng):
    """A new mesh for each design. The state is the field at two dozen probes that move with the sections."""
    fields, nodes = _horn(rng, remesh=True)
    probes = np.linspace(0.03, fields[1].dimension + 0.97, 24)
    return Meshed(
        *fields, returned=lambda p: np.array([np.interp(probes, nodes(p), x) for x in np.eye(len(nodes(p)))]).T
    )


def renumbered(rng):
    """A stretched mesh whose unknowns are in another order at each design, so that the state is of no use."""
    fields, nodes = _horn(rng, remesh=False)

    def shuffled(p):
        return np.random.default_rng(zlib.crc32(p.tobytes())).permutation(np.eye(len(nodes(p))))

    return Meshed(*fields, returned=shuffled)


GEOMETRIES = (stretched, remeshed, renumbered)
