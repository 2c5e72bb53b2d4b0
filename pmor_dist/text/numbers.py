"""Numbers as spreadsheets in different countries spell them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_SIGNS = str.maketrans("−–dD\u00a0\u202f\u2009’", "--ee   '")
_NUMBER = re.compile(r"([-+]?)([0-9.,' ]*[0-9][.,]?)([eE][-+]?[0-9]+)?")
_PLAIN = re.compile(r"[0-9]*([.,]?)[0-9]*")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class CellValue:
    """One way to read a cell: its value, the decimal mark that this implies, and whether thousands are grouped."""

    value: float
    mark: str
    grouped: bool = False


def readings(cell: str) -> list[CellValue]:
    """None for a cell that is no number, and two for one like 1,234."""
    number = _NUMBER.fullmatch(cell.translate(_SIGNS).lstrip("'"))
    if not number:
        return []
    sign, digits, exponent = number.groups("")
    found = []
    if plain := _PLAIN.fullmatch(digits):
        found.append(CellValue(float(sign + digits.replace(",", ".") + exponent), plain[1]))
    if not exponent and (grouped := _GROUPED.fullmatch(digits)):
        value = float(sign + digits.replace(grouped[1], "").replace(",", "."))
        found.append(CellValue(value, grouped[2] or _OTHER.get(grouped[1], ""), grouped=True))
    return found


def has_one_decimal_mark(column: Sequence[str]) -> bool:
    """Whether the column itself shows that any point or comma in it marks decimals."""
    marks = {".", ","} & set("".join(column))
    certain = (found[0] for found in map(readings, column) if len(found) == 1)
    return not marks or (len(marks) == 1 and any(one.mark in marks and not one.grouped for one in certain))


@dataclass(frozen=True)
class Notation:
    """What the cells of a table that can be read in only one way say about the others."""

    delimiter: str
    marks: frozenset[str]
    grouped: bool

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        certain = [found[0] for found in map(readings, cells) if len(found) == 1]
        return cls(delimiter, frozenset(one.mark for one in certain) - {""}, any(one.grouped for one in certain))

    def settled(self, decimal: CellValue, grouped: CellValue) -> CellValue | None:
        """The reading that the table's writer meant, if that can be told."""
        if self.marks == {decimal.mark}:
            return decimal
        if self.marks == {grouped.mark}:
            return grouped if self.grouped or (self.delimiter, grouped.mark) == (",", ".") else None
        # Semicolons are the sign of a country in which a point groups thousands.
        return decimal if not self.marks and decimal.mark == "." and self.delimiter != ";" else None
