"""Which designs a study's `table` holds: a list of files, one sweep, or many sweeps."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected, SweepColumns
from pmor_dist.models.data.headings import is_frequency, is_sweep_heading, understood
from pmor_dist.models.data.layouts import read_contents
from pmor_dist.models.data.layouts.blocks import variable_columns
from pmor_dist.models.data.network import Network
from pmor_dist.models.data.sweeps import ROUNDING, FileSweep
from pmor_dist.models.data.touchstone import is_touchstone
from pmor_dist.models.data.variables import overlap_note, refuse_undeclared, undeclared_note
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.surrogate.record import Traits
from pmor_dist.text import TextTable, find_file
from pmor_dist.text.tables import Row, is_one_of

FILE = "file"
_FEWEST_SWEEP_COLUMNS = 2
_NO_PARAMETERS = Box(())


def listed_sweeps(path: Path, box: Box, band: Band, expected: Expected) -> list[FileSweep]:
    if FILE in box.names and not is_touchstone(path):
        raise InputError(f"the column `{FILE}` names the sweeps, so no parameter can have that name")
    layout, contents = read_contents(path, replace(expected, names=(FILE, *box.names)))
    if isinstance(contents, TextTable) and _is_list(contents, box, expected):
        return list(_of_files(contents, box, band, expected))
    return _sweeps(layout, contents, box, band, expected)


def _is_list(table: TextTable, box: Box, expected: Expected) -> bool:
    if any(map(is_one_of([FILE]), table.header)):
        return True
    others = [heading for heading in table.header if not is_one_of(box.names)(heading)]
    is_sweep = any(map(is_frequency, others)) or sum(map(is_sweep_heading, others)) >= _FEWEST_SWEEP_COLUMNS
    # A list whose column of files has another name should hear of that.
    has_files = any(re.search(r"\.[A-Za-z]\w{1,4}$", cell) for cell in table.rows[0].cells)
    return has_files and not is_sweep and not expected.stated.frequency


def _of_files(table: TextTable, box: Box, band: Band, expected: Expected) -> Iterator[FileSweep]:
    lines: dict[Point | Path, int] = {}
    for row, name, point in zip(table.rows, table.texts(FILE), _points(table, box, expected), strict=True):
        try:
            path = find_file(table.path.parent, name)
        except InputError as error:
            raise InputError(f"{table.path}, line {row.line}: {error}") from None
        if (first := lines.setdefault(point, row.line)) != row.line:
            above = next(one for one in table.rows if one.line == first)
            pairs = zip(table.header, above.cells, row.cells, strict=True)
            differing = [repr(name) for name, one, other in pairs if one != other and not is_one_of([FILE])(name)]
            raise InputError(
                f"{table.path}: lines {first} and {row.line} have the same parameters. "
                f"Drop one, or add {' or '.join(differing) or 'what tells them apart'} to [parameters]"
            )
        if (first := lines.setdefault(path.resolve(), row.line)) != row.line:
            raise InputError(f"{table.path}: lines {first} and {row.line} name the same file, {name}")
        (sweep,) = _sweeps(*read_contents(path, expected), _NO_PARAMETERS, band, expected)
        yield replace(sweep, name=name, point=point, taken=_parameters_taken(table, box, expected) + sweep.taken)


def _sweeps(
    layout: str, contents: TextTable | list[Network], box: Box, band: Band, expected: Expected
) -> list[FileSweep]:
    if isinstance(contents, TextTable):
        return [replace(sweep, layout=layout) for sweep in _of_table(contents, box, band, expected)]
    return [replace(sweep, layout=layout) for sweep in _of_networks(contents, box, band, expected)]


def _of_table(table: TextTable, box: Box, band: Band, expected: Expected) -> Iterator[FileSweep]:
    designs: dict[Point, list[int]] = defaultdict(list)
    for index, point in enumerate(_points(table, box, expected)):
        designs[point].append(index)
    columns = expected.columns(table, [expected.parameter(table, name) for name in box.names])
    frequencies = columns.frequencies(table, band)
    taken = _parameters_taken(table, box, expected) + columns.described(table, band)
    parts = [table.part(rows) for rows in designs.values()]
    notes = undeclared_note(parts, columns.others)
    for (point, rows), part in zip(designs.items(), parts, strict=True):
        refuse_undeclared(part, columns.others, frequencies[rows])
        own, source = frequencies[rows], partial(_outputs, part, columns)
        said = notes + overlap_note(table.path, own)
        yield FileSweep(*_names(table.path, point, box), point, own, source, columns.output.holds, taken, said)


def _outputs(table: TextTable, columns: SweepColumns, rows: Array, traits: Traits) -> Array:
    part = table.part(rows.tolist())
    for index in columns.others if traits.network == "S" else ():
        heading = understood(table.header[index])
        # CST and ADS give the reference of each port beside S.
        is_reference = heading and heading.part == "real" and re.match(r"(?i)ref\W*imp|portz", heading.quantity)
        if is_reference and not np.allclose(found := part.numbers(index), traits.impedance, rtol=1e-3):
            raise InputError(
                f"{table.path}: by its column {table.header[index]!r}, S refers to {found[0]:g} ohm and not to "
                f"{traits.impedance:g}. A table is not converted: set model.impedance, or export it renormalised"
            )
    return columns.outputs(part)


def _of_networks(networks: list[Network], box: Box, band: Band, expected: Expected) -> Iterator[FileSweep]:
    path = networks[0].path
    if not band.oscillatory:
        raise InputError(f"{path}: has its frequencies in hertz, so frequency.unit cannot be none")
    if expected.stated.entries:
        raise InputError(f"{path}: is read whole, so model.columns cannot choose its entries")
    header, cells = variable_columns(path, [network.variables for network in networks])
    if box.names and not header:
        raise InputError(
            f"{path} is one sweep. With parameters, give a CSV with the columns {', '.join([FILE, *box.names])}"
        )
    variables = TextTable(path, header, tuple(Row(0, row) for row in cells), ",")
    points = _points(variables, box, expected)
    declared = [expected.parameter(variables, name) for name in box.names]
    others = [index for index in range(len(header)) if index not in declared]
    notes = undeclared_note([variables.part([n]) for n in range(len(cells))], others)
    for index, (network, point) in enumerate(zip(networks, points, strict=True)):
        if (first := points.index(point)) != index:
            differing = [repr(header[n]) for n in others if cells[first][n] != cells[index][n]]
            raise InputError(
                f"{path}: holds several designs, which differ in {' and '.join(differing) or 'no variable'}. "
                "Add what tells them apart to [parameters], or keep one"
            )
        frequencies = band.to_frequency(2j * np.pi * network.hertz).real
        holds = {"ports": " ".join(network.modes) or "single-ended"}
        taken = _parameters_taken(variables, box, expected)
        yield FileSweep(*_names(path, point, box), point, frequencies, network, holds, taken, network.notes + notes)


def _names(path: Path, point: Point, box: Box) -> tuple[str, Path, str]:
    """A design's name, its file, and the two as a message starts."""
    name = ", ".join(f"{name} = {value:.15g}" for name, value in box.named(point).items())
    return name or path.name, path, f"{path}, at {name}" if name else str(path)


def _parameters_taken(table: TextTable, box: Box, expected: Expected) -> list[tuple[str, str]]:
    return [("parameter", f"{name} from {table.header[expected.parameter(table, name)]!r}") for name in box.names]


def _points(table: TextTable, box: Box, expected: Expected) -> list[Point]:
    points = np.empty((len(table.rows), box.dimension))
    for axis, parameter in enumerate(box.parameters):
        index = expected.parameter(table, parameter.name)
        values = table.numbers(index)
        low, high = parameter.from_cube(np.array([-1 - ROUNDING, 1 + ROUNDING]))
        if (outside := (values < low) | (values > high)).any():
            first = int(outside.argmax())
            cause = f"{values[first]:g} is outside [{parameter.low:g}, {parameter.high:g}]"
            raise table.error(table.rows[first], index, f"{cause}. Widen the range, or drop it")
        points[:, axis] = np.clip(values, parameter.low, parameter.high)
    return [tuple(point) for point in points.tolist()]
