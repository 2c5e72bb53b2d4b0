"""Which designs a study's `table` holds: a list of files, one sweep, or the rows of many sweeps."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import is_sweep_heading
from pmor_dist.models.data.touchstone import is_touchstone
from pmor_dist.numerics.box import Box
from pmor_dist.text import TextTable, find_file, read_table
from pmor_dist.text.tables import is_one_of

FILE = "file"
ROUNDING = 1e-9
_FEWEST_SWEEP_COLUMNS = 2


@dataclass(frozen=True)
class Listed:
    """A design. Its sweep is the file `path` or, where that holds several designs, these `rows` of it."""

    name: str
    path: Path
    point: Point
    rows: TextTable | None = None


def listed_designs(path: Path, box: Box) -> list[Listed]:
    if is_touchstone(path):
        if box.names:
            columns = ", ".join([FILE, *box.names])
            raise InputError(f"{path} is one sweep. With parameters, give a CSV with the columns {columns}")
        return [Listed(path.name, path, ())]
    if FILE in box.names:
        raise InputError(f"the column `{FILE}` names the sweeps, so no parameter can have that name")
    is_listing_heading = is_one_of((FILE, *box.names))
    table = read_table(path, lambda heading: is_listing_heading(heading) or is_sweep_heading(heading))
    sweep_columns = sum(is_sweep_heading(heading) and not is_listing_heading(heading) for heading in table.header)
    if sweep_columns >= _FEWEST_SWEEP_COLUMNS and not any(map(is_one_of([FILE]), table.header)):
        return _stacked(table, box)
    return _files(table, box)


def _stacked(table: TextTable, box: Box) -> list[Listed]:
    rows: dict[Point, list[int]] = defaultdict(list)
    for index, point in enumerate(_points(table, box)):
        rows[point].append(index)
    parameters = {table.index(name) for name in box.names}
    columns = [index for index in range(len(table.header)) if index not in parameters]
    return [
        Listed(_named(point, box) or table.path.name, table.path, point, table.part(indices, columns))
        for point, indices in rows.items()
    ]


def _named(point: Point, box: Box) -> str:
    return ", ".join(f"{name} = {value:.15g}" for name, value in box.named(point).items())


def _files(table: TextTable, box: Box) -> list[Listed]:
    designs = []
    lines: dict[Point | Path, int] = {}
    for row, name, point in zip(table.rows, table.texts(FILE), _points(table, box), strict=True):
        try:
            path = find_file(table.path.parent, name)
        except InputError as error:
            raise InputError(f"{table.path}, line {row.line}: {error}") from None
        if (first := lines.setdefault(point, row.line)) != row.line:
            raise InputError(
                f"{table.path}: lines {first} and {row.line} have the same parameters. "
                "Drop one, or add what tells them apart to [parameters]"
            )
        if (first := lines.setdefault(path.resolve(), row.line)) != row.line:
            raise InputError(f"{table.path}: lines {first} and {row.line} name the same file, {name}")
        designs.append(Listed(name, path, point))
    return designs


def _points(table: TextTable, box: Box) -> list[Point]:
    points = np.empty((len(table.rows), box.dimension))
    for axis, parameter in enumerate(box.parameters):
        values = table.numbers(parameter.name)
        low, high = parameter.from_cube(np.array([-1 - ROUNDING, 1 + ROUNDING]))
        if (outside := (values < low) | (values > high)).any():
            first = int(outside.argmax())
            cause = f"{values[first]:g} is outside [{parameter.low:g}, {parameter.high:g}]"
            raise table.error(table.rows[first], table.index(parameter.name), f"{cause}. Widen the range, or drop it")
        points[:, axis] = np.clip(values, parameter.low, parameter.high)
    return [tuple(point) for point in points.tolist()]
