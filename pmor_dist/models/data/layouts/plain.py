"""A long table as anyone writes it: a header, then a row for each design and frequency."""

import re
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.text.decoding import read_text
from pmor_dist.text.numbers import readings
from pmor_dist.text.tables import DELIMITERS, MOST_TITLE_LINES, Row, TextTable, cells_in, table_in, table_under


def read(path: Path, expected: Expected) -> TextTable:
    text = read_text(path, strict=False)
    if expected.stated.entries and not expected.stated.headings:
        return _by_numbers(path, text)
    table = table_in(path, text, expected.is_heading)
    if all(map(readings, table.header)):
        raise InputError(
            f"{path}: has no header. Add one such as frequency,re,im, or number the columns in model.columns"
        )
    return table


def _by_numbers(path: Path, text: str) -> TextTable:
    """Where the study numbers the columns, the rows start with the first line of numbers, and a header is optional."""
    lines = text.split("\n", MOST_TITLE_LINES + 1)
    for index, line in enumerate(lines[: MOST_TITLE_LINES + 1]):
        if not re.match(r'[\s",;]*[-+−]?[.,]?\d', line):
            continue
        # With spaces between the cells, a comma that has no space beside it marks decimals.
        delimiters = [one for one in DELIMITERS if one != "," or not re.search(r"\d +[-+]?\d", line)]
        delimiter = next((one for one in delimiters if one in line.strip()), ",")
        cells = cells_in(path, line, index + 1, delimiter).cells
        if (
            sum(bool(re.match(r"\(?[-+−]?[.,]?\d[^A-Za-z]*(?:[deij][^A-Za-z]*)*$", cell, re.I)) for cell in cells)
            > len(cells) / 2
        ):
            above = next((line for line in reversed(lines[:index]) if line.strip(' \t,;"')), "")
            header = cells_in(path, above.lstrip("#%! "), index, delimiter).cells
            if len(header) != len(cells):
                header = tuple(f"column {number + 1}" for number in range(len(cells)))
            return table_under(path, Row(index, header), "\n".join(lines[index:]), delimiter)
    raise InputError(f"{path}: has no row of numbers")
