"""Matrices as plain rows of numbers, as numpy.savetxt, MATLAB's writematrix, pandas and spreadsheets save them."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.matrices.canonical import check_size
from pmor_dist.models.matrices.entries import completed, places
from pmor_dist.text.names import shortened
from pmor_dist.text.numbers import Notation, readings

_FAILED_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
"""As a spreadsheet shows a formula that failed: neither a comment nor a heading."""

_COMMENTS = ("#", "%", "**", "!", "sep=")
_DENSE, _COORDINATE, _SYMMETRIC = "dense", "coordinate", "symmetric"
_STARTS_WITH_NUMBER = re.compile(r"""[\s,;"'(+−-]*[0-9.]""")
_LINES_SEEN = 20
"""Enough to show the delimiter."""

_WHOLE = re.compile(r"[-+]?[0-9]+")


@dataclass(frozen=True)
class Grid:
    """The numbers (rows, columns) of a text, and the cells of its first and last rows as they are written."""

    values: Array
    first: list[str]
    last: list[str]

    @staticmethod
    def of(text: str) -> "Grid":
        """Comments, empty rows and leading rows of mostly words are passed over, as are the labels of a DataFrame."""
        if failed := _FAILED_CELL.search(text):
            line = text.count("\n", 0, failed.start()) + 1
            raise InputError(f"line {line}: {failed[0]!r} is not a number")
        stripped = ((number, line.strip(" ")) for number, line in enumerate(text.split("\n"), 1))
        lines = {number: line for number, line in stripped if line.strip(",; \t") and not line.startswith(_COMMENTS)}
        last_lines = list(lines.values())[-_LINES_SEEN:]
        delimiter = _delimiter([*filter(_STARTS_WITH_NUMBER.match, last_lines), *last_lines[-1:]])
        cells = {number: _cells(line, delimiter) for number, line in lines.items()}
        rows = _without_labels(cells)
        if not rows:
            raise InputError("it holds no matrix")
        first, last = next(iter(rows.values())), next(reversed(rows.values()))
        for number, row in rows.items():
            if len(row) != len(first):
                raise InputError(f"line {number} has {len(row)} number(s), and the first row {len(first)}")
        return Grid(_values(rows, delimiter), first, last)

    def lists_entries(self, labels: int) -> bool:
        """Whether each row may be so many whole numbers that name a place, and a value."""
        if self.values.shape[1] != labels + 1 or not all(map(_WHOLE.fullmatch, self.first[:-1] + self.last[:-1])):
            return False
        named = self.values[:, :-1]
        return bool((named == np.round(named)).all())


def _delimiter(lines: list[str]) -> str:
    """A space stands for any run of white space. Where that parts numbers, commas are decimal marks."""
    line = "|".join(line.strip() for line in lines)
    if ";" in line:
        return ";"
    if "\t" in line and ",\t" not in line:
        return "\t"
    has_gaps = re.search(r"[0-9.]\s+[-+]?[0-9.]", re.sub(r'"[^"]*"', "", line))
    return "," if "," in line and not has_gaps else " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _without_labels(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    while rows and all(row[0] == "" for row in rows.values() if row):  # an empty first column
        rows = {number: row[1:] for number, row in rows.items() if row[1:]}
    for number in list(rows):
        row = rows[number]
        if (
            len(row) > 1 and row[0] == "" and _are_labels(row[1:])
        ):  # an empty corner: this row and the first column are labels
            return {later: cells[1:] for later, cells in rows.items() if later > number}
        if 2 * sum(bool(readings(cell)) or _complex(cell) is not None for cell in row) >= len(row):
            break
        del rows[number]
    return rows


def _are_labels(cells: list[str]) -> bool:
    counts = [[str(k) for k in range(first, first + len(cells))] for first in (0, 1)]
    return cells in counts or all(cell and not readings(cell) for cell in cells)


def _values(rows: dict[int, list[str]], delimiter: str) -> Array:
    if delimiter != ";":  # there, 1.234 may be a thousand and more
        with suppress(ValueError):
            return np.array(list(rows.values()), dtype=float)
    notation = Notation.of((cell for row in rows.values() for cell in row), delimiter)
    return np.array([[_value(cell, notation, number) for cell in row] for number, row in rows.items()])


def _value(cell: str, notation: Notation, line: int) -> complex:
    found = readings(cell)
    if len(found) > 1:
        if (settled := notation.settled(*found)) is None:
            raise InputError(f"line {line}: {cell!r} may have decimals or thousands. Save the numbers with exponents")
        return settled.value
    if found:
        return found[0].value
    if (value := _complex(cell)) is None:
        raise InputError(f"line {line}: {shortened(cell)!r} is not a number" + ". Write zeros out" * (not cell))
    return value


def _complex(cell: str) -> complex | None:
    """As Python and MATLAB write it: (1+2j) or 1+2i."""
    text = re.sub(r"i(?=\)?$)", "j", cell.replace(" ", "").replace("+-", "-"))
    with suppress(ValueError):
        # An accountant's (1.5) is negative.
        return None if text in ("j", "J") or ("(" in text and "j" not in text) else complex(text)
    return None


@dataclass(frozen=True)
class PlainTextFile:
    """A dense matrix. Where it may as well be a list of entries, or have a heading, the selector must say."""

    grid: Grid

    @property
    def names(self) -> list[str]:
        return []

    def read(self, selector: str) -> Any:
        if selector in (_COORDINATE, _SYMMETRIC):
            matrix = coordinate_matrix(self.grid.values)
            return completed(matrix, _SYMMETRIC) if selector == _SYMMETRIC else matrix
        if selector not in ("", _DENSE):
            raise InputError(f"a text file can be read as :{_DENSE}, :{_COORDINATE} or :{_SYMMETRIC}, not :{selector}")
        if not selector and (doubt := self._doubt()):
            raise InputError(f"{doubt}. If all its rows are those of the matrix, add :{_DENSE} to the file's name")
        return self.grid.values

    def _doubt(self) -> str | None:
        grid, (rows, columns) = self.grid, self.grid.values.shape
        stands_out = not all(_WHOLE.fullmatch(row[-1]) for row in (grid.first, grid.last))
        if grid.lists_entries(columns - 1) and (rows > columns or stands_out):
            named = grid.values[:, :-1].real
            if columns == 3 and (named >= 0).all() and len(np.unique(named, axis=0)) > rows / 2 and named.max() > 1:
                return (
                    f"may list a row, a column and a value on each line. If so add :{_COORDINATE} to its name, or "
                    f":{_SYMMETRIC} where only one triangle is listed, as by CalculiX"
                )
            if columns in (5, 6) and (named[:, [-3, -1]] >= 1).all():
                return "may list nodes and degrees of freedom, as Abaqus does. If so let its name end in .mtx"
        counts = grid.first == [str(k) for k in range(columns)]
        if counts and rows > 1 and columns > 1 and not any(map(_WHOLE.fullmatch, grid.last)):
            return "its first row may only number the columns, as pandas does. If so save it with header=False"
        return None


def coordinate_matrix(table: Array, size: int = 0) -> sparse.coo_array:
    """The square matrix, of at least this size, whose entries are listed as a row, a column and a value."""
    if table.shape[1] != 3:
        raise InputError(f"must list a row, a column and a value on each line, not {table.shape[1]} number(s)")
    if np.isfinite(largest := table[:, :2].real.max()):
        size = max(size, int(largest))
    check_size((size, size), len(table))
    return sparse.coo_array((table[:, 2], tuple(places(table[:, :2].real, (size, size)))), shape=(size, size))
