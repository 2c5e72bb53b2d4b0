"""CITI files, parsed by scikit-rf.

Its `networks` are not used, as they pair the sweeps with the wrong values where there are several variables. Its parser
knows no linear segments and one package only, so the text is first put in that form.
"""

import io
import math
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.arrays import NamedArrays, networks_or_table, refusing
from pmor_dist.models.data.layouts.blocks import spelled
from pmor_dist.models.data.network import Network, scikit_rf
from pmor_dist.text.decoding import read_text
from pmor_dist.text.tables import TextTable

_START = re.compile(r"^[ \t]*CITIFILE\b.*$", re.I | re.M)
_FORMS = ("RI", "MAGANGLE", "DBANGLE")
_DAMAGED = "is not valid CITI: each VAR needs its list of values, and each DATA a pair of numbers for every point"


def matches(head: str) -> bool:
    return bool(_START.search(head))


def read(path: Path, expected: Expected) -> TextTable | list[Network]:
    designs: list[NamedArrays] = []
    for package in _START.split(read_text(path, strict=False))[1:]:
        with refusing(path, _DAMAGED):
            for design in _designs(path, package):
                # Analysers write a package for each trace.
                last = designs[-1] if designs else None
                if (
                    last
                    and last.variables == design.variables
                    and not last.arrays.keys() & design.arrays.keys()
                    and np.array_equal(last.hertz, design.hertz)
                ):
                    design = NamedArrays(last.variables, last.hertz, {**designs.pop().arrays, **design.arrays})
                designs.append(design)
    if not designs:
        raise InputError(f"{path}: holds no data")
    return networks_or_table(path, designs, expected)


def _designs(path: Path, package: str) -> Iterator[NamedArrays]:
    lines = [" ".join(line.split()) for line in package.split("\n")]
    lines = [line for line in lines if line and not line.upper().startswith(("#", "!", "COMMENT"))]
    forms = [line.split()[-1].upper() for line in lines if line.upper().startswith("DATA ")]
    if not forms:
        return
    if unknown := [form for form in forms if form not in _FORMS]:
        raise InputError(f"{path}: has DATA in the format {unknown[0]}, with no phase. Read are {', '.join(_FORMS)}")
    stream = io.StringIO("\n".join(_with_lists(lines)))
    stream.name = path.name
    file = scikit_rf("skrf.io.citi").Citi(stream)
    axes = {name: variable["values"] for name, variable in file._params.items()}
    frequency = next((name for name in axes if name.lower() in ("freq", "frequency")), None)
    if frequency is None:
        raise InputError(f"{path}: has no variable FREQ, but {', '.join(axes)}")
    # The parser reads as many rows as are declared, and would pass over any more.
    shape = [len(values) for values in axes.values()]
    begins, ends = ([n for n, line in enumerate(lines) if line.upper() == word] for word in ("BEGIN", "END"))
    if any(end - begin - 1 != math.prod(shape) for begin, end in zip(begins, ends, strict=True)):
        raise InputError(f"{path}: {_DAMAGED}")
    place, hertz = list(axes).index(frequency), axes.pop(frequency)
    arrays = {
        name: np.moveaxis(array["values"].reshape(shape), place, -1).reshape(-1, len(hertz))
        for name, array in file._data.items()
    }
    constants = dict(re.findall(r"^CONSTANT (?!TIME\b)(\S+) (\S+)$", "\n".join(lines), re.M))
    for index, point in enumerate(product(*axes.values())):  # The last variable changes fastest.
        variables = constants | {name: spelled(value) for name, value in zip(axes, point, strict=True)}
        yield NamedArrays(variables, hertz, {name: values[index] for name, values in arrays.items()})


def _with_lists(lines: list[str]) -> Iterator[str]:
    for line in lines:
        if line.upper().startswith("SEG "):
            _, first, last, count = line.split()
            # A file cannot have more points than lines.
            yield from map(spelled, np.linspace(float(first), float(last), min(int(count), len(lines))))
        else:
            yield re.sub(r"(?i)^SEG_LIST", "VAR_LIST", line).replace(", ", ",")
