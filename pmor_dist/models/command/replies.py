"""What a program writes back: JSON, NumPy files, CSV or Touchstone."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.command.rows import bare_outputs, has_bare_numbers, outputs_in_table, rows_for
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.table import PLAIN, Contents, layout_of
from pmor_dist.models.data.network import Network
from pmor_dist.models.data.touchstone import is_touchstone
from pmor_dist.numerics.band import Band
from pmor_dist.study.columns import ColumnsSpec
from pmor_dist.surrogate.record import Traits
from pmor_dist.text import TextTable, read_text

_ARRAY_ENDINGS = (".json", ".npy", ".npz")
ENDINGS = (*_ARRAY_ENDINGS, ".csv", ".txt", ".dat")

Answer = tuple[Array, Array | None]
"""An output and, if it was given, the state."""


@dataclass(frozen=True)
class ReplyFormat:
    """How to read the file `name`. In a `batched` one the first axis of each array runs over the frequencies.

    `convert` lists the keys, of "network" and "impedance", that the study sets, and to which Touchstone is converted.
    """

    name: str
    band: Band
    batched: bool
    traits: Traits
    convert: tuple[str, ...]
    columns: ColumnsSpec | None = None

    @property
    def meaning(self) -> str:
        """What decides which numbers are taken from the program."""
        if is_touchstone(self.name):
            return f"{self.name} {self.traits.network} {self.traits.impedance}"
        return f"{self.name} {self.columns.model_dump_json(exclude_defaults=True)}" if self.columns else self.name

    def answers(self, folder: Path, frequencies: Array) -> list[Answer]:
        """One answer for each frequency (n,), or an `InputError`."""
        path = folder / self.name
        if path.suffix.lower() not in _ARRAY_ENDINGS:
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

    def taken(self, folder: Path) -> list[tuple[str, str]]:
        """Labelled lines that say what is read for what in a sound reply."""
        path = folder / self.name
        contents = None if path.suffix.lower() in _ARRAY_ENDINGS else self._contents(path)
        if isinstance(contents, TextTable):
            return self._expected.columns(contents).described(contents, self.band)
        return [("note", note) for network in contents or () for note in network.notes]

    @property
    def _expected(self) -> Expected:
        return Expected(self.columns or ColumnsSpec(), self.traits.network)

    def _contents(self, path: Path) -> Contents | None:
        """None for rows of numbers without a header."""
        layout = layout_of(path)
        if layout is PLAIN and not self._expected.stated.entries and has_bare_numbers(path):
            return None
        return layout.read(path, self._expected)

    def _from_text(self, path: Path, frequencies: Array) -> Array:
        if (contents := self._contents(path)) is None:
            return bare_outputs(path, self.band, frequencies)
        if isinstance(contents, TextTable):
            return outputs_in_table(contents, self._expected, self.band, frequencies)
        if len(contents) > 1:
            raise InputError(f"{path}: holds {len(contents)} designs, but a reply is for one")
        given = self.band.to_frequency(2j * np.pi * contents[0].hertz).real
        return self._converted(contents[0].part(rows_for(path, given, frequencies)).checked())

    def _converted(self, network: Network) -> Array:
        path, kind, impedance = network.path, self.traits.network or network.kind, self.traits.impedance
        if network.kind != kind and "network" not in self.convert:
            raise InputError(f'{path}: holds {network.kind} parameters. Set model.network, to "{network.kind}" or "S"')
        if kind == network.kind == "S" and network.impedance != impedance and "impedance" not in self.convert:
            raise InputError(f"{path}: does not refer to {impedance:g} ohm. Set model.impedance, to its own or another")
        return network.converted(kind, impedance)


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
