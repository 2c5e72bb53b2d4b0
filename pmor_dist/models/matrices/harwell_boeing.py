"""Harwell-Boeing and Rutherford-Boeing files, as ANSYS's HBMAT and the public collections write them.

SciPy's reader takes only real unsymmetric matrices without right-hand sides. After a title, the header gives the number
of lines in each block, the type and the sizes, and each block's Fortran format. The blocks hold compressed columns.
"""

import re
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.matrices.canonical import check_size, shape_text
from pmor_dist.models.matrices.entries import completed, places
from pmor_dist.text.names import shortened

HEADER = re.compile(
    r"^(?P<lines>(?:[ \t]*\d+\b){4,5})\s*\n[ \t]*(?P<type>[RCPIQ][SUHZR][AE])(?P<sizes>(?:[ \t]+\d+){3,4})\s*\n"
    r"[ \t]*(?P<formats>\(.*)$",
    re.IGNORECASE | re.MULTILINE,
)
_FORMAT = re.compile(r"\((?:([-+]?\d+)P,?)?\d*\(?(?:([-+]?\d+)P,?)?(?:I|E[SN]?|[DFG])(\d+)(?:\.(\d+))?(?:E\d+)?\)?\)")
_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}
_EXPONENT_WITHOUT_LETTER = re.compile(r"(?<=[\d.])(?=[-+]\d+$)")
_RIGHT_HAND_SIDES = "rhs"


@dataclass(frozen=True)
class _FortranBlock:
    """Lines of numbers in a Fortran format, such as (1P,4D20.12)."""

    name: str
    lines: list[str]
    layout: str

    def numbers(self, count: int, *, more: bool = False) -> Array:
        """Its `count` numbers, after which there may be `more`."""
        if not (form := _FORMAT.fullmatch(self.layout)):
            raise InputError(f"its {self.name} have the Fortran format {self.layout!r}, which is not understood")
        scale, width = int(form[1] or form[2] or 0), int(form[3])
        # Some programs do not keep to the width that they declare, and others leave no space between numbers.
        spaced = [word for line in self.lines for word in line.split()]
        fault = ""
        for is_fixed in (False, True):
            words = self._fields(width) if is_fixed else spaced
            if len(words) == count or (more and len(words) > count):
                try:
                    return np.array([_number(word, scale, int(form[4] or 0)) for word in words[:count]])
                except ValueError as error:
                    fault = fault or str(error)
        fault = fault or f"{count} are declared and {len(spaced)} found; the file may have been cut short"
        raise InputError(f"its {self.name} cannot be read as {self.layout}: {fault}")

    def _fields(self, width: int) -> list[str]:
        lines = (line.rstrip() for line in self.lines)
        return [line[start : start + width].strip() for line in lines for start in range(0, len(line), width)]


def _number(word: str, scale: int, decimals: int) -> float:
    """Fortran's rules: an exponent may have D or no letter, and only a number without one is divided by 10^scale."""
    text = word.upper().replace("D", "E")
    if "E" not in text:
        text = _EXPONENT_WITHOUT_LETTER.sub("E", text)
    try:
        value = float(text)
    except ValueError:
        raise ValueError(f"{shortened(word)!r} is not a number") from None
    if "E" in text:
        return value
    if decimals and value and "." not in text:  # Fortran would supply the point, and a writer in C not mean it
        raise ValueError(f"{word!r} has no decimal point")
    return float(value / 10.0**scale)


class HarwellBoeingFile:
    """One matrix, and under the selector `rhs` its right-hand sides."""

    def __init__(self, text: str) -> None:
        header = HEADER.search(text)
        assert header
        self.names: list[str] = []
        self._field, self._symmetry, storage = list(header["type"].upper())
        if storage == "E":
            raise InputError("is a Harwell-Boeing file of elements that are not assembled. Save the assembled matrix")
        rows, columns, self._entries = map(int, header["sizes"].split()[:3])
        self._shape = rows, columns
        check_size(self._shape, self._entries)
        counts = [*map(int, header["lines"].split()), 0][1:5]
        layouts = re.findall(r"\((?:[^()]|\([^()]*\))*\)", "".join(header["formats"].upper().split())) + [""] * 4
        lines = (line for line in text[header.end() :].split("\n") if line.strip())
        self._sides = next(lines, "").upper().split() if counts[3] else []
        names = ("column pointers", "row indices", "values", "right-hand sides")
        self._blocks = [_FortranBlock(name, list(islice(lines, counts[k])), layouts[k]) for k, name in enumerate(names)]
        if self._blocks[2].lines and _is_cut(self._blocks[2].lines) and not (text.endswith("\n") or counts[3]):
            raise InputError("ends in the middle of a number; it may have been cut short")

    def read(self, selector: str) -> Any:
        if selector not in ("", _RIGHT_HAND_SIDES):
            raise InputError(f"a Harwell-Boeing file holds one matrix, and ':{_RIGHT_HAND_SIDES}', not ':{selector}'")
        return self._right_hand_sides() if selector else self._matrix()

    def _matrix(self) -> Any:
        shape, count = self._shape, self._entries
        pointers = self._blocks[0].numbers(shape[1] + 1).astype(np.int64)
        if (pointers[0], pointers[-1]) != (1, count + 1) or (np.diff(pointers) < 0).any():
            raise InputError(f"its column pointers must rise from 1 to {count + 1}")
        pairs = np.c_[self._blocks[1].numbers(count), np.repeat(np.arange(1, shape[1] + 1), np.diff(pointers))]
        values = np.ones(count) if self._field in "PQ" else self._values(self._blocks[2], count)
        matrix = sparse.coo_array((values, tuple(places(pairs, shape))), shape=shape)
        if (symmetry := _SYMMETRIES.get(self._symmetry)) is None:
            return matrix
        if shape[0] != shape[1]:
            raise InputError(f"is declared {symmetry}, but is {shape_text(shape)}")
        return completed(matrix, symmetry)

    def _right_hand_sides(self) -> Array:
        if len(self._sides) < 2 or not self._sides[0].startswith("F"):
            raise InputError("the file holds no right-hand sides in full storage")
        rows, columns = self._shape[0], int(self._sides[1])
        # Starting guesses and solutions may follow.
        return self._values(self._blocks[3], rows * columns, more=len(self._sides[0]) > 1).reshape(columns, rows).T

    def _values(self, block: _FortranBlock, count: int, *, more: bool = False) -> Array:
        if self._field == "C":
            return block.numbers(2 * count, more=more).view(complex)
        return block.numbers(count, more=more)


def _is_cut(lines: list[str]) -> bool:
    """Whether the last number lacks the whole exponent that the first has."""
    exponent = re.compile(r"[ED]?[-+]\d\d+$", re.IGNORECASE)
    return bool(exponent.search(lines[0].split()[0])) and not exponent.search(lines[-1].rstrip())
