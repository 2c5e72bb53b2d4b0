"""The matrices Σ cₖAₖ on one fixed sparsity pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pmor_dist.arrays import Array

_SCALING_SWEEPS = 4


@dataclass(frozen=True)
class Family:
    """The family diag(row_scale) · Σ cₖAₖ · diag(column_scale), whose reference member has entries of about one.

    `terms` (entries, k) holds each term's values on the pattern of `reference`, a sorted CSC matrix.
    """

    reference: sparse.csc_array
    terms: sparse.csr_array
    row_scale: Array
    column_scale: Array

    @classmethod
    def of(cls, matrices: Sequence[sparse.csc_array], reference: Array) -> Self:
        """The family of these square matrices, with the reference member's coefficients (k,)."""
        size = matrices[0].shape[0]
        places = [_columns_of(matrix).astype(np.int64) * size + matrix.indices for matrix in matrices]
        pattern = np.sort(np.concatenate(places), kind="stable")
        pattern = pattern[np.diff(pattern, prepend=-1) > 0]
        columns, rows = np.divmod(pattern, size)
        terms = sparse.csc_array(
            (
                np.concatenate([matrix.data for matrix in matrices]),
                np.concatenate([np.searchsorted(pattern, place) for place in places]).astype(np.int32),
                np.cumsum([0, *map(len, places)], dtype=np.int32),
            ),
            shape=(len(pattern), len(matrices)),
        ).tocsr()

        row_scale, column_scale = _equilibration(rows, columns, abs(terms) @ np.abs(reference), size)
        terms.data = terms.data * np.repeat(row_scale[rows] * column_scale[columns], np.diff(terms.indptr)) + 0j
        starts = np.searchsorted(columns, np.arange(size + 1)).astype(np.int32)
        member = sparse.csc_array((terms @ reference, rows.astype(np.int32), starts), shape=(size, size))
        return cls(member, terms, row_scale[:, None], column_scale[:, None])

    @property
    def size(self) -> int:
        return int(self.reference.shape[0])

    @property
    def rows(self) -> Array:
        return np.asarray(self.reference.indices)

    @property
    def columns(self) -> Array:
        return _columns_of(self.reference)

    def matrix(self, values: Array) -> sparse.csc_array:
        """The matrix with these values (entries,) on the pattern."""
        return sparse.csc_array((values, self.rows, self.reference.indptr), shape=self.reference.shape)

    @cached_property
    def symmetric(self) -> bool:
        """Whether every member equals its transpose, exactly."""
        mirror = self.matrix(np.arange(len(self.rows))).T.tocsc()
        same_pattern = np.array_equal(mirror.indices, self.rows) and np.array_equal(
            mirror.indptr, self.reference.indptr
        )
        return same_pattern and not (self.terms[mirror.data] != self.terms).nnz

    @cached_property
    def band_places(self) -> Array:
        """Where each unknown goes in the reverse Cuthill–McKee order, which makes the band narrow."""
        graph = self.matrix(np.ones(len(self.rows), dtype=np.int8))
        return np.argsort(reverse_cuthill_mckee((graph + graph.T).tocsr(), symmetric_mode=True))

    @cached_property
    def bandwidth(self) -> int:
        return int(np.abs(self.band_places[self.rows] - self.band_places[self.columns]).max())


def _columns_of(matrix: sparse.csc_array) -> Array:
    return np.repeat(np.arange(matrix.shape[1], dtype=np.int32), np.diff(matrix.indptr))


def _equilibration(rows: Array, columns: Array, sizes: Array, size: int) -> tuple[Array, Array]:
    """Ruiz's scaling, which keeps symmetry, in powers of two, which add no round-off."""
    row_scale, column_scale = np.ones(size), np.ones(size)
    for _ in range(_SCALING_SWEEPS):
        scaled = sizes * (row_scale[rows] * column_scale[columns])
        for scale, index in ((row_scale, rows), (column_scale, columns)):
            largest = np.zeros(size)
            np.maximum.at(largest, index, scaled)
            scale *= np.ldexp(1.0, -(np.frexp(largest)[1] // 2))
    return row_scale, column_scale
