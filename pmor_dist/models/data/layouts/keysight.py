"""The CSV of Keysight's network analysers.

PNA and newer ENA:  a header and rows between BEGIN CH1_DATA and END, for each channel.
FieldFox:           rows between BEGIN and END, below the comments "! DATA Freq,S11", "! FREQ UNIT" and "! DATA UNIT".
Older ENA:          "# Channel 1", then "Frequency, Formatted Data, Formatted Data", which does not tell the format.
"""

import re
from dataclasses import replace
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.blocks import SweepBlock, joined, renamed, table_at
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable

_BEGIN = re.compile(r'^[ "]*BEGIN(?: +\w+)?[ \t",;]*$', re.M)
_END = re.compile(r'[ "]*END[ \t",;]*$')
_FORMATTED = re.compile(r'^"?Frequency"?[,;\t] *"?Formatted Data', re.M)


def matches(head: str) -> bool:
    return bool(_BEGIN.search(head) or _FORMATTED.search(head))


def read(path: Path, expected: Expected) -> TextTable:
    text = read_text(path, strict=False)
    lines = text.split("\n")
    begins = [index for index, line in enumerate(lines) if _BEGIN.match(line)]
    if not begins:
        start = next(index for index, line in enumerate(lines) if _FORMATTED.match(line))
        table = table_at(path, lines, start + 1, len(lines), lines[start])
        return replace(table, header=("Frequency [Hz]", *table.header[1:]))
    blocks = []
    for begin, following in zip(begins, [*begins[1:], len(lines)], strict=True):
        stop = next((index for index in range(begin, following) if _END.match(lines[index])), following)
        filled = [index for index in range(begin + 1, stop) if lines[index].strip(' \t,;"')[:1] not in "!"]
        first = next((place for place, index in enumerate(filled) if re.match(r'[\s"]*[-+]?\d', lines[index])), None)
        if first is None:
            raise InputError(f"{path}, line {begin + 1}: the block that begins here has no rows of numbers")
        top = filled[first - 1]
        table = table_at(path, lines, top + 1, stop, lines[top]) if first else _fieldfox(path, lines, begin, stop)
        blocks.append(SweepBlock({}, table))
    return joined(blocks)


def _fieldfox(path: Path, lines: list[str], begin: int, stop: int) -> TextTable:
    said = dict(re.findall(r"^! *(DATA UNIT|FREQ UNIT|DATA) +(.*?)[ ,;]*$", "\n".join(lines[:begin]), re.M))
    if "DATA" not in said:
        raise InputError(f"{path}, line {begin + 1}: the block that begins here has no header")
    table = table_at(path, lines, begin + 1, stop, said["DATA"])
    units = {True: said.get("FREQ UNIT", "Hz"), False: said.get("DATA UNIT", "")}
    return renamed(table, lambda name: f"{name} [{units[name == table.header[0]]}]")
