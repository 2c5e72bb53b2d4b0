"""One form for every matrix, however it was saved, and the limits on its size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import digest

MAX_ROWS = 10**8
MAX_ENTRIES = 10**9


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))


def check_size(shape: Sequence[int], entries: int | None = None) -> None:
    """Refuse a size that a file declares, before memory is set aside for it. No `entries` means dense."""
    if max(shape, default=0) > MAX_ROWS:
        raise InputError(f"its size, {shape_text(shape)}, is beyond the limit of {MAX_ROWS:,} rows or columns")
    entries = math.prod(map(int, shape)) if entries is None else entries
    if entries > MAX_ENTRIES:
        raise InputError(f"its {entries:,} entries are beyond the limit of {MAX_ENTRIES:,}")


def canonical_matrix(value: Any) -> sparse.csc_array:
    """Sorted CSC in double precision, without zeros and real if it can be. A vector becomes a column."""
    if not sparse.issparse(value):
        value = np.asarray(value)
    if value.dtype.kind not in "biufc":
        raise InputError("is not a matrix of numbers")
    if value.ndim > 2:
        raise InputError(f"is {shape_text(value.shape)}, and a matrix has two dimensions")
    if 0 in value.shape:
        raise InputError("is empty")
    check_size(value.shape, value.size)
    if hasattr(value, "check_format"):
        try:
            value.check_format(full_check=True)
        except ValueError as error:
            raise InputError(f"is a damaged sparse matrix: {error}") from None
    # Converted before repeated entries are summed, which would overflow a small integer type.
    value = value.astype(complex if value.dtype.kind == "c" else float)
    matrix = sparse.csc_array(value.reshape(-1, 1) if value.ndim < 2 or value.shape[0] == 1 else value)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise InputError("holds NaN or an infinite number")
    values = matrix.data + 0.0 if matrix.data.imag.any() else matrix.data.real.copy()
    return sparse.csc_array((values, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape)


def matrix_digest(matrix: sparse.csc_array) -> str:
    """Of a canonical matrix, so that saving it again, also in another format, changes nothing."""
    arrays = (matrix.indptr, matrix.indices, matrix.data)
    contents = (array.astype(array.dtype.newbyteorder("<"), copy=False).data for array in arrays)
    return digest(shape_text(matrix.shape), *contents)
