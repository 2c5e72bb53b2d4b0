"""Which column of a sweep's table is taken for what: by `model.columns` where that says it, else by the headings."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.entries import EntryColumns, PartColumn
from pmor_dist.models.data.headings import frequency_unit, is_angular, is_frequency, is_sweep_heading
from pmor_dist.models.data.quantities import STATE_THEM, OutputColumns
from pmor_dist.models.data.settings import output_beside_settings
from pmor_dist.numerics.band import UNITS, Band
from pmor_dist.study.columns import ColumnsSpec
from pmor_dist.text.tables import TextTable, is_one_of

_UNIT_SPELLINGS = {"hertz": "Hz", "rad/sec": "rad/s"}


@dataclass(frozen=True)
class SweepColumns:
    """The column of the `frequency`, if there is one, with its `unit`, if that is given; and those of the `output`.

    `others` are the columns that are neither read nor known to be of no account.
    """

    frequency: int | None
    unit: str
    output: OutputColumns
    others: list[int]

    def frequencies(self, table: TextTable, band: Band) -> Array:
        """The frequencies (rows,) in the band's unit, which is also their own unless they name another."""
        if self.frequency is None:
            raise InputError(f"{table.path}: has no column named frequency. Name it in model.columns")
        written = _UNIT_SPELLINGS.get(self.unit.casefold(), self.unit or band.unit)
        unit = next((unit for unit in UNITS if unit.casefold() == written.casefold() and written != "mHz"), None)
        if unit is None or (unit == "none") != (band.unit == "none"):
            raise InputError(
                f"{table.path}: the frequencies in {table.header[self.frequency]!r}, in {written!r}, cannot be turned "
                f"into the band's unit, {band.unit}. If they are in another, give it in model.columns"
            )
        return table.numbers(self.frequency) * (UNITS[unit] / band.factor).real

    def outputs(self, table: TextTable) -> Array:
        """The outputs (rows, outputs, inputs)."""
        entries = self.output.entries
        values = [entry.values(table) for row in entries for entry in row]
        return np.stack(values, axis=1).reshape(-1, len(entries), len(entries[0]))

    def described(self, table: TextTable, band: Band) -> list[tuple[str, str]]:
        rows = []
        if self.frequency is not None:
            unit = f"in {self.unit}" if self.unit else f"in the band's unit, {band.unit}"
            rows.append(("frequency", f"from {table.header[self.frequency]!r}, {unit}"))
        for output, entries in enumerate(self.output.entries, start=1):
            rows += [(f"entry {output}, {n}", entry.described(table)) for n, entry in enumerate(entries, start=1)]
        if passed := [repr(table.header[index]) for index in self.others if table.header[index]]:
            rows.append(("passed over", ", ".join(passed)))
        return rows


@dataclass(frozen=True)
class Expected:
    """What a study says of its tables: `model.columns`, `model.network` and further `names` of columns."""

    stated: ColumnsSpec
    network: str | None = None
    names: tuple[str, ...] = ()

    def is_heading(self, heading: str) -> bool:
        return is_sweep_heading(heading) or self._is_named(heading)

    @cached_property
    def _is_named(self) -> Callable[[str], bool]:
        return is_one_of((*self.names, *self.stated.headings))

    def parameter(self, table: TextTable, name: str) -> int:
        """Where the column of this parameter is."""
        return column_at(table, self.stated.parameters.get(name, name))

    def columns(self, table: TextTable, parameters: Collection[int] = ()) -> SweepColumns:
        """The meaning of the table's columns, apart from those of the `parameters`."""
        stated = self.stated
        ignored = is_one_of([name for name in stated.ignore if isinstance(name, str)])
        free = [
            index
            for index, name in enumerate(table.header)
            if index not in parameters and index + 1 not in stated.ignore and not ignored(name)
        ]
        frequency = column_at(table, stated.frequency) if stated.frequency else _frequency(table, free)
        free = [index for index in free if frequency is None or not _repeats(table, index, frequency)]
        if stated.entries:
            output = _stated_output(table, stated)
        else:
            output = output_beside_settings(table, free, frequency, self.network)
        used = output.used
        unit = stated.frequency_unit or ("" if frequency is None else _unit_in(table.header[frequency]))
        return SweepColumns(frequency, unit, output, [index for index in free if index not in used])


def column_at(table: TextTable, column: str | int) -> int:
    """The index of a column that a study gives by its heading, or by its number from 1."""
    if isinstance(column, str):
        return table.index(column)
    if column > len(table.header):
        raise InputError(f"{table.path}: has {len(table.header)} columns, but model.columns names column {column}")
    return column - 1


def _frequency(table: TextTable, free: list[int]) -> int | None:
    found = [index for index in free if is_frequency(table.header[index])]
    # Beside a frequency in hertz, a force "F [N]" or an "omega [rad/s]" is a further column.
    units = {index: _unit_in(table.header[index]).casefold() for index in found}
    found = [n for n in found if re.fullmatch(r".?hz|rad/s|", units[n]) and not is_angular(table.header[n])] or found
    if not all(_repeats(table, index, found[0]) for index in found):
        names = " and ".join(repr(table.header[index]) for index in found)
        raise InputError(f"{table.path}: needs one column named frequency, and has {names}. Drop one, or {STATE_THEM}")
    return found[0] if found else None


def _repeats(table: TextTable, index: int, frequency: int) -> bool:
    """Whether the column is the frequency, or a copy of it."""
    if index == frequency:
        return True
    is_alike = frequency_unit(table.header[index]) == _unit_in(table.header[frequency])
    return is_alike and all(row.cells[index] == row.cells[frequency] for row in table.rows)


def _unit_in(heading: str) -> str:
    if (unit := frequency_unit(heading)) is not None:
        return unit
    match = re.search(r"[(\[]([^()\[\]]*)[)\]]$|(?<![a-z])([kmgt]?hz|rad/s)$", heading, re.I)
    return (match[1] or match[2] or "").strip() if match else ""


def _stated_output(table: TextTable, stated: ColumnsSpec) -> OutputColumns:
    entries = {
        place: EntryColumns(
            {part: PartColumn(column_at(table, column)) for part, column in entry.parts.items()},
            entry.scale,
            entry.conjugate,
        )
        for place, entry in zip(stated.places, stated.entries, strict=True)
    }
    outputs, inputs = (sorted(set(side)) for side in zip(*entries, strict=True))
    return OutputColumns([[entries[output, input_] for input_ in inputs] for output in outputs])
