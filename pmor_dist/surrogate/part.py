"""What a surrogate needs of the model on one part of the cube. Each method brings its own kind."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.compression import LARGE_OUTPUT
from pmor_dist.numerics.rational.pole_residue import PoleResidue


class Part(Protocol):
    """A response Y(s, u) for the cube points u between `low` and `high` (d,)."""

    @property
    def low(self) -> Array: ...

    @property
    def high(self) -> Array: ...

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""

    def __call__(self, s: Array, u: Array) -> Array:
        """The response at all pairs of s (m,) and u (n, d): (n, m, outputs, inputs). This is what users get."""

    def at(self, u: Array) -> PoleResidue:
        """The whole response at one point u (d,), as a rational function of s."""

    def compact(self, u: Array) -> PoleResidue:
        """`at` in orthonormal coordinates of the output, which may be far fewer. It has the same norms."""

    def slopes(self, s: Array, u: Array) -> Array:
        """The derivatives by each cube coordinate, at one point: (d, m, outputs, inputs)."""

    def resonances_at(self, u: Array) -> tuple[Array, Array]:
        """The poles (k,) and residues (k, outputs, inputs) of the resonances at one point, by rising frequency."""


def owners_of(parts: Sequence[Part], u: Array) -> Array:
    """For each point (n, d), the number of the part that holds it or lies nearest."""
    return np.asarray(np.argmin([np.abs(u - np.clip(u, part.low, part.high)).sum(axis=1) for part in parts], axis=0))


def with_few_rows(part: Part) -> Part:
    """The part with evenly spaced rows of a large output, which stand for all where entries are compared."""
    basis = getattr(part, "output_basis", None)
    if basis is None or len(basis) < 2 * LARGE_OUTPUT:
        return part
    return cast(Part, replace(cast(Any, part), output_basis=basis[:: len(basis) // LARGE_OUTPUT]))


def part_at(parts: Sequence[Part], u: Array) -> Part:
    return parts[int(owners_of(parts, u[None])[0])]
