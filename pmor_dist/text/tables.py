"""CSV tables, with whatever delimiter, title and empty rows they were saved with."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.text.decoding import read_text
from pmor_dist.text.names import shortened, suggestion
from pmor_dist.text.numbers import Notation, has_one_decimal_mark, readings

# The first wins a tie, so that a single column keeps its decimal commas.
DELIMITERS = (";", "\t", ",", "|", " ")
MOST_TITLE_LINES = 200
_HEAD = 2**20
"""Characters in which the header is looked for."""
_COMMENT = ("#", "%", "!")
_OPENED, _CLOSING = re.compile(r"[(\[][^()\[\]]*$"), re.compile(r"[^()\[\]]*[)\]]")


@dataclass(frozen=True)
class Row:
    """`line` counts from 1, and is 0 for a row that was put together from a file of another form."""

    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class TextTable:
    """Trimmed cells. Every row is as long as the header, and there is at least one."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str
    whole: "TextTable | None" = None

    def index(self, name: str) -> int:
        """Where this column is. If no heading is exactly `name`, letter case and a unit in brackets are ignored."""
        for spelling in (str, _folded, _bare):
            found = [index for index, heading in enumerate(self.header) if spelling(heading) == spelling(name)]
            if len(found) > 1:
                raise InputError(f"{self.path}: has {len(found)} columns named {name!r}")
            if found:
                return found[0]
        hint = suggestion(name, filter(None, self.header)).replace("Known are", "It has")
        if "\ufffd" in "".join(self.header):
            hint = "Its header is not valid UTF-8: save the file as UTF-8"
        raise InputError(f"{self.path}: has no column {name!r}. {hint}")

    def texts(self, column: str | int) -> list[str]:
        index = self.index(column) if isinstance(column, str) else column
        for row in self.rows:
            if not row.cells[index]:
                raise self.error(row, index, "is empty")
            if "\ufffd" in row.cells[index]:
                raise self.error(row, index, "is not valid UTF-8. Save the file as UTF-8")
        return [row.cells[index] for row in self.rows]

    def numbers(self, column: str | int) -> Array:
        """The column, given by its name or its index, as finite floats (rows,)."""
        index = self.index(column) if isinstance(column, str) else column
        cells = self.texts(index)
        if (self._plain or has_one_decimal_mark(cells)) and "_" not in "".join(cells):
            with suppress(ValueError):
                if np.isfinite(values := np.array([cell.replace(",", ".") for cell in cells], dtype=float)).all():
                    return values
        return np.array([self._number(row, index) for row in self.rows])

    def part(self, rows: Sequence[int], columns: Sequence[int] | None = None) -> "TextTable":
        """These rows, with these columns or all. Their numbers are read as in the whole table."""
        if columns is None:
            return TextTable(self.path, self.header, tuple(self.rows[index] for index in rows), self.delimiter, self)
        picked = (self.rows[index] for index in rows)
        kept = tuple(Row(row.line, tuple(row.cells[index] for index in columns)) for row in picked)
        return TextTable(self.path, tuple(self.header[index] for index in columns), kept, self.delimiter, self)

    def error(self, row: Row, index: int, cause: str) -> InputError:
        return InputError(
            f"{self.path}{f', line {row.line}' * bool(row.line)}, column {shortened(self.header[index])!r}: {cause}"
        )

    @cached_property
    def _plain(self) -> bool:
        if self.whole:
            return self.whole._plain
        return self.delimiter != ";" and not any("," in "".join(row.cells) for row in self.rows)

    @cached_property
    def _notation(self) -> Notation:
        if self.whole:
            return self.whole._notation
        return Notation.of((cell for row in self.rows for cell in row.cells), self.delimiter)

    def _number(self, row: Row, index: int) -> float:
        cell = row.cells[index]
        found = readings(cell)
        if not found or not math.isfinite(found[0].value):
            raise self.error(row, index, f"{shortened(cell)!r} is not a finite number")
        reading = found[0] if len(found) == 1 else self._notation.settled(*found)
        if reading is None:
            decimal, grouped = (one.value for one in found)
            raise self.error(
                row,
                index,
                f"{cell} may mean {decimal:g} or {grouped:g}. Write {cell}0 for the one or {grouped:g} for the other",
            )
        return reading.value


def is_one_of(names: Collection[str]) -> Callable[[str], bool]:
    """A test of whether a heading is one of these names, in any letter case and with any unit in brackets."""
    known = {_bare(name) for name in names}
    return lambda heading: _bare(heading) in known


def read_table(path: Path, expected: Collection[str] | Callable[[str], bool]) -> TextTable:
    """Read a table whose header should hold the `expected` names, or headings that this function accepts.

    The line and the delimiter that give the most such headings are the header's; what is above it is a title. Empty
    rows, comment lines and repeats of the header are passed over. Whether a column is missing shows when it is read.
    """
    return table_in(path, read_text(path, strict=False), expected if callable(expected) else is_one_of(expected))


