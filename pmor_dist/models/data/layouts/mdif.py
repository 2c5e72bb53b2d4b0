"""MDIF files, as ADS and AWR write them: for each design its variables, and a block between BEGIN and END.

    VAR L(real) = 1.5
    BEGIN ACDATA
    # GHz S RI R 50
    % F n11x n11y n21x n21y n12x n12y n22x n22y

In the generalised form the line with % names each array, as in "freq(real) S[1,1](complex)", and there are no options.
scikit-rf reads the numbers of each array as a one-port: of a whole block it ignores PortZ, and fails on Y.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.headings import frequency_unit
from pmor_dist.models.data.layouts.arrays import NamedArrays, networks_or_table, refusing
from pmor_dist.models.data.layouts.blocks import Variables
from pmor_dist.models.data.network import Network, scikit_rf
from pmor_dist.models.data.touchstone import OptionLine
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable

_VARIABLE = re.compile(r'VAR\s+([^\s(=]+)\s*(?:\(\w+\))?\s*=?\s*"?(.*?)"?', re.I)
_HALF = re.compile(r"n(?:(\d)(\d)|(\d+)_(\d+))([xy])", re.I)


def matches(head: str) -> bool:
    return bool(re.search(r"^[ \t]*BEGIN\b.*\n(?:[ \t]*(?:(?:[!#]|VAR |REM ).*)?\n)*[ \t]*%", head, re.I | re.M))


def read(path: Path, expected: Expected) -> TextTable | list[Network]:
    designs = [_design(path, *block) for block in _blocks(path, read_text(path, strict=False))]
    if not (swept := [design for design in designs if design]):
        raise InputError(f"{path}: has no block of complex values over a column freq")
    return networks_or_table(path, swept, expected)


def _blocks(path: Path, text: str) -> Iterator[tuple[int, Variables, list[str]]]:
    """Each block's line number, variables and lines. A variable keeps its value until it gets another."""
    variables: Variables = {}
    begun, name, lines = 0, "", list[str]()
    for number, written in enumerate(text.split("\n"), start=1):
        line = written.partition("!")[0].strip()
        word, *rest = line.upper().split() or ["REM"]
        if variable := _VARIABLE.fullmatch(line):
            variables = variables | {variable[1]: variable[2]}
        elif word == "BEGIN":
            if begun:
                break
            begun, name, lines = number, "".join(rest), []
        elif word == "END":
            if begun and name != "NDATA":  # noise
                yield begun, variables, lines
            begun = 0
        elif word != "REM":
            lines.append(line.rstrip("\\"))
    if begun:
        raise InputError(f"{path}, line {begun}: the block that begins here has no END. Is the file cut short?")


def _design(path: Path, begun: int, variables: Variables, lines: list[str]) -> NamedArrays | None:
    where = f"{path}, line {begun}"
    stated = next((line for line in lines if line.startswith("#")), "# Hz RI")
    # ADS writes "# AC( GHZ S MA R 50 FC 1 0 )", where FC is for mixers.
    options = OptionLine.of(where, re.sub(r"(?i)\bAC\b|\bFC +1(?:\.0*)? +0(?:\.0*)?|[()]", " ", stated))
    lines = [line for line in lines if not line.startswith("#")]
    start = next((index for index, line in enumerate(lines) if re.match(r"[-+.\d]", line)), len(lines))
    first, *names = " ".join(lines[:start]).replace("%", " ").split() or [""]
    unit = frequency_unit(re.sub(r"(?i)\((?:real|\d)\)$", "", first))
    columns, width = _columns(names, options.kind)
    if unit is None or not columns:
        return None
    if options.kind in "GH" or len(options.resistances) > 1:
        raise InputError(f"{where}: only S, Y or Z parameters with one reference impedance are read from MDIF")
    words = " ".join(lines[start:]).split()
    with refusing(path, f"the block at line {begun} needs {width} numbers for each frequency, as its line with % says"):
        table = np.array(words).reshape(-1, width)
        hertz = table[:, 0].astype(float) * (OptionLine.of(where, unit) if unit else options).hertz
        arrays = dict(zip(columns, _values(table, list(columns.values()), options.form), strict=True))
    if options.kind != "S" and any(map(_HALF.fullmatch, names)) and options.resistances != (1,):
        raise InputError(
            f"{where}: it is open whether these {options.kind} parameters are normalised. Export S, or use R 1"
        )
    return NamedArrays(variables, hertz, arrays, options.resistances[0])


def _columns(names: list[str], kind: str) -> tuple[dict[str, list[int]], int]:
    """The two columns of each complex array, and the count of all columns with the frequency."""
    columns: dict[str, list[int]] = {}
    width = 1
    for name in names:
        if half := _HALF.fullmatch(name):
            entry = f"{kind}[{half[1] or half[3]},{half[2] or half[4]}]"
            columns.setdefault(entry, []).insert(half[5].lower() == "y", width)
        elif match := re.fullmatch(r"(?i)(.+)\((?:complex|3)\)|([syz](?:\d\d|\[\d+,\d+\]))", name):
            columns[match[1] or match[2]] = [width, width + 1]
            width += 1
        width += 1
    return columns, width


def _values(table: Array, pairs: list[list[int]], form: str) -> list[Array]:
    stream = io.StringIO()
    for first, second in pairs:
        rows = "".join(f"{index} {row[first]} {row[second]}\n" for index, row in enumerate(table))
        stream.write(f"BEGIN\n# hz s {form} r 50\n% freq S[1,1]\n{rows}END\n")
    stream.name = "arrays.mdf"
    return [network.s[:, 0, 0] for network in scikit_rf("skrf.io.mdif").Mdif(stream).networks]
