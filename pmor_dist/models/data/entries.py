"""An entry of the output, and its values from the columns that hold it."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.text.complex_cells import complex_numbers
from pmor_dist.text.tables import TextTable

_WORDS = {
    "real": "real part",
    "imag": "imaginary part",
    "magnitude": "magnitude",
    "db": "magnitude in dB",
    "degrees": "phase in degrees",
    "radians": "phase in radians",
    "complex": "complex value",
}


@dataclass(frozen=True)
class PartColumn:
    """The column at `index`, times `factor`, is one part of an entry."""

    index: int
    factor: float = 1.0


@dataclass(frozen=True)
class EntryColumns:
    """The entry is `scale` times the complex number that its `parts` make, or its conjugate, and is in `unit`."""

    parts: dict[str, PartColumn]
    scale: float = 1.0
    conjugate: bool = False
    unit: str = ""

    def values(self, table: TextTable) -> Array:
        read = {part: self._numbers(table, part) for part in self.parts}
        if "complex" in read:
            values = read["complex"]
        elif "real" in read:
            values = read["real"] + 1j * read["imag"]
        else:
            values = self._size(table, read) * np.exp(
                1j * (read["radians"] if "radians" in read else np.radians(read["degrees"]))
            )
        values = values.conj() if self.conjugate else values
        return values if self.scale == 1 else self.scale * values

    def described(self, table: TextTable) -> str:
        parts = [
            f"{_WORDS[part]} from {table.header[column.index]!r}{f' × {column.factor:g}' * (column.factor != 1)}"
            for part, column in self.parts.items()
        ]
        changes = ["conjugated"] * self.conjugate + [f"all × {self.scale:g}"] * (self.scale != 1)
        return ", ".join(parts + changes + [f"in {self.unit}"] * bool(self.unit))

    def _numbers(self, table: TextTable, part: str) -> Array:
        column = self.parts[part]
        numbers = complex_numbers(table, column.index) if part == "complex" else table.numbers(column.index)
        return numbers if column.factor == 1 else column.factor * numbers

    def _size(self, table: TextTable, read: dict[str, Array]) -> Array:
        with np.errstate(over="ignore"):
            size = read["magnitude"] if "magnitude" in read else 10 ** (read["db"] / 20)
        name = table.header[next(iter(self.parts.values())).index]
        if np.any(size < 0):
            raise InputError(
                f"{table.path}: a magnitude is negative in the column {name!r}. "
                "If it is in decibels, add [dB] to its heading, or say so in model.columns"
            )
        if not np.isfinite(size).all():
            raise InputError(f"{table.path}: the column {name!r} is too large to be in decibels")
        return size
