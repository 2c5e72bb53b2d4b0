"""Design variables that a table has and the study does not declare."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.headings import understood
from pmor_dist.models.data.settings import ROWS_OF_A_SWEEP
from pmor_dist.text.numbers import readings
from pmor_dist.text.tables import TextTable

_BOOKKEEPING = re.compile(r"(?i)(seg(ment)?|band|time(stamp)?|date|notes?|comments?|remarks?|status|flag)(\b|_)")


def refuse_undeclared(table: TextTable, others: list[int], frequencies: Array) -> None:
    """Make sure that these rows, which agree in all declared parameters, are of one design."""
    for index in others:
        name, values = table.header[index], _values(table, index)
        heading = understood(name)
        is_response = heading and heading.is_symbol and (heading.quantity or heading.ports)
        if _labels_whole_sweeps(values, frequencies) or (
            not is_response and _tells_designs_apart(name, values, frequencies)
        ):
            first, second, *_ = *dict.fromkeys(row.cells[index] for row in table.rows if row.cells[index]), "empty"
            column = f"the column {name!r}" if name else f"column {index + 1}"
            raise InputError(
                f"{table.path}: holds several designs, which differ in {column} ({first}, {second}). Add it to "
                "[parameters], or keep the rows of one. If it is no design variable, list it in model.columns.ignore"
            )


def _values(table: TextTable, index: int) -> list[str | float]:
    """The cells, as numbers where they are. Empty ones repeat the one above, as below a spreadsheet's merged cell."""
    cells = [row.cells[index] for row in table.rows]
    meanings = {cell: found[0].value if (found := readings(cell)) else cell for cell in set(cells)}
    values: list[str | float] = []
    for cell in cells:
        values.append(meanings[cell] if cell else values[-1] if values else "")
    return values


def _labels_whole_sweeps(values: list[str | float], frequencies: Array) -> bool:
    """Whether each value has a sweep of its own, and two share most of their range. The heading then does not count."""
    labels = np.unique([str(value) for value in values], return_inverse=True)[1]
    counts = np.bincount(labels)
    if len(counts) < 2 or counts.min() < ROWS_OF_A_SWEEP:
        return False
    sweeps = [frequencies[labels == label] for label in range(len(counts))]
    if np.count_nonzero(np.diff(labels)) >= len(counts):
        # The rows are mixed, as a rounded response's would be too. A variable has each value at each frequency.
        return all(np.array_equal(np.unique(sweep), np.unique(frequencies)) for sweep in sweeps)
    ranges = sorted((sweep.min(), sweep.max()) for sweep in sweeps)
    return any(min(a[1], b[1]) - b[0] > (max(a[1], b[1]) - a[0]) / 2 for a, b in pairwise(ranges))


def _tells_designs_apart(name: str, values: list[str | float], frequencies: Array) -> bool:
    """Whether the column is a design variable, and not a further response, a row number or a remark.

    A variable has each value for several rows. Where the rows make a single pass over the frequencies, so could a
    remark or a rounded response: there it must be numbers that each last for a sweep. Elsewhere it is enough that two
    values meet at one frequency, or that each has its rows together.
    """
    labels = {value: label for label, value in enumerate(dict.fromkeys(values))}
    if not 1 < len(labels.keys() - {""}) <= len(values) / 2:
        return False
    groups = np.array([labels[value] for value in values])
    lasts = np.bincount(groups).min() >= ROWS_OF_A_SWEEP
    steps = np.diff(frequencies)
    met = len(set(zip(frequencies.tolist(), groups.tolist(), strict=True))) - len(set(frequencies.tolist()))
    if _BOOKKEEPING.match(name) and met < len(labels):  # Segments share their ends.
        return False
    if np.all(steps > 0) or np.all(steps < 0):
        return bool(lasts) and all(re.match(r"[-+]?\.?\d", str(value)) for value in labels)
    return bool(met or lasts or np.count_nonzero(np.diff(groups)) < len(labels))


def undeclared_note(designs: list[TextTable], others: list[int]) -> list[str]:
    """A note of the columns that are fixed within each design and differ between them."""
    names = []
    for index in others:
        values = [{row.cells[index] for row in design.rows} for design in designs]
        if all(len(own) == 1 for own in values) and len(set().union(*values)) > 1:
            names.append(repr(designs[0].header[index]))
    if not names:
        return []
    return [f"The designs also differ in {', '.join(names)}. Add to [parameters] what does not follow from the others"]


def overlap_note(path: Path, frequencies: Array) -> list[str]:
    """A note where one design's rows are whole sweeps, one after the other, that overlap at other frequencies."""
    passes = np.split(frequencies, np.flatnonzero(np.diff(frequencies) < 0) + 1)
    if len(passes) == 1 or min(map(len, passes)) < ROWS_OF_A_SWEEP or np.isin(frequencies, passes[0]).all():
        return []
    if not any(max(one[0], other[0]) < min(one[-1], other[-1]) for one, other in pairwise(passes)):
        return []
    return [f"{path.name} has overlapping sweeps that no column tells apart, so they are taken as one design"]
