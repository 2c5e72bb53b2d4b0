"""Sweeps in CSV: a row for each frequency, and two columns for each entry of the output."""

import re
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.numerics.band import UNITS, Band
from pmor_dist.text.tables import TextTable

_FREQUENCY = re.compile(r"(?:frequency|freq\.?|f)(?:[\s_/]*[(\[](.*)[)\]]|(?:\s+in\s+|[\s_/]+)(\S*hz|rad/s))?", re.I)
_PARTS = {
    **dict.fromkeys(("re", "real"), "re"),
    **dict.fromkeys(("im", "imag", "imaginary"), "im"),
    **dict.fromkeys(("db",), "db"),
    **dict.fromkeys(("mag", "magnitude", "abs"), "mag"),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), "deg"),
    **dict.fromkeys(("rad", "radians"), "rad"),
    **dict.fromkeys(("phase", "ang", "angle", "arg"), "phase"),
}
_SYMBOLS = ("s", "y", "z", "h", "part")


@dataclass(frozen=True)
class _Heading:
    part: str
    entry: tuple[int, int]


def is_frequency(heading: str) -> bool:
    return bool(_FREQUENCY.fullmatch(heading))


def is_sweep_heading(heading: str) -> bool:
    return is_frequency(heading) or _understood(heading) is not None


def frequencies_in(table: TextTable, band: Band) -> Array:
    """The frequency column (rows,) in the band's unit, which is also its own unless its heading names another."""
    found = [(index, match) for index, name in enumerate(table.header) if (match := _FREQUENCY.fullmatch(name))]
    if len(found) != 1:
        raise InputError(f"{table.path}: needs one column named frequency, and has {len(found) or 'none'}")
    index, match = found[0]
    written = (match[1] or match[2] or band.unit).strip()
    unit = next((unit for unit in UNITS if unit.casefold() == written.casefold() and written != "mHz"), None)
    if unit is None or (unit == "none") != (band.unit == "none"):
        raise InputError(f"{table.path}: frequencies in {written!r} cannot be turned into the band's unit, {band.unit}")
    return table.numbers(index) * (UNITS[unit] / band.factor).real


def outputs_in(table: TextTable) -> Array:
    """The outputs (rows, outputs, inputs), from headings such as re_2_1 and im_2_1, or dB(S21) and deg(S21)."""
    entries: dict[tuple[int, int], dict[str, int]] = {}
    for index, name in enumerate(table.header):
        if heading := _understood(name):
            parts = entries.setdefault(heading.entry, {})
            if heading.part in parts:
                raise InputError(f"{table.path}: the columns {table.header[parts[heading.part]]!r} and {name!r} clash")
            parts[heading.part] = index
        elif re.match(r"(re|im|real|imag)(\b|_)", name, re.I):
            raise InputError(f"{table.path}: the column {name!r} names no entry. Write re_2_1 for output 2 and input 1")
    if not entries:
        raise InputError(f"{table.path}: has no columns of values. Name them re and im, or re_1_1, im_1_1, re_1_2, …")
    if min(map(min, entries)) == 0:
        raise InputError(f"{table.path}: outputs and inputs count from 1 in the headings, not from 0")
    if len(entries) == 1:
        entries = {(1, 1): next(iter(entries.values()))}  # S21 alone is a response of its own.
    outputs, inputs = (max(numbers) for numbers in zip(*entries, strict=True))
    values = [
        _entry(table, entries.get((output, input_), {}), f"{output}_{input_}")
        for output in range(1, outputs + 1)
        for input_ in range(1, inputs + 1)
    ]
    return np.stack(values, axis=1).reshape(-1, outputs, inputs)


def _entry(table: TextTable, parts: dict[str, int], label: str) -> Array:
    if "re" in parts and "im" in parts:
        return table.numbers(parts["re"]) + 1j * table.numbers(parts["im"])
    if parts.keys() & {"mag", "db"} and parts.keys() & {"deg", "rad"}:
        size = table.numbers(parts["mag"]) if "mag" in parts else 10 ** (table.numbers(parts["db"]) / 20)
        angle = table.numbers(parts["rad"]) if "rad" in parts else np.radians(table.numbers(parts["deg"]))
        if np.any(size < 0):
            raise InputError(f"{table.path}: a magnitude is negative. If it is in decibels, add [dB] to its heading")
        return size * np.exp(1j * angle)
    if "phase" in parts:
        name = table.header[parts["phase"]]
        raise InputError(f"{table.path}: the column {name!r} may be in degrees or radians. Add [deg] or [rad] to it")
    raise InputError(f"{table.path}: needs both the columns re_{label} and im_{label}, or a magnitude and a phase")


def _understood(heading: str) -> _Heading | None:
    text = re.sub(r"^(re|im|mag|db|ang)(?=[syz]\d)", r"\1 ", heading.casefold())
    # A unit in square brackets matters only if it tells decibels, degrees and radians apart.
    text = re.sub(r"\[(?!(?:db|deg\w*|rad\w*|°|[\d, ]+)\])[^\]]*\]$", "", text)
    words = re.findall(r"[^\W\d_]+|[0-9]{1,7}|°", text)
    parts = {_PARTS[word] for word in words if word in _PARTS}
    numbers = [word for word in words if word.isdecimal()]
    others = [word for word in words if word not in _PARTS and not word.isdecimal()]
    parts -= {"mag"} if "db" in parts else {"phase"} if parts & {"deg", "rad"} else set()
    if len(parts) != 1 or len(numbers) > 2 or any(word not in _SYMBOLS for word in others):
        return None
    if len(numbers) == 1 and len(numbers[0]) == 2 and others:
        numbers = list(numbers[0])
    output, input_, *_ = (*map(int, numbers), 1, 1)
    return _Heading(parts.pop(), (output, input_))
