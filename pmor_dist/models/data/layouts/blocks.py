"""What the layouts share: pieces of a file, each for one design, joined into one long table."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.models.data.units import unit_of
from pmor_dist.text.tables import Row, TextTable, cells_in, table_under

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
Variables = dict[str, str]


@dataclass(frozen=True)
class SweepBlock:
    """Rows at fixed `variables`. The first `axes` columns say where each row is, as the frequency does."""

    variables: Variables
    table: TextTable
    axes: int = 1


def table_at(path: Path, lines: Sequence[str], start: int, stop: int, header: str, delimiter: str = "") -> TextTable:
    """The rows `lines[start:stop]` under the `header` that stands before them. Spaces may align its columns."""
    unquoted = re.sub(r'"[^"]*"', "_", header.strip())
    delimiter = delimiter or next((one[0] for one in ("\t", ";", "  ", ",") if one in unquoted), " ")
    if delimiter == " " and "  " in unquoted and '"' not in header:
        headings = Row(start, tuple(re.split(r"\s{2,}", header.strip())))
    else:
        headings = cells_in(path, header, start, delimiter)
    return table_under(path, headings, "\n".join(lines[start:stop]), delimiter)


def renamed(table: TextTable, name: Callable[[str], str]) -> TextTable:
    return replace(table, header=tuple(map(name, table.header)))


def assignments(text: str) -> Variables:
    """The variables in "a=1; b=2 mm" or "a=1, b=2"."""
    pairs = (piece.partition("=") for piece in re.split(r";|,(?=[^,=]*[^\d,=][^,=]*=)", text))
    return {name.strip(): value.strip() for name, sign, value in pairs if sign}


def unfolded(table: TextTable, split: Callable[[str], tuple[str, Variables] | None]) -> TextTable:
    """A wide table made long. `split` parts a heading from its variables; those that it leaves alone are the axes."""
    found = [split(heading) for heading in table.header]
    axes = [index for index, one in enumerate(found) if one is None]
    blocks = []
    for index, one in enumerate(found):
        if one:
            column = table.part(range(len(table.rows)), [*axes, index])
            blocks.append(SweepBlock(one[1], replace(column, header=(*column.header[:-1], one[0])), len(axes)))
    return joined(blocks) if blocks else table


def joined(blocks: Sequence[SweepBlock]) -> TextTable:
    """One table, with a column for each variable. Blocks of one design stand side by side, or below their like."""
    first = blocks[0].table
    axes = first.header[: blocks[0].axes]
    names, designs = variable_columns(first.path, [block.variables for block in blocks])
    headings: dict[tuple[str, int], int] = {}
    rows: dict[tuple[tuple[str, ...], int], tuple[int, dict[int, str]]] = {}
    seen: Counter[object] = Counter()
    for block, design in zip(blocks, designs, strict=True):
        own = block.table.header[block.axes :]
        if block.table.header[: block.axes] != axes:
            raise InputError(f"{first.path}: has sweeps over {axes[0]!r} and over {block.table.header[0]!r}")
        columns = tuple(headings.setdefault((name, own[:n].count(name)), len(headings)) for n, name in enumerate(own))
        for row in block.table.rows:
            # Designs that were swept at other frequencies leave cells of a wide table empty.
            if any(values := row.cells[block.axes :]):
                place = design + row.cells[: block.axes]
                seen[place, columns] += 1
                rows.setdefault((place, seen[place, columns]), (row.line, {}))[1].update(
                    zip(columns, values, strict=True)
                )
    if not rows:
        raise InputError(f"{first.path}: holds no values")
    long = (
        Row(line, (*place, *(cells.get(n, "") for n in range(len(headings)))))
        for (place, _), (line, cells) in rows.items()
    )
    return TextTable(first.path, (*names, *axes, *(name for name, _ in headings)), tuple(long), first.delimiter)


def variable_columns(path: Path, designs: Sequence[Variables]) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The headings of the variables, and each design's cells. A unit moves from the values to the heading."""
    names = dict.fromkeys(name for variables in designs for name in variables)
    columns = [_in_one_unit(path, name, [variables.get(name, "") for variables in designs]) for name in names]
    return tuple(name for name, _ in columns), [tuple(cells[n] for _, cells in columns) for n in range(len(designs))]


def _in_one_unit(path: Path, name: str, values: list[str]) -> tuple[str, list[str]]:
    """Such as 900um beside 1mm and 2mm, which are all given in the commonest unit."""
    found = [re.fullmatch(rf"({NUMBER})\s*\[?((?:[^\W\d]|[°%])[^\]]*)?\]?", value) for value in values]
    numbers = [(Decimal(match[1]), unit_of(match[2] or "")) for match in found if match]
    if len(numbers) < len(values):
        return name, values
    ((common, _),) = Counter(unit for _, unit in numbers).most_common(1)
    if other := next((unit for number, unit in numbers if unit.base != common.base and number), None):
        raise InputError(
            f"{path}: gives the variable {name} both in {common.text!r} and in {other.text!r}. Use one unit"
        )
    cells = [spelled(number * Decimal(repr(unit.factor)) / Decimal(repr(common.factor))) for number, unit in numbers]
    return f"{name} [{common.text}]" if common.text else name, cells


def spelled(number: Decimal | float) -> str:
    """With all its digits, and so that no table's notation could take its point for one between thousands."""
    text = repr(float(number)).removesuffix(".0")
    return f"{text}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text


def computed_table(path: Path, header: Iterable[str], columns: Iterable[Iterable[float]]) -> TextTable:
    """A table of numbers that a library has read."""
    rows = (Row(0, tuple(repr(float(value)) for value in row)) for row in zip(*columns, strict=True))
    return TextTable(path, tuple(header), tuple(rows), ",")
