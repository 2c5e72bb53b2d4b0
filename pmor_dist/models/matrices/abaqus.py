"""The .mtx files of Abaqus's *MATRIX OUTPUT, which are not MatrixMarket files.

Each line is an entry. By default its row and its column are each a node and a degree of freedom, and a symmetric matrix
has one triangle only. With FORMAT=COORDINATE they are numbers from 1. A load has rows only.
"""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.matrices.entries import completed
from pmor_dist.models.matrices.plain_text import Grid, coordinate_matrix

SIGNATURE = re.compile(r"\A\s*-?\d+,\d+, +-?\d+,\d+, +\S+\s*$|^\*CLOAD\b", re.IGNORECASE | re.MULTILINE)
_KEYWORD = re.compile(r"^\*(?!\*)(.*)$", re.MULTILINE)


@dataclass(frozen=True)
class AbaqusFile:
    """`table` holds the lines. `labels` (entries, 2, 2) has the node and the degree of freedom of each row and column.

    A load has those of its rows only, (entries, 1, 2), and a file of coordinates none.
    """

    labels: Array | None
    table: Array

    @staticmethod
    def of(text: str) -> "AbaqusFile":
        if _KEYWORD.search(text):
            return _load(text)
        table = _table(text)
        if table.shape[1] == 5:
            return AbaqusFile(_labels(table), table)
        if table.shape[1] != 3:
            raise InputError(
                "has neither MatrixMarket's first line, such as '%%MatrixMarket matrix coordinate real general', nor "
                "the 5 or 3 columns of Abaqus's assembled matrices. In Abaqus, leave out ELEMENT BY ELEMENT"
            )
        if table[0, 2] == len(table) - 1 and len(table) > 1 and (table[0, :2] >= table[1:, :2].max(axis=0)).all():
            raise InputError("lacks its first line, such as '%%MatrixMarket matrix coordinate real general'")
        return AbaqusFile(None, table)

    @property
    def names(self) -> list[str]:
        return []

    def read(self, selector: str) -> Any:
        if selector:
            raise InputError(f"the file is one matrix without a name. Leave out ':{selector}'")
        return self

    def matrix(self, files: Sequence["AbaqusFile"]) -> Any:
        """The matrix on the unknowns of all the model's `files`: a mass or a damping matrix leaves many out."""
        if any((other.labels is None) != (self.labels is None) for other in files):
            raise InputError("FORMAT=COORDINATE numbers the unknowns in its own way: use it for all files or none")
        if self.labels is None:
            matrix = coordinate_matrix(self.table, int(max(other.table[:, :2].real.max() for other in files)))
        else:
            unknowns = np.unique(np.concatenate([_keys(other.labels).ravel() for other in files]))
            places, n = np.searchsorted(unknowns, _keys(self.labels)).T, len(unknowns)
            if len(places) == 1:
                return sparse.coo_array((self.table[:, -1], (places[0], 0 * places[0])), shape=(n, 1))
            matrix = sparse.coo_array((self.table[:, -1], tuple(places)), shape=(n, n))
        listed = sparse.coo_array((np.ones(matrix.nnz), matrix.coords), shape=matrix.shape)
        has_both_triangles = sparse.tril(listed, -1).multiply(listed.T).nnz
        return matrix if has_both_triangles else completed(matrix, "symmetric")


def _table(text: str) -> Array:
    """NumPy's reader is far faster, and takes the files as Abaqus writes them."""
    with suppress(ValueError):
        if text.strip():
            delimiter = "," if "," in text[:200] else None
            return np.loadtxt(io.StringIO(text), delimiter=delimiter, comments=None, ndmin=2)
    return Grid.of(text).values


def _load(text: str) -> AbaqusFile:
    _, *blocks = _KEYWORD.split(text)
    keywords, tables = ["".join(keyword.upper().split()).rstrip(",") for keyword in blocks[::2]], []
    if len(set(keywords)) < len(keywords) or set(keywords) - {"CLOAD", "CLOAD,REAL", "CLOAD,IMAGINARY"}:
        raise InputError(
            f"has the Abaqus keywords *{', *'.join(dict.fromkeys(keywords))}, and only the *CLOAD of one load case is "
            "read. Write assembled matrices with *MATRIX GENERATE and *MATRIX OUTPUT, and one load case a file"
        )
    for keyword, lines in zip(keywords, blocks[1::2], strict=True):
        if re.search(r"^\s*-?\d", lines, re.MULTILINE):
            if (table := Grid.of(lines).values).shape[1] != 3:
                raise InputError("a load must list a node, a degree of freedom and a value on each line")
            tables.append(table * [1, 1, 1j if "IMAGINARY" in keyword else 1])
    if not tables:
        raise InputError("holds no load")
    return AbaqusFile(_labels(table := np.vstack(tables)), table)


def _labels(table: Array) -> Array:
    labels = table[:, :-1].real.reshape(len(table), -1, 2)
    valid = ((labels == np.round(labels)) & (np.abs(labels) < 2**30)).all(axis=(1, 2)) & (labels[..., 1] >= 1).all(
        axis=1
    )
    if not valid.all():
        raise InputError(f"its entry {np.argmin(valid) + 1} does not name nodes and degrees of freedom")
    return labels.astype(np.int64)


def _keys(labels: Array | None) -> Array:
    """Sortable: by node and then by degree of freedom. Internal nodes, which are negative, come last: −1, −2, …"""
    assert labels is not None
    nodes = labels[..., 0]
    return np.asarray(np.where(nodes < 0, 2**30 - nodes, nodes) * 2**30 + labels[..., 1])
