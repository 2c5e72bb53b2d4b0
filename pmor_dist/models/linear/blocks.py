"""Block elimination by supernodes, in NumPy's stacked dense kernels.

For a supernode with the diagonal block D, the block L below it and the block U beside it, L·D⁻¹·U is subtracted from
the later ones. Pivots are chosen only inside D, so the result needs its residual checked. On meshes this is
faster than SuperLU, which has to find the factors' structure anew each time and gains nothing from symmetry.
"""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.linear.direct import Direct, Inverse
from pmor_dist.models.linear.family import Family
from pmor_dist.models.linear.supernodes import Stack


@dataclass(frozen=True)
class _EliminationStep:
    """A stack's panels, as views of the storage, and where the entries of its L·D⁻¹·U go there.

    `diagonal` is (count, k, k); `below` and `beside`, which is transposed, are (count, r, k).
    """

    stack: Stack
    diagonal: Array
    below: Array
    beside: Array
    sources: Array
    targets: Array


class SupernodalSolver(Direct):
    def __init__(self, family: Family, stacks: list[Stack]) -> None:
        super().__init__(family)
        layout = _Layout(stacks, family.size, family.symmetric)
        self.storage = np.zeros((1 if family.symmetric else 2, layout.length), dtype=complex)
        self.sources, self.targets = layout.places(family.rows, family.columns)
        self.padding = layout.padding
        self.steps = []
        for stack, start in zip(stacks, layout.starts, strict=True):
            (count, k), borders = stack.pivots.shape, stack.borders
            height = k + borders.shape[1]
            panels = self.storage[:, start : start + count * height * k].reshape(-1, count, height, k)
            places = layout.places(borders[:, :, None], borders[:, None, :])
            self.steps.append(_EliminationStep(stack, panels[0, :, :k], panels[0, :, k:], panels[-1, :, k:], *places))

    def factorise(self, values: Array) -> Inverse:
        entries = self.storage.ravel()
        entries[:] = 0
        entries[self.padding] = 1
        entries[self.targets] = values.take(self.sources)
        for step in self.steps:
            step.diagonal[:] = inverse = np.linalg.inv(step.diagonal)
            multipliers = step.below @ inverse
            np.subtract.at(entries, step.targets, (multipliers @ step.beside.mT).take(step.sources))
            if not self.family.symmetric:
                step.beside[:] = step.beside @ inverse.mT
            step.below[:] = multipliers
        return self._solve

    def _solve(self, right: Array) -> Array:
        """The panels now hold D⁻¹, L·D⁻¹ and (D⁻¹·U)ᵀ."""
        inputs = right.shape[1]
        x = np.vstack([right, np.zeros(inputs)], dtype=complex)
        for step in self.steps:
            pivots, borders = step.stack.pivots, step.stack.borders
            known = x.take(pivots, axis=0)
            x[pivots] = step.diagonal @ known
            places = borders if inputs == 1 else borders[..., None] * inputs + np.arange(inputs)
            np.subtract.at(x.ravel(), places.ravel(), (step.below @ known).ravel())
        for step in reversed(self.steps):
            x[step.stack.pivots] -= step.beside.mT @ x.take(step.stack.borders, axis=0)
        return x[:-1]


class _Layout:
    """Each supernode has a panel with a column for each pivot, and a row for each pivot and each unknown of its border.

    Entries above the diagonal blocks lie transposed in a second set of panels, which a symmetric matrix does without.
    """

    def __init__(self, stacks: list[Stack], size: int, symmetric: bool) -> None:
        self.size, self.symmetric = size, symmetric
        self.node, self.column = np.zeros((2, size + 1), dtype=np.int64)
        self.starts, self.length = [], 0
        keys, row_starts, padding, nodes = [], [], [], 0
        for stack in stacks:
            (count, k), rows = stack.pivots.shape, np.hstack([stack.pivots, stack.borders])
            numbers = nodes + np.arange(count)[:, None]
            self.node[stack.pivots], self.column[stack.pivots] = numbers, np.arange(k)
            starts = self.length + k * np.arange(rows.size).reshape(rows.shape)
            keys.append((numbers * size + rows)[rows < size])
            row_starts.append(starts[rows < size])
            padding.append((starts[:, :k] + np.arange(k))[stack.pivots == size])
            self.starts.append(self.length)
            self.length, nodes = self.length + k * rows.size, nodes + count
        self.padding = np.concatenate(padding)
        order = np.argsort(unsorted := np.concatenate(keys))
        self._keys, self._row_starts = unsorted[order], np.concatenate(row_starts)[order]

    def places(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Which of these entries are stored, as indices into them when flattened, and where."""
        above = self.node[rows] < self.node[columns]
        stored = (rows < self.size) & (columns < self.size) & ~(above & self.symmetric)
        rows, columns, above = (array[stored] for array in np.broadcast_arrays(rows, columns, above))
        rows, columns = np.where(above, columns, rows), np.where(above, rows, columns)
        starts = self._row_starts[np.searchsorted(self._keys, self.node[columns] * self.size + rows)]
        return np.flatnonzero(stored), starts + self.column[columns] + self.length * above
