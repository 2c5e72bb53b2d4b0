"""What a program writes back: JSON, NumPy files, CSV or Touchstone."""

import json
import re
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import frequencies_in, is_frequency, is_sweep_heading, outputs_in
from pmor_dist.models.data.touchstone import is_touchstone, read_touchstone
from pmor_dist.rational.band import Band
from pmor_dist.surrogate.record import Traits
from pmor_dist.text import read_table, read_text
from pmor_dist.text.names import shortened

ENDINGS = (".json", ".npy", ".npz", ".csv", ".txt", ".dat")
SAME_FREQUENCY = 1e-5
"""How far a frequency in a reply may be from the one asked for, as it is often printed with six digits."""

Answer = tuple[Array, Array | None]
"""An output and, if it was given, the state."""


@dataclass(frozen=True)
class Reply:
    """How to read the file `name`. In a `batched` one the first axis of each array runs over the frequencies.

    `convert` lists the keys, of "network" and "impedance", that the study sets, and to which Touchstone is converted.
    """

    name: str
    band: Band
    batched: bool
    traits: Traits
    convert: tuple[str, ...]

    @property
    def meaning(self) -> str:
        """What decides which numbers are taken from the program."""
        return f"{self.name} {self.traits.network} {self.traits.impedance}" if is_touchstone(self.name) else self.name

    def answers(self, folder: Path, frequencies: Array) -> list[Answer]:
        """One answer for each frequency (n,), or an `InputError`."""
        path = folder / self.name
        if is_touchstone(path):
            return [(output, None) for output in self._from_touchstone(path, frequencies)]
        if path.suffix.lower() not in (".json", ".npy", ".npz"):
            return [(output, None) for output in self._from_text(path, frequencies)]
        output, state = _from_json(path) if path.suffix.lower() == ".json" else _from_numpy(path)
        outputs = self._split(path, output, len(frequencies))
        states = [None] * len(outputs) if state is None else self._split(path, state, len(frequencies))
        return list(zip(outputs, states, strict=True))

    def _split(self, path: Path, array: Array, count: int) -> list[Array]:
        if not self.batched and array.ndim < 3:
            return [array]
        if array.shape[:1] != (count,):
            raise InputError(
                f"{path}: has the shape {array.shape}, but its first axis must hold the {count} frequencies"
            )
        return list(array)

    def _from_touchstone(self, path: Path, frequencies: Array) -> Array:
        network, kind, impedance = read_touchstone(path), str(self.traits.network), self.traits.impedance
        if network.kind != kind and "network" not in self.convert:
            raise InputError(f'{path}: holds {network.kind} parameters. Set model.network, to "{network.kind}" or "S"')
        if kind == network.kind == "S" and network.impedance != impedance and "impedance" not in self.convert:
            raise InputError(f"{path}: does not refer to {impedance:g} ohm. Set model.impedance, to its own or another")
        given = self.band.to_frequency(2j * np.pi * network.hertz).real
        return network.converted(kind, impedance)[_rows_for(path, given, frequencies)]

    def _from_text(self, path: Path, frequencies: Array) -> Array:
        lines = [line for line in read_text(path, strict=False).split("\n") if line.strip(" \t,;")]
        if not any(is_sweep_heading(word) for line in lines[:200] for word in _headings(line)):
            return _from_bare_numbers(path, [line for line in lines if line.strip()[0] not in "#%!"], frequencies)
        table = read_table(path, is_sweep_heading)
        outputs = outputs_in(table)
        if any(map(is_frequency, table.header)):
            return outputs[_rows_for(path, frequencies_in(table, self.band), frequencies)]
        return _by_frequency(path, outputs, len(frequencies))


def _headings(line: str) -> list[str]:
    """What could be the headings of values in this line."""
    words = re.split(r"[;\t|]|,(?!\s*\d+[)\]])", line.lstrip("#%! ")) + line.split()
    return [word.strip(' "') for word in words if not is_frequency(word.strip(' "')) and len(word) < 200]


