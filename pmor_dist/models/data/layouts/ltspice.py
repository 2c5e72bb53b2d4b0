"""LTspice's export of an AC analysis as text, polar or Cartesian, with a block for each `.step`:

Freq.   V(out)
Step Information: R=4.7K C=10n  (Run: 1/3)
1.0e+03 (-1.0e+01dB,7.2e+01°)
"""

import re
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.blocks import NUMBER, SweepBlock, joined, spelled, table_at
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable

_HEADER = re.compile(r"^Freq\.\t.*$", re.M)
_STEP = re.compile(r"\s*Step Information:(.*)")
_CARTESIAN = re.compile(rf"(?<=\t)({NUMBER},{NUMBER})(?=\t|\s*$)")
# In SPICE, M is a thousandth in either case.
_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}


def matches(head: str) -> bool:
    return bool(re.search(r"^Freq\.\t.*\n\s*(?:Step Information:|\S+\t(?:\(\S+dB|-?\d+\.[-+\de]+),)", head, re.M))


def read(path: Path, expected: Expected) -> TextTable:
    lines = [_CARTESIAN.sub(r"(\1)", line) for line in read_text(path, strict=False).split("\n")]
    top = next(index for index, line in enumerate(lines) if _HEADER.match(line))
    steps = [index for index, line in enumerate(lines) if _STEP.match(line)]
    blocks = []
    for start, stop in pairwise([*(steps or [top]), len(lines)]):
        table = table_at(path, lines, start + 1, stop, lines[top])
        variables = {name: _value(value) for name, value in re.findall(r"(\S+)=(\S+)", lines[start] if steps else "")}
        blocks.append(SweepBlock(variables, replace(table, header=("Freq. [Hz]", *table.header[1:]))))
    return joined(blocks)


def _value(text: str) -> str:
    match = re.fullmatch(rf"({NUMBER})(meg|[tgkmuµμnpf]|)(?:°C)?", text, re.I)
    return spelled(Decimal(match[1]).scaleb(_EXPONENTS[match[2].lower()])) if match else text
