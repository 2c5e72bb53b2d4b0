"""The few entries of a response that a plot can hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.model import Surrogate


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
        whole = self.surrogate.at(point)
        i, j = np.transpose(self.entries)
        return replace(whole, residues=whole.residues[:, i, j, None], polynomial=whole.polynomial[:, i, j, None])
