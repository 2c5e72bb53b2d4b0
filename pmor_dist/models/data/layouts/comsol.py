"""COMSOL's tables and data exports, as CSV or as text whose columns are aligned by spaces.

The header is a line that starts with %. A wide one has the variables in its headings: "L=1, emw.S21 (1)" in a
table, and "emw.S21 (1) @ freq=1; L=1" in a data export.
"""

import re
from pathlib import Path

from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts import plain
from pmor_dist.models.data.layouts.blocks import Variables, assignments, table_at, unfolded
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable

_ASSIGNMENT = r"[\w.]+=[^\s,;]+(?: [^\s,;=@()]+(?=[,;]))?"
# A heading that fills its column is followed by a single space. It ends with its unit or with its last variable.
_END_OF_HEADING = re.compile(r"( \([^()]*\)|=[^\s,;]+) (?![ @(]|\w{1,3}[,;] )")
_TITLE = re.compile(r'"?% (?:Model|Table|Description)\b')
_COMPONENT = re.compile(r"S-parameter(, dB)?, (\d+) component")


def matches(head: str) -> bool:
    return bool(
        re.search(
            r'^"?% (?:Model"?[:,;\t].*\.mph|Version"?[:,;\t].*COMSOL)|^%.*(?: @ freq=|\bfreq \(\w+\) {2})', head, re.M
        )
    )


def read(path: Path, expected: Expected) -> TextTable:
    lines = read_text(path, strict=False).replace("\xa0", " ").split("\n")
    start = next((index for index, line in enumerate(lines) if re.match(r'\s*"?[-+]?[.\d]', line)), 0)
    filled = [index for index in range(start) if lines[index].strip(" \t,;")] or [0]
    named = [n for n in filled if re.search(r"(?i)\bf(?:req\w*)?\b", lines[n]) and not _TITLE.match(lines[n])]
    above = (named or filled)[-1]
    if not lines[above].lstrip('"').startswith("%") or not start:
        return plain.read(path, expected)
    header = _COMPONENT.sub(
        lambda match: f"S{match[2]}{' dB' * bool(match[1])}", re.sub(r'^("?)% *', r"\1", lines[above])
    )
    delimiter = next((one for one in "\t;," if one in lines[start]), " ")
    if delimiter == " ":
        header = _END_OF_HEADING.sub(r"\1  ", header)
    return unfolded(table_at(path, lines, start, len(lines), header, delimiter), _split)


def _split(heading: str) -> tuple[str, Variables] | None:
    if match := re.fullmatch(r"(.*?) @ (?:\d+: )?(.*=.*)", heading):
        return match[1], assignments(match[2])
    if match := re.fullmatch(rf"((?:{_ASSIGNMENT}, )+)(.+)", heading):
        return match[2], assignments(match[1].rstrip(", "))
    return None
