"""Touchstone files, read by scikit-rf's text parser. Its `Network(path)` is avoided, as it first tries to unpickle."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, import_extra
from pmor_dist.text.decoding import read_text
from pmor_dist.text.names import shortened

_ENDING = re.compile(r"\.(?:[syzgh](\d{1,4})p|ts)", re.IGNORECASE)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_NOISE_NUMBERS = 5


def is_touchstone(name: str | Path) -> bool:
    return bool(_ENDING.fullmatch(Path(name).suffix))


@dataclass(frozen=True)
class Network:
    """Parameters `values` (n, ports, ports) of the `kind` "S", "Y" or "Z", at ascending frequencies `hertz` (n,).

    `reference` (n, ports) holds the impedances that S refers to, and `waves` scikit-rf's name for their convention.
    """

    path: Path
    hertz: Array
    values: Array
    kind: str
    reference: Array
    waves: str

    @property
    def impedance(self) -> float | None:
        """The reference impedance, if it is real and the same at all ports and frequencies."""
        first = self.reference[0, 0]
        return float(first.real) if np.all(self.reference == first.real) else None

    def converted(self, kind: str, impedance: float) -> Array:
        """The values as parameters of this kind; for S, referred to this impedance."""
        if kind == self.kind and (kind != "S" or impedance == self.impedance):
            return self.values
        rf = _scikit_rf("skrf.network")
        try:
            with np.errstate(all="ignore"):
                if self.kind == kind:
                    values = rf.renormalize_s(self.values, self.reference, impedance, "power", self.waves)
                elif self.kind == "S":
                    values = getattr(rf, f"s2{kind.lower()}")(self.values, self.reference, self.waves)
                elif kind == "S":
                    values = getattr(rf, f"{self.kind.lower()}2s")(self.values, impedance)
                else:
                    values = np.linalg.inv(self.values)
            if np.isfinite(values).all():
                return np.asarray(values)
        except np.linalg.LinAlgError:
            pass
        raise InputError(f"{self.path}: its {self.kind} parameters cannot be turned into {kind}: they are singular")


def read_touchstone(path: Path) -> Network:
    parser = _scikit_rf("skrf.io.touchstone").Touchstone
    source = _Source.of(path)
    stream = io.StringIO(source.text)
    stream.name = f"network.s{source.ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            file = parser(stream)
        values, reference, kind = file.s, np.array(file.z0, dtype=complex), source.kind
        if reference.shape != values.shape[:2] or not np.all(reference.real > 0):
            raise ValueError("each port needs a reference impedance above zero")
        if kind in "GH":
            to_s = getattr(_scikit_rf("skrf.network"), f"{kind.lower()}2s")
            values, kind = to_s(values, 1.0 if source.normalised else reference), "S"
    except (ValueError, IndexError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is not valid Touchstone: {error}") from None
    if file.frequency_nb not in (None, len(file.f)):
        raise InputError(f"{path}: declares {file.frequency_nb} frequencies but holds {len(file.f)}")
    if source.normalised and kind != "S":
        scale = np.sqrt(reference[:, :, None] * reference[:, None, :])
        values = values * scale if kind == "Z" else values / scale
    finite = np.isfinite(values).all(axis=(1, 2)) & np.isfinite(file.f)
    if not finite.all():
        raise InputError(f"{path}: holds a value that is not finite, at the frequency {file.f[~finite][0]:g}")
    return Network(path, file.f * source.hertz, values, kind, reference, file.s_def or "power")


def _scikit_rf(module: str) -> Any:
    return import_extra(module, "touchstone", "Reading Touchstone")


@dataclass(frozen=True)
class _Source:
    """A file's text, checked line by line and put in the form that scikit-rf reads without fault.

    The text claims to hold S parameters in Hz, so that the numbers come back as they are: scikit-rf wants the
    options in one order, and undoes the normalisation of Y parameters as if they were Z.
    """

    text: str
    ports: int
    kind: str
    hertz: float
    normalised: bool

    @classmethod
    def of(cls, path: Path) -> "_Source":
        lines = [line.strip().replace("−", "-") for line in read_text(path, strict=False).split("\n")]
        code = [" ".join(line.partition("!")[0].lower().split()) for line in lines]
        keywords = {match[1]: match[2] for line in code if (match := re.match(r"\[([^\]]*)\] ?(.*)", line))}
        start = next((index for index, line in enumerate(code) if line.startswith("#")), None)
        if start is None:
            raise InputError(
                f"{path}: has no option line, such as '# GHz S MA R 50', so its unit and format are unknown"
            )
        kind, hertz, lines[start] = _options(f"{path}, line {start + 1}", code[start])
        ending = _ENDING.fullmatch(path.suffix)
        ports = keywords.get("number of ports") or (ending and ending[1]) or ""
        if not re.fullmatch(r"[1-9][0-9]{0,3}", ports):
            raise InputError(
                f"{path}: neither its ending (.s2p) nor a line [Number of Ports] gives the number of ports"
            )
        n, full = int(ports), keywords.get("matrix format", "full") == "full"
        for index, line in enumerate(code):
            if line.startswith("[two-port data order]"):
                lines[index] = ""
            elif line.startswith("["):
                lines[index] = line.replace("]", "] ")
            elif line and index < start:
                lines[index] = ""  # a title
        if "version" in keywords:
            # The order has no meaning for half a matrix, and scikit-rf would mirror the half that is missing.
            order = keywords.get("two-port data order", "21_12") if full else "12_21"
            lines[start] += f"\n[two-port data order] {order}" if keywords["version"].startswith("2") else ""
        first = code.index("[network data]") if "[network data]" in code else start
        _tidy_records(path, lines, code, first + 1, n, 1 + (2 * n * n if full else n * (n + 1)))
        return cls("\n".join(lines) + "\n", n, kind, hertz, not keywords.get("version", "1").startswith("2"))


def _options(where: str, line: str) -> tuple[str, float, str]:
    """The kind of parameter, the unit in Hz, and the option line to give to scikit-rf."""
    kind, hertz, form, resistances = "S", 1e9, "ma", []
    for word in line[1:].split():
        if word in _HERTZ:
            hertz = _HERTZ[word]
        elif word in ("s", "y", "z", "g", "h"):
            kind = word.upper()
        elif word in ("ma", "db", "ri"):
            form = word
        elif resistance := re.fullmatch(r"r?(\(?[-+]?[0-9.][-+0-9.,ej]*\)?)", word):
            resistances.append(resistance[1].replace(",", "."))
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(f"{where}: {shortened(word)!r} has no meaning in an option line such as '# GHz S MA R 50'")
    return kind, hertz, f"# hz s {form} r {' '.join(resistances) or 50}"


def _tidy_records(path: Path, lines: list[str], code: list[str], first: int, ports: int, size: int) -> None:
    """Check that the lines from `first` on hold whole records of `size` numbers. Drop what follows from `lines`."""
    decimal_commas = not any("." in line for line in code[first:])
    version_1 = "[network data]" not in code
    count, begun, last = 0, first, -np.inf
    for index, line in enumerate(code[first:], start=first):
        if not line or line.startswith("#"):
            continue
        where = f"{path}, line {index + 1}"
        if line.startswith(("[noise data]", "[end]")):
            del lines[index:]
            break
        lines[index] = line = line.replace(",", ".") if decimal_commas else line
        try:
            numbers = [float(word) for word in line.split()]
        except ValueError:
            raise InputError(f"{where}: {shortened(line)!r} is not a row of numbers with spaces between them") from None
        if count % size == 0:
            if ports == 2 and len(numbers) == _NOISE_NUMBERS and numbers[0] <= last:
                del lines[index:]
                break
            if numbers[0] < last:
                raise InputError(f"{where}: the frequency falls from {last:g} to {numbers[0]:g}; they must ascend")
            begun, last = index, numbers[0]
        # A frequency and pairs make an odd count, so one-port data cannot pass for the three lines of a two-port.
        starts_anew = version_1 and count % size % 2 and len(numbers) % 2
        if starts_anew or count % size + len(numbers) > size:
            raise _incomplete(path, begun, ports, size)
        count += len(numbers)
    if count % size:
        raise _incomplete(path, begun, ports, size)
    if not count:
        raise InputError(f"{path}: holds no data")


def _incomplete(path: Path, index: int, ports: int, size: int) -> InputError:
    return InputError(
        f"{path}, line {index + 1}: a {ports}-port needs {size} numbers for each frequency, and this record has "
        "another count. Is the file cut short, or its ending wrong?"
    )
