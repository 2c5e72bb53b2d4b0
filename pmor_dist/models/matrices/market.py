"""MatrixMarket files.

SciPy's reader stops a number at the first character that it does not know, so that 1,5 and 1.0D+03 both pass as 1.
This one reads a line whole or refuses it.
"""

import re
import warnings
from collections.abc import Iterable
from typing import IO, Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.matrices.canonical import check_size, shape_text
from pmor_dist.models.matrices.entries import completed, places
from pmor_dist.text.names import shortened

BANNER = re.compile(r"[\ufeff\s]*%+\s*MatrixMarket\b", re.IGNORECASE)
_VALUE_COLUMNS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_LONGEST_LINE = 2**20
_TIDY = str.maketrans("dD−", "ee-", "\0\x1a")


def read_market(file: IO[str]) -> Any:
    """The dense or sparse matrix in a file that starts with the banner."""
    layout, field, symmetry, sizes, lines = _header(file)
    indices = 2 if layout == "coordinate" else 0
    table = _table(file, indices + _VALUE_COLUMNS[field], lines)
    shape = sizes[:2]
    offset = int(symmetry == "skew-symmetric")
    triangle = (shape[0] - offset) * (shape[0] - offset + 1) // 2
    count = sizes[2] if indices else shape[0] * shape[1] if symmetry == "general" else triangle
    if len(table) != count:
        cause = "; it may have been cut short" if len(table) < count else ""
        raise InputError(f"declares {count} entries and holds {len(table)}{cause}")

    values = np.ones(count) if field == "pattern" else table[:, indices]
    if field == "complex":
        values = values + 1j * table[:, -1]
    if indices:
        rows, columns = places(table[:, :2], shape)
    elif symmetry == "general":
        return values.reshape(shape, order="F")
    else:
        columns, rows = np.triu_indices(shape[0], offset)
    matrix = sparse.coo_array((values, (rows, columns)), shape=shape)
    return matrix if symmetry == "general" else completed(matrix, symmetry)


def _header(file: IO[str]) -> tuple[str, str, str, tuple[int, ...], int]:
    """The layout, field, symmetry and sizes, and the number of lines that they took."""
    banner: list[str] = []
    words: list[str] = []
    number = 0
    while not words and (line := file.readline(_LONGEST_LINE)):
        number += 1
        if not banner and (match := BANNER.match(line)):
            banner = line[match.end() :].lower().split() or [""]
        words = line.lstrip("\ufeff").partition("%")[0].split()
    kind, layout, field, symmetry = [*banner, "general", "", "", ""][:4]
    if kind != "matrix" or layout not in ("coordinate", "array") or field not in _VALUE_COLUMNS:
        raise InputError("its first line must be like '%%MatrixMarket matrix coordinate real general'")
    if symmetry not in _SYMMETRIES:
        raise InputError(f"its first line must end with one of: {', '.join(_SYMMETRIES)}")
    wanted = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    if len(words) != len(wanted) or not all(re.fullmatch(r"\+?[0-9]{1,30}", word) for word in words):
        raise InputError(f"line {number} must give the numbers of {', '.join(wanted)}, not {shortened(line.strip())!r}")
    sizes = tuple(map(int, words))
    check_size(sizes[:2], *sizes[2:])
    if symmetry != "general" and sizes[0] != sizes[1]:
        raise InputError(f"is declared {symmetry}, but is {shape_text(sizes[:2])}")
    return layout, field, symmetry, sizes, number


def _table(file: IO[str], width: int, skipped: int) -> Array:
    """The numbers (entries, width) after the header."""
    start = file.tell()
    # Tidying, as of Fortran's exponents, is slow and seldom needed.
    for lines in (file, (line.translate(_TIDY) for line in file)):
        if (table := _numbers(lines, width)) is not None:
            return table
        file.seek(start)
    for number, line in enumerate(file, skipped + 1):
        if not _is_entry(line.translate(_TIDY).partition("%")[0].split(), width):
            hint = ". Write decimals with a point, and spaces between numbers" if re.search("[,;]", line) else ""
            raise InputError(f"line {number} must hold {width} number(s), not {shortened(line.strip())!r}{hint}")
    raise InputError("holds something other than plain numbers")


def _numbers(lines: Iterable[str], width: int) -> Array | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # of a matrix without entries
            table = np.loadtxt(lines, comments="%", ndmin=2)
    except ValueError:
        return None
    return table.reshape(-1, width) if width and (table.shape[1] == width or not table.size) else None


def _is_entry(words: list[str], width: int) -> bool:
    try:
        return len([float(word) for word in words]) in (0, width)
    except ValueError:
        return False
