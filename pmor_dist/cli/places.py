"""Where to evaluate, as users type it: `--param NAME=VALUE`, a table of points, and `--frequencies LOW:HIGH:N`."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.text import read_table, suggestion

USUAL_FREQUENCIES = 501
MOST_FREQUENCIES = 10**7


def one_point(box: Box, assignments: Sequence[str]) -> dict[str, float]:
    values = _values(box, assignments)
    if missing := [parameter for parameter in box.parameters if parameter.name not in values]:
        wanted = "; ".join(f"--param {p.name}=VALUE ({p.low:g} to {p.high:g})" for p in missing)
        raise InputError(f"every parameter needs a value: add {wanted}")
    return {name: values[name] for name in box.names}


def table_of_points(box: Box, path: Path, assignments: Sequence[str]) -> Array:
    """A point for each row, (n, d). An assigned parameter needs no column, and its value holds in every row."""
    values = _values(box, assignments)
    wanted = [name for name in box.names if name not in values]
    if not wanted:
        cause = "--param sets every parameter" if box.names else "the surrogate has no parameters"
        raise InputError(f"--points has nothing to vary: {cause}")
    table = read_table(path, wanted)
    if twice := [name for name in values if name in table.header]:
        raise InputError(f"{twice[0]} is set by --param and by a column of {path}: remove one")
    rows = len(table.rows)
    return np.column_stack([table.numbers(name) if name in wanted else [values[name]] * rows for name in box.names])


def frequency_grid(band: Band, text: str | None) -> Array:
    low, high, count = (band.low, band.high, USUAL_FREQUENCIES) if text is None else _range(text)
    return np.geomspace(low, high, count) if band.log and low > 0 else np.linspace(low, high, count)


def _range(text: str) -> tuple[float, float, int]:
    where = f"--frequencies {text}"
    if text.count(":") != 2:
        raise InputError(f"{where}: write LOW:HIGH:N, such as 10:50:201, or F:F:1 for one frequency")
    low, high, count = (_number(part, where) for part in text.split(":"))
    if not count.is_integer() or not 1 <= count <= MOST_FREQUENCIES:
        raise InputError(f"{where}: N, the number of frequencies, must be a whole number from 1 to {MOST_FREQUENCIES}")
    if low > high or (low == high and count > 1):
        raise InputError(f"{where}: LOW must be below HIGH")
    return low, high, int(count)


def _values(box: Box, assignments: Sequence[str]) -> dict[str, float]:
    values = {}
    for assignment in assignments:
        name, equals, text = assignment.rpartition("=")
        name = name if name in box.names else name.strip()
        if not equals:
            raise InputError(f"--param {assignment}: write it as NAME=VALUE")
        if name not in box.names:
            raise InputError(f"--param: the surrogate has no parameter {name!r}. {suggestion(name, box.names)}")
        if name in values:
            raise InputError(f"--param: {name} is given twice. For several points use eval --points")
        values[name] = _number(text, f"--param {name}")
    return values


def _number(text: str, where: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = ". The decimal mark is a point, and each option takes one value" if "," in text else ""
        raise InputError(f"{where}: {text!r} is not a finite number{hint}")
    return value
