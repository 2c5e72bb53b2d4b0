"""Complex numbers that stand in one cell: 1+2i, (1,2), 2∠45° or (-10dB,71.6°)."""

import cmath
import math
import re
from contextlib import suppress

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.text.names import shortened
from pmor_dist.text.tables import TextTable

_SIZE = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NUMBER = rf"[-+]?{_SIZE}"
_SUM = re.compile(rf"(?:{_NUMBER}(?=[-+]))?{_NUMBER}[ij]|\((?:{_NUMBER}(?=[-+]))?{_NUMBER}[ij]\)")
_PAIR = re.compile(rf"\(({_NUMBER}),({_NUMBER})\)")
_POLAR = re.compile(rf"\(?({_NUMBER})(db)?[,∠]({_NUMBER})(?:°|deg|\ufffd+)\)?")


def is_complex(table: TextTable, index: int) -> bool:
    """Whether any cell is: programs print the others, whose imaginary part is zero, as real numbers."""
    cells = (row.cells[index] for row in table.rows)
    return any(cell and not cell[-1].isdigit() and _value(cell) is not None for cell in cells)


def complex_numbers(table: TextTable, index: int) -> Array:
    """The column as finite complex numbers (rows,)."""
    values = np.empty(len(table.rows), dtype=complex)
    for place, row in enumerate(table.rows):
        cell = row.cells[index]
        value = _value(cell)
        if value is None and re.fullmatch(_NUMBER, cell, re.I):
            value = float(cell)
        if value is None or not cmath.isfinite(value):
            raise table.error(row, index, f"{shortened(cell)!r} is not a finite complex number, such as 1.5-2i")
        values[place] = value
    return values


def _value(cell: str) -> complex | None:
    text = cell.lower().replace(" ", "").replace("−", "-").replace("+-", "-")
    if _SUM.fullmatch(with_points := text if "." in text else text.replace(",", ".")):
        return complex(with_points.replace("i", "j"))
    if pair := _PAIR.fullmatch(text):
        return complex(float(pair[1]), float(pair[2]))
    if polar := _POLAR.fullmatch(text):
        with suppress(OverflowError, ValueError):
            return cmath.rect(
                10 ** (float(polar[1]) / 20) if polar[2] else float(polar[1]), math.radians(float(polar[3]))
            )
    return None
