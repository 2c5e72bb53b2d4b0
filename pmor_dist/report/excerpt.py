"""The few entries of a response that a plot can hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.error_bars import error_bars
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at

_ALL_ENTRIES_UP_TO = 36
_ENTRIES_OF_MANY = 16


@dataclass(frozen=True)
class Excerpt:
    """`entries` are pairs of an output and an input, counted from 0."""

    surrogate: Surrogate
    entries: Sequence[tuple[int, int]]

    @classmethod
    def of(cls, surrogate: Surrogate, most: int) -> "Excerpt":
        """All entries if there are at most `most`; else the strongest, then each time the least like those taken."""
        outputs, inputs = surrogate.shape
        if outputs * inputs <= most:
            return cls(surrogate, [(i, j) for i in range(outputs) for j in range(inputs)])
        middle = surrogate.at(surrogate.box.from_cube(np.zeros(surrogate.box.dimension)))
        rest = middle(surrogate.band.line((np.arange(24) + 0.5) / 24)).reshape(24, -1)
        chosen: list[int] = []
        for _ in range(most):
            sizes = np.linalg.norm(rest, axis=0)
            sizes[chosen] = -1
            chosen.append(int(np.argmax(sizes)))
            direction = rest[:, chosen[-1]] / (sizes.max() or 1)
            rest -= np.outer(direction, direction.conj() @ rest)
        return cls(surrogate, [divmod(index, inputs) for index in sorted(chosen)])

    @classmethod
    def for_page(cls, surrogate: Surrogate) -> "Excerpt":
        few = surrogate.shape[0] * surrogate.shape[1] <= _ALL_ENTRIES_UP_TO
        return cls.of(surrogate, _ALL_ENTRIES_UP_TO if few else _ENTRIES_OF_MANY)

    @property
    def labels(self) -> list[str]:
        """Counted from 1, as in the files that `eval` writes."""
        if letter := self.surrogate.traits.network:
            comma = "," if max(self.surrogate.shape) > 9 else ""
            return [f"{letter}{i + 1}{comma}{j + 1}" for i, j in self.entries]
        one_input = self.surrogate.shape[1] == 1
        return [f"out {i + 1}" + ("" if one_input else f", in {j + 1}") for i, j in self.entries]

    def at(self, point: Array) -> PoleResidue:
        """The response at a point in the user's units, with the shape (entries, 1)."""
        return self.within(self.surrogate.at(point))

    def bars(self, point: Array, positions: Array) -> Array:
        """The error bars (positions, entries) along the band's line. Of a large output only these rows are computed."""
        surrogate, (i, j) = self.surrogate, np.transpose(self.entries)
        parts: tuple[Any, ...] = surrogate.parts
        if all(getattr(part, "output_basis", None) is not None for part in parts):
            own = surrogate.calibration and replace(surrogate.calibration, entries=surrogate.calibration.entries[i])
            parts = tuple(replace(part, output_basis=part.output_basis[i]) for part in parts)
            surrogate, i = replace(surrogate, parts=parts, calibration=own), np.arange(len(i))
        u = surrogate.box.to_cube(point)
        s, claim = surrogate.band.line(positions), Claim.of(surrogate.summary)
        bars = error_bars(part_at(parts, u), surrogate.band, s, u[None], surrogate.calibration or claim)
        return np.asarray(bars[0][:, i, j])

    def within(self, whole: PoleResidue) -> PoleResidue:
        i, j = np.transpose(self.entries)
        return replace(whole, residues=whole.residues[:, i, j, None], polynomial=whole.polynomial[:, i, j, None])
