"""PETSc's binary files, as MatView and VecView write them: big-endian objects, one after another.

A matrix is its class, rows, columns and entries; then each row's length, the columns and the values. With −1 entries it
is dense, row by row. A vector is its class, its length and the values.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.text.names import suggestion

_MATRIX, _VECTOR = 1211216, 1211214
_DENSE = -1


def index_type(start: bytes) -> str | None:
    """The type of its integers, if this is the start of such a file."""
    sizes = (size for size in (4, 8) if int.from_bytes(start[:size], "big") in (_MATRIX, _VECTOR))
    return next((f">i{size}" for size in sizes), None)


class PetscFile:
    """Its objects are named Mat1, Mat2, … and Vec1, Vec2, …, unless there is only one."""

    def __init__(self, content: bytes) -> None:
        # Nothing says whether PETSc was built for complex numbers, but only one reading ends where the file does.
        for scalar in (">f8", ">c16"):
            with suppress(ValueError):
                self._objects = _Stream(content, str(index_type(content)), scalar).objects()
                self.names = list(self._objects) if len(self._objects) > 1 else []
                return
        raise InputError(
            "is a PETSc binary file that is cut short, or holds more than matrices and vectors in double precision"
        )

    def read(self, selector: str) -> Any:
        if selector and selector not in self._objects:
            raise InputError(f"the file has no object {selector!r}. {suggestion(selector, list(self._objects))}")
        return self._objects[selector] if selector else next(iter(self._objects.values()))


class _Stream:
    def __init__(self, content: bytes, index: str, scalar: str) -> None:
        self._content, self._index, self._scalar, self._at = content, index, scalar, 0

    def objects(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        while self._at < len(self._content):
            kind, rows = self._take(self._index, 2).tolist()
            if kind not in (_MATRIX, _VECTOR):
                raise ValueError("holds another kind of object")
            name, value = ("Mat", self._matrix(rows)) if kind == _MATRIX else ("Vec", self._take(self._scalar, rows))
            found[f"{name}{1 + sum(other.startswith(name) for other in found)}"] = value
        return found

    def _matrix(self, rows: int) -> Any:
        columns, entries = self._take(self._index, 2).tolist()
        if min(rows, columns) < 0:
            raise ValueError("has a negative size")
        if entries == _DENSE:
            return self._take(self._scalar, rows * columns).reshape(rows, columns)
        lengths, indices = self._take(self._index, rows), self._take(self._index, entries)
        if lengths.sum() != entries:
            raise ValueError("has rows that do not add up")
        return sparse.csr_array(
            (self._take(self._scalar, entries), indices, np.r_[0, lengths.cumsum()]), (rows, columns)
        )

    def _take(self, kind: str, count: int) -> Array:
        """No memory is set aside for a count that the file cannot hold."""
        dtype, start = np.dtype(kind), self._at
        self._at += count * dtype.itemsize
        if not start <= self._at <= len(self._content):
            raise ValueError("is cut short")
        return np.frombuffer(self._content, dtype, count, start).astype(dtype.newbyteorder("="))
