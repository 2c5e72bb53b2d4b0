"""From the entries that a file lists to a sparse matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.matrices.canonical import shape_text


def places(pairs: Array, shape: tuple[int, ...]) -> Array:
    """Rows and columns (2, entries), counted from zero."""
    valid = ((pairs >= 1) & (pairs <= shape) & (pairs == np.floor(pairs))).all(axis=1)
    if not valid.all():
        row, column = pairs[np.argmin(valid)]
        raise InputError(
            f"has an entry at ({row:.12g}, {column:.12g}), which is no place in a {shape_text(shape)} matrix. "
            "Rows and columns count from 1"
        )
    return pairs.T.astype(np.int32) - 1


def completed(stored: sparse.coo_array, symmetry: str) -> Any:
    """The matrix of which one triangle is stored. Some programs store both, whatever they declare."""
    mirrored = {"symmetric": stored, "skew-symmetric": -stored, "hermitian": stored.conj()}[symmetry].T
    if not sparse.tril(stored, -1).multiply(mirrored).count_nonzero():
        return stored + sparse.tril(mirrored, -1) + sparse.triu(mirrored, 1)
    if abs(stored - mirrored).max() > 1e-12 * abs(stored.data).max():
        raise InputError(f"is declared {symmetry}, but holds both triangles and they disagree")
    return stored
