"""Replies that are rows of text, with a header or without, and which row answers which frequency."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.headings import ANGLES, is_frequency, is_sweep_heading, names_a_part, understood
from pmor_dist.numerics.band import Band
from pmor_dist.text import TextTable, read_text
from pmor_dist.text.names import shortened
from pmor_dist.text.tables import MOST_TITLE_LINES

SAME_FREQUENCY = 1e-5
"""How far a frequency in a reply may be from the one asked for, as it is often printed with six digits."""

# ngspice names a complex vector twice, for its real and its imaginary part.
_SPICE_HEADER = re.compile(r"(?:(?:\s*frequency)?\s+(\S+)\s+\1)+\s*")


def has_bare_numbers(path: Path) -> bool:
    """Whether there is no header. A comment is one if it names two parts, a phase or decibels."""
    for line in _lines(path)[:MOST_TITLE_LINES]:
        cells = re.split(r"[;\t|]|,(?!\s*\d+[)\]])", line.lstrip("#%! "))
        parts = max(sum(map(names_a_part, _headings(words))) for words in (cells, line.split()))
        if _is_remark(line):
            is_polar = any(
                (found := understood(word)) and found.part in ("db", *ANGLES) for word in cells + line.split()
            )
            is_header = (parts > 1 or is_polar) and not _is_spice_header(line)
        else:
            is_header = parts > 0 or any(is_sweep_heading(cell.strip(' "')) for cell in cells)
        if is_header:
            return False
    return True


def bare_outputs(path: Path, band: Band, frequencies: Array) -> Array:
    """The outputs (n, outputs, inputs) at the frequencies (n,). The file may give those in Hz instead."""
    lines = [line for line in _lines(path) if not _is_remark(line)]
    return _from_bare_numbers(path, lines, _spellings(band, frequencies))


def outputs_in_table(table: TextTable, expected: Expected, band: Band, frequencies: Array) -> Array:
    """As `bare_outputs`, under a header. Rows at other frequencies are not judged."""
    columns = expected.columns(table)
    if columns.frequency is None:
        return _by_frequency(table.path, columns.outputs(table), len(frequencies))
    given = columns.frequencies(table, band)
    # A heading that names its unit is taken at its word.
    if not columns.unit:
        spellings = _spellings(band, frequencies)
        frequencies = next((wanted for wanted in spellings if _same(given, wanted[0]).any()), frequencies)
    return columns.outputs(table.part(rows_for(table.path, given, frequencies).tolist()))


def _lines(path: Path) -> list[str]:
    return [line for line in read_text(path, strict=False).split("\n") if line.strip(" \t,;")]


def _spellings(band: Band, frequencies: Array) -> list[Array]:
    return [frequencies, *([band.to_s(frequencies).imag / (2 * np.pi)] if band.oscillatory else [])]


def _same(given: Array, wanted: Array) -> Array:
    return np.isclose(given, wanted, rtol=SAME_FREQUENCY, atol=0)


def _is_spice_header(line: str) -> bool:
    return line.split()[:1] == ["frequency"] and bool(_SPICE_HEADER.fullmatch(line))


def _is_remark(line: str) -> bool:
    return _is_spice_header(line) or line.lstrip().startswith(("#", "%", "!"))


def _headings(words: list[str]) -> list[str]:
    """Those that could be the headings of values."""
    return [word.strip(' "') for word in words if not is_frequency(word.strip(' "')) and len(word) < 200]


def rows_for(path: Path, given: Array, wanted: Array) -> Array:
    """For each wanted frequency, its place among those given."""
    if len(given) == len(wanted) and _same(given, wanted).all():
        return np.arange(len(given))
    rows = np.array([np.abs(given - frequency).argmin() for frequency in wanted])
    if not (found := _same(given[rows], wanted)).all():
        raise InputError(
            f"{path}: has no row for the frequency {wanted[~found][0]:.9g}; the nearest is {given[rows][~found][0]:.9g}"
            + f". It has {len(given)} rows for the {len(wanted)} frequencies asked for" * (len(given) < len(wanted))
        )
    if len(set(given[rows])) < len(set(wanted)) or np.isin(given, given[rows]).sum() > len(set(rows)):
        raise InputError(f"{path}: needs exactly one row for each of the {len(wanted)} frequencies")
    return rows


def _by_frequency(path: Path, rows: Array, count: int) -> Array:
    """Rows that run over the frequencies and, within each, over the outputs, as (count, outputs, columns)."""
    if len(rows) % count:
        raise InputError(f"{path}: its {len(rows)} rows cannot be shared among {count} frequencies")
    return rows.reshape(count, -1, rows.shape[-1])


def _from_bare_numbers(path: Path, lines: list[str], spellings: list[Array]) -> Array:
    rows, frequencies = [_numbers_in(path, line) for line in lines], spellings[0]
    if len({len(row) for row in rows}) != 1:
        raise InputError(f"{path}: {'its rows differ in length' if rows else 'is empty'}")
    table = _by_frequency(path, np.array(rows), len(frequencies))
    width = table.shape[2]

    def hold_the_frequency(columns: slice) -> bool:
        return any(_same(table[..., columns], wanted[:, None, None]).all() for wanted in spellings)

    # At the frequency 0, a first value of 0 is no sign of anything.
    starts_with_frequency, is_telling = width > 1 and hold_the_frequency(slice(1)), np.any(frequencies)
    if any(re.search(r"\d[ij]", line) for line in lines):
        return table[..., 1:] if starts_with_frequency and (is_telling or _starts_real(lines[0])) else table
    if width % 3 == 0 and hold_the_frequency(slice(None, None, 3)):  # as ngspice writes several outputs
        return (table[..., 1::3] + 1j * table[..., 2::3]).reshape(len(frequencies), -1, 1)
    if width % 2 and starts_with_frequency:
        table = table[..., 1:]
    elif width % 2 or (starts_with_frequency and is_telling):
        raise InputError(
            f"{path}: without a header, a row is the frequency ({frequencies[0]:.9g}), which may be left out, and then "
            f"pairs of a real and an imaginary part, not {shortened(lines[0].strip())!r}"
        )
    return table[..., 0::2] + 1j * table[..., 1::2]


def _starts_real(line: str) -> bool:
    return not re.search("[ij]", re.split(r"[\s,;]", line.strip())[0])


def _numbers_in(path: Path, line: str) -> list[complex]:
    text = line.replace("−", "-").replace("+-", "-").strip().rstrip(",; ")
    if ";" in text or ("." not in text and re.search(r"\d\s+[-+]?\d", text)):
        text = text.replace(",", ".")
    words = [re.sub(r'^"(.*)"$', r"\1", word) for word in re.split(r"\s*[,;]\s*|\s+", text)]
    # NumPy puts brackets around a complex number; a spreadsheet puts them around a negative one.
    with suppress(ValueError):
        if not any("(" in word and "j" not in word for word in words):
            return [complex(re.sub(r"(?<=[\d.])[dD]", "e", re.sub(r"(?<=\d)i", "j", word))) for word in words]
    raise InputError(
        f"{path}: {shortened(line.strip())!r} is neither a row of numbers nor a header such as frequency,re,im"
    )
