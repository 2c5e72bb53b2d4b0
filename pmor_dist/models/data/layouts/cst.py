"""CST's export of plot data as ASCII, a block for each curve:

    #Parameters = {L=1; W=2}
    #"Frequency / GHz"  "S2,1 (3) [Re]"  "S2,1 (3) [Im]"
    #-----

Older versions have no # and no quotes, and the headings "S2,1/abs,dB" and "S2,1/arg,degrees".
"""

import re
from itertools import pairwise
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.blocks import SweepBlock, Variables, assignments, joined, renamed, table_at
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable

_PARAMETERS = re.compile(r'[\s"]*#\s*Parameters\s*=\s*\{(.*)\}')
_HEADER = re.compile(r'\s*#"[^"]+"|[ \t]*Frequency / \w+ {2}')
_RULE = re.compile(r'[\s"]*#?-{3}')
# After a curve's name and a space: the number of its run, or the variables that tell it from the others.
_RUN = re.compile(r" \((\d+|[^()]*=[^()]*)\)(?=\s*(?:\[|/|$))")


def matches(head: str) -> bool:
    lines = [line for line in _lines(head) if line.strip()]
    return any(
        _HEADER.match(line) and (_PARAMETERS.match(above) or _RULE.match(below))
        for above, line, below in zip(["", *lines], lines, [*lines[1:], ""], strict=False)
    )


def _lines(text: str) -> list[str]:
    """Without the quotes that a spreadsheet puts around the first heading."""
    return re.sub(r'(?m)^"#""([^"]*)"" *"', r'#"\1"', text).split("\n")


def read(path: Path, expected: Expected) -> TextTable:
    lines = _lines(read_text(path, strict=False))
    body = ["" if _RULE.match(line) else line for line in lines]
    marks = [index for index, line in enumerate(lines) if _PARAMETERS.match(line) or _HEADER.match(line)]
    blocks, variables = [], Variables()
    for start, stop in pairwise([*marks, len(lines)]):
        if parameters := _PARAMETERS.match(lines[start]):
            variables = assignments(parameters[1])
            continue
        table = table_at(path, body, start + 1, stop, lines[start].lstrip("# "))
        runs = {match[1] for heading in table.header if (match := _RUN.search(heading))}
        if len(runs) > 1:
            raise InputError(
                f"{path}, line {start + 1}: has several runs in one block. Export each as a curve of its own"
            )
        run = runs.pop() if runs else ""
        own = assignments(run) | variables or ({"run": run} if run else {})
        blocks.append(SweepBlock(own, renamed(table, _heading)))
    return joined(blocks)


def _heading(heading: str) -> str:
    heading = re.sub(r"\[([^\]/]*?) / ([^\]]*)\]$", r"[\1] [\2]", _RUN.sub("", heading))  # [Real / Ohm]
    return re.sub(r"(?i)\[Phase\]$", "[Phase in degrees]", heading)