def table_in(path: Path, text: str, is_expected: Callable[[str], bool]) -> TextTable:
    """As `read_table`, from the file's text."""
    header, delimiter = _header(path, text, is_expected)
    return table_under(path, header, "".join(text.split("\n", header.line)[header.line :]), delimiter)


def table_under(path: Path, header: Row, body: str, delimiter: str) -> TextTable:
    """The table of a header, and of the text that follows its line."""
    width, rows = len(header.cells), []
    for row in _rows(path, body, delimiter, header.line):
        if row.cells == header.cells or _is_comment(row):
            continue
        if len(row.cells) > width:
            hint = ". With decimal commas, put semicolons between the cells" if delimiter == "," else ""
            raise InputError(f"{path}, line {row.line}: has {len(row.cells)} cells, but the header has {width}{hint}")
        rows.append(Row(row.line, row.cells + ("",) * (width - len(row.cells))))
    if not rows:
        raise InputError(f"{path}: has no rows below its header, which is line {header.line}")
    return TextTable(path, header.cells, tuple(rows), delimiter)


def _header(path: Path, text: str, is_expected: Callable[[str], bool]) -> tuple[Row, str]:
    candidates, lines = [], text[:_HEAD].split("\n")[: MOST_TITLE_LINES + 1]
    for number, (line, following) in enumerate(pairwise([*lines, ""]), start=1):
        # NumPy and COMSOL write the header as a comment.
        uncommented = re.sub(r"^\s*[#%!]+ *(?=[^,;\t ])", "", line)
        for delimiter in DELIMITERS:
            try:
                row = next(_rows(path, uncommented, delimiter, number - 1))
            except (InputError, StopIteration):
                continue
            headings = _headings(row.cells, delimiter)
            matches = sum(is_expected(heading) for heading in headings if 0 < len(heading) < 200)
            # Words of a title are no headings: spaces delimit only where the next line has as many cells.
            is_prose = len(following.split()) != len(headings) or re.search("[,;\t] *[^0-9]", line)
            if delimiter == " " and len(headings) > 1 and is_prose:
                continue
            is_title = bool(matches) and uncommented != line
            rank = (matches, not is_title, delimiter != " ", len(headings) if matches else min(len(headings), 2))
            candidates.append((rank, Row(number, headings), delimiter))
    if not candidates:
        raise InputError(f"{path}: {'has no line that could be a header' if text.strip() else 'is empty'}")
    _, header, delimiter = max(candidates, key=lambda candidate: candidate[0])
    return header, delimiter


def cells_in(path: Path, line: str, number: int, delimiter: str) -> Row:
    """The line of this number as a header."""
    return Row(number, _headings(next(_rows(path, line, delimiter, number - 1), Row(number, ())).cells, delimiter))


def _headings(cells: Sequence[str], delimiter: str) -> tuple[str, ...]:
    """The cells of a header. A comma within brackets, as in S(2,1), parts none, though it is often left unquoted."""
    headings: list[str] = []
    for cell in cells:
        if delimiter == "," and headings and _OPENED.search(headings[-1]) and _CLOSING.match(cell):
            headings[-1] += f",{cell}"
        else:
            headings.append(cell)
    return tuple(unicodedata.normalize("NFC", heading) for heading in headings)


def _rows(path: Path, text: str, delimiter: str, lines_before: int) -> Iterator[Row]:
    """The rows that are not empty, without the empty cells at their ends."""
    lines = (
        (line.strip().replace("\t", " ") + "\n" for line in io.StringIO(text))
        if delimiter == " "
        else io.StringIO(text)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = lines_before + 1
    try:
        for record in reader:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if any("\n" in cell for cell in record) and text.count('"') % 2:
                raise InputError(f"{path}, line {start}: a quotation mark is opened and never closed")
            if cells:
                yield Row(start, tuple(cells))
            start = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: is not valid CSV: {error}") from None


def _is_comment(row: Row) -> bool:
    """A cell such as #N/A or #3.s2p starts no comment: its row must not vanish in silence."""
    first = row.cells[0]
    return first.startswith(_COMMENT) and not re.match(r"#(N/A|NV|[A-Z/0]+[!?])$|.\S*\.(csv|\w\d+p)$", first, re.I)


def _folded(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", heading).casefold().lstrip("'").strip())


def _bare(heading: str) -> str:
    """Without its unit, and without the $ that marks a project's variable in HFSS."""
    return _folded(re.sub(r"^\$|(?<=\S)\s*[(\[][^()\[\]]*[)\]]$", "", heading))