def _rows_for(path: Path, given: Array, wanted: Array) -> Array:
    def near(frequencies: Array) -> Array:
        return np.isclose(frequencies, wanted, rtol=SAME_FREQUENCY, atol=0)

    if len(given) == len(wanted) and near(given).all():
        return np.arange(len(given))
    rows = np.array([np.abs(given - frequency).argmin() for frequency in wanted])
    if not (found := near(given[rows])).all():
        raise InputError(
            f"{path}: has no row for the frequency {wanted[~found][0]:.9g}; in the band's unit the nearest is "
            f"{given[rows][~found][0]:.9g}"
        )
    if len(set(given[rows])) < len(set(wanted)) or np.isin(given, given[rows]).sum() > len(set(rows)):
        raise InputError(f"{path}: needs exactly one row for each of the {len(wanted)} frequencies")
    return rows


def _by_frequency(path: Path, rows: Array, count: int) -> Array:
    """Rows that run over the frequencies and, within each, over the outputs, as (count, outputs, columns)."""
    if len(rows) % count:
        raise InputError(f"{path}: its {len(rows)} rows cannot be shared among {count} frequencies")
    return rows.reshape(count, -1, rows.shape[-1])


def _from_bare_numbers(path: Path, lines: list[str], frequencies: Array) -> Array:
    rows = [_numbers_in(path, line) for line in lines]
    if len({len(row) for row in rows}) != 1:
        raise InputError(f"{path}: {'its rows differ in length' if rows else 'is empty'}")
    table = _by_frequency(path, np.array(rows), len(frequencies))
    if any(re.search(r"\d[ij]", line) for line in lines):
        return table
    table, wanted = table.real, frequencies[:, None]
    starts_with_frequency = np.all(np.abs(table[..., 0] - wanted) <= SAME_FREQUENCY * np.abs(wanted))
    if table.shape[2] % 2 and starts_with_frequency and table.shape[2] > 1:
        table = table[..., 1:]
    elif table.shape[2] % 2 or (starts_with_frequency and np.any(frequencies)):
        raise InputError(
            f"{path}: without a header, a row is the frequency ({frequencies[0]:.9g}), which may be left out, and then "
            f"pairs of a real and an imaginary part, not {shortened(lines[0].strip())!r}"
        )
    return table[..., 0::2] + 1j * table[..., 1::2]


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


def _from_json(path: Path) -> Answer:
    text = read_text(path, strict=False)
    try:
        reply = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    output = _from_parts(path, reply)
    return output, None if reply.get("state") is None else _from_parts(path, reply["state"])


def _from_parts(path: Path, parts: Any) -> Array:
    if not isinstance(parts, Mapping) or not {"real", "imag"} <= parts.keys():
        raise InputError(f'{path}: must have the form {{"real": [[…]], "imag": [[…]]}}')
    try:
        real, imaginary = np.array(parts["real"], dtype=float), np.array(parts["imag"], dtype=float)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f'{path}: "real" and "imag" must be numbers, or lists of them in rows of one length') from None
    if real.shape != imaginary.shape:
        raise InputError(f'{path}: "real" has the shape {real.shape}, but "imag" {imaginary.shape}')
    values = real.astype(complex)
    values.imag = imaginary  # Multiplying by 1j would turn an infinity, the sign of a singular system, into NaN.
    return values


def _from_numpy(path: Path) -> Answer:
    try:
        with path.open("rb") as file:
            content = np.load(file, allow_pickle=False)
            if isinstance(content, np.ndarray):
                return content, None
            arrays = dict(content)
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is not a whole NumPy file of numbers") from None
    state = arrays.pop("x", arrays.pop("state", None))
    if "real" in arrays:
        return _from_parts(path, arrays), state
    name = next((name for name in ("y", "output") if name in arrays), min(arrays) if len(arrays) == 1 else None)
    if name is None:
        raise InputError(f"{path}: must hold the output as y, and may hold the state as x")
    return arrays[name], state
