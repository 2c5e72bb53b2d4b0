"""Touchstone files. Their options, keywords and comments are read here, and their numbers by scikit-rf's text parser.

That parser gets only the records, as S parameters in Hz, and so returns them as they are. Given a whole file it takes
any comment that starts like HFSS's for port impedances, reorders mixed modes, and undoes the normalisation of Y as if
it were Z. scikit-rf's `Network(path)` is avoided, as it first tries to unpickle.
"""

import io
import math
import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.network import Network, scikit_rf
from pmor_dist.text.decoding import read_text
from pmor_dist.text.names import shortened

_ENDING = re.compile(r"\.(?:[syzgh](\d{1,4})p|ts)", re.IGNORECASE)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_NOISE_NUMBERS = 5
_OPTION_WORD = r"(?:[kmgt]?hz|[syzgh]|ma|db|ri|r|r?[\d.,]+|ohms?)"
_START = re.compile(
    rf"^[ \t]*(?:\[version\]|#(?=[^\n!]*\b(?:ma|db|ri|r)\b)(?=[^\n!]*(?:hz|\bs)\b)(?:[ \t]*{_OPTION_WORD}\b)+"
    r"[ \t]*(?:!.*)?\n(?:[ \t]*(?:!.*)?\n)*[ \t]*[-+.\d\[])",
    re.I | re.M,
)
_PORT_IMPEDANCE = re.compile(r"\s*port impedances?\s*[:=]?(.*)")
_NOT_FINITE = re.compile(r"1[.,]#(?:inf|ind|qnan)\w*|nan\(\w*\)")  # as Windows prints them


def is_touchstone(name: str | Path) -> bool:
    return bool(_ENDING.fullmatch(Path(name).suffix))


def starts_as_touchstone(head: str) -> bool:
    return bool(_START.search(head))


def read_touchstone(path: Path) -> Network:
    """The file's network, which is sound at all its frequencies."""
    return touchstone_in(path, read_text(path, strict=False)).checked()


def touchstone_in(path: Path, text: str) -> Network:
    """The network that the text holds. Some of its frequencies may be of no use: see `Network.checked`."""
    lines = _Lines.of(path, text)
    options, ports = lines.options, _ports(path, lines)
    layout = lines.keywords.get("matrix format", "full")
    if layout not in ("full", "lower", "upper"):
        raise InputError(f"{path}: [Matrix Format] must be Full, Lower or Upper, not {shortened(layout)!r}")
    records = _records(path, lines, ports, 1 + (2 * ports * ports if layout == "full" else ports * (ports + 1)))
    declared = lines.keywords.get("number of frequencies", "")
    if declared.isdecimal() and declared.lstrip("0") != str(len(records)):
        raise InputError(f"{path}: declares {declared} frequencies but holds {len(records)}")
    order = "_".join(re.findall(r"\d+", lines.keywords.get("two-port data order", ""))) or "21_12"
    if ports == 2 and order not in ("21_12", "12_21"):
        raise InputError(f"{path}: [Two-Port Data Order] must be 12_21 or 21_12")
    # The order has no meaning for half a matrix, and scikit-rf would mirror the half that is missing.
    stream = io.StringIO(
        f"[version] 2.0\n# hz s {options.form} r 50\n[matrix format] {layout}\n"
        f"[two-port data order] {order if layout == 'full' else '12_21'}\n" + "\n".join(records.values())
    )
    stream.name = f"network.s{ports}p"
    parser = scikit_rf("skrf.io.touchstone").Touchstone
    with warnings.catch_warnings(action="ignore"):
        file = parser(stream)
    reference, waves = _reference(path, lines, list(records), ports)
    network = Network(path, file.f * options.hertz, file.s, options.kind, reference, waves)
    network = _with_modes(network, lines.keywords.get("mixed-mode order", ""))
    with np.errstate(all="ignore"):
        return _denormalised(network, normalised=not lines.keywords.get("version", "1").startswith("2"))


@dataclass(frozen=True)
class OptionLine:
    """A line such as "# GHz S MA R 50", in any order and with any words left out."""

    kind: str = "S"
    hertz: float = 1e9
    form: str = "ma"
    resistances: tuple[complex, ...] = (50,)

    @classmethod
    def of(cls, where: str, line: str) -> "OptionLine":
        options, resistances = cls(), []
        for word in line.lower().lstrip("#").split():
            if word in _HERTZ:
                options = replace(options, hertz=_HERTZ[word])
            elif word in ("s", "y", "z", "g", "h"):
                options = replace(options, kind=word.upper())
            elif word in ("ma", "db", "ri"):
                options = replace(options, form=word)
            elif word not in ("r", "ohm", "ohms"):
                try:
                    resistances.append(complex(word.removeprefix("r").replace(",", ".")))
                except ValueError:
                    cause = f"{shortened(word)!r} has no meaning in an option line such as '# GHz S MA R 50'"
                    raise InputError(f"{where}: {cause}") from None
        return replace(options, resistances=tuple(resistances) or options.resistances)


@dataclass
class _Lines:
    """A file's lines by what they are. `data` and `comments` are by line number; all is in small letters."""

    options: OptionLine = field(default_factory=OptionLine)
    keywords: dict[str, str] = field(default_factory=dict)
    data: dict[int, str] = field(default_factory=dict)
    comments: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path, text: str) -> "_Lines":
        lines, has_options, keyword = cls(), False, ""
        has_end_of_information = re.search(r"^\s*\[\s*end[\s_]+information", text, re.I | re.M)
        has_start = re.search(r"^\s*\[\s*network[\s_]+data\s*\]", text, re.I | re.M)
        for number, line in enumerate(text.lower().replace("−", "-").split("\n"), start=1):
            code, mark, comment = line.partition("!")
            code = " ".join(code.split())
            match = re.match(r"\[ ?([^\]]*?) ?\] ?(.*)", code)
            name = re.sub(r"(two|mixed) ", r"\1-", match[1].replace("_", " ")) if match else ""
            if keyword == "begin information" and has_end_of_information and name != "end information":
                continue
            if name in ("noise data", "end"):
                break
            if match:
                keyword = name
                lines.keywords[keyword] = match[2]
                if keyword == "network data" and match[2]:
                    lines.data[number] = match[2]
                if keyword == "binary" or "sparse" in keyword:
                    raise InputError(
                        f"{path}, line {number}: data under [{keyword}] are not read. Export a full matrix as text"
                    )
            elif not code:
                lines.comments |= {number: comment} if mark else {}
            elif code.startswith("#"):
                # Some programs put remarks behind a # too.
                if not has_options and re.match(rf"# ?(?:$|{_OPTION_WORD}\b)", code):
                    lines.options, has_options = OptionLine.of(f"{path}, line {number}", code), True
            elif "network data" in lines.keywords or (has_options and not has_start and not lines.lacks(keyword)):
                lines.data[number] = code
            elif keyword in ("reference", "mixed-mode order") or (keyword and not lines.keywords[keyword]):
                lines.keywords[keyword] = f"{lines.keywords[keyword]} {code}".strip()
        if not has_options:
            raise InputError(
                f"{path}: has no option line, such as '# GHz S MA R 50', so its unit and format are unknown"
            )
        return lines

    def lacks(self, keyword: str) -> bool:
        """Whether the keyword's values go on in the next line."""
        ports = self.keywords.get("number of ports", "")
        return keyword == "reference" and ports.isdecimal() and len(self.keywords[keyword].split()) < float(ports)


def _ports(path: Path, lines: _Lines) -> int:
    ending = _ENDING.fullmatch(path.suffix)
    ports = lines.keywords.get("number of ports") or (ending and ending[1]) or ""
    if not ports and lines.data:
        # Only a record's first line has an odd count: the frequency, and pairs.
        first, *counts = (len(line.split()) for line in lines.data.values())
        pairs = (first - 1 + sum(counts[: next((n for n, count in enumerate(counts) if count % 2), None)])) / 2
        ports = str(round(pairs**0.5)) if round(pairs**0.5) ** 2 == pairs else ""
    if not re.fullmatch(r"[1-9][0-9]{0,3}", ports):
        raise InputError(f"{path}: neither its ending (.s2p) nor a line [Number of Ports] gives the number of ports")
    return int(ports)


def _records(path: Path, lines: _Lines, ports: int, size: int) -> dict[int, str]:
    """The records of `size` numbers, each as one line, by the number of its first. Noise data are left out."""
    decimal_commas = not any("." in line for line in lines.data.values())
    version_1 = "network data" not in lines.keywords
    records: dict[int, str] = {}
    count, begun, last = 0, 0, -np.inf
    for number, written in lines.data.items():
        line = _NOT_FINITE.sub("nan", written.replace(",", ".") if decimal_commas else written)
        if (numbers := _numbers(line)) is None:
            raise InputError(
                f"{path}, line {number}: {shortened(line)!r} is not a row of numbers with spaces between them"
            )
        if count % size == 0:
            if ports == 2 and len(numbers) == _NOISE_NUMBERS and numbers[0] <= last:
                break
            if not math.isfinite(numbers[0]):
                raise InputError(f"{path}, line {number}: the frequency is not finite")
            if numbers[0] < last:
                raise InputError(
                    f"{path}, line {number}: the frequency falls from {last:g} to {numbers[0]:g}; they must ascend"
                )
            begun, last = number, numbers[0]
        # A frequency and pairs make an odd count, so one-port data cannot pass for the three lines of a two-port.
        starts_anew = version_1 and count % size % 2 and len(numbers) % 2
        if starts_anew or count % size + len(numbers) > size:
            raise _incomplete(path, begun, ports, size)
        count += len(numbers)
        records[begun] = f"{records.get(begun, '')} {line}"
    if count % size:
        raise _incomplete(path, begun, ports, size)
    if not count:
        raise InputError(f"{path}: holds no data")
    return records


def _numbers(text: str) -> list[float] | None:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return None


def _incomplete(path: Path, number: int, ports: int, size: int) -> InputError:
    return InputError(
        f"{path}, line {number}: a {ports}-port needs {size} numbers for each frequency, and this record has "
        "another count. Is the file cut short, or its ending wrong?"
    )


def _reference(path: Path, lines: _Lines, records: list[int], ports: int) -> tuple[Array, str]:
    """The impedances (n, ports) and their waves: from a field solver's comments, [Reference], or the option line."""
    stated: list[float] | tuple[complex, ...] = lines.options.resistances
    if "reference" in lines.keywords:
        words = re.sub(r"ohms?", "", lines.keywords["reference"])
        stated = _numbers(re.sub(r",(?!\d)", " ", words).replace(",", ".")) or ()
    if len(stated) not in (1, ports):
        raise InputError(f"{path}: needs one reference impedance, or one for each of its {ports} ports")
    reference = np.array(np.broadcast_to(stated, (len(records), ports)), dtype=complex)
    given = _port_impedances(lines.comments, ports)
    if len(given) == len(records):
        reference = np.array(list(given.values()))
    else:
        # Those above the data, or a single one, are remarks.
        rows = {
            int(np.searchsorted(records, number)) - 1: values for number, values in given.items() if number > records[0]
        }
        if len(rows) < min(2, len(records)) or all(np.all(values == reference[0]) for values in rows.values()):
            return reference, "power"
        reference = np.array([rows.get(row, np.full(ports, np.nan + 0j)) for row in range(len(records))])
    named = re.search(r"s-parameter uses the (power|pseudo|traveling) definition", "\n".join(lines.comments.values()))
    return reference, named[1] if named else "traveling"


def _port_impedances(comments: dict[int, str], ports: int) -> dict[int, Array]:
    """HFSS's comments "! Port Impedance", by line. They hold a pair for each port or, for terminals, a matrix."""
    found = {}
    for number, comment in comments.items():
        if match := _PORT_IMPEDANCE.fullmatch(comment):
            numbers, following = _numbers(match[1].replace(",", ".")), number + 1
            while numbers is not None and (more := _numbers(comments.get(following, "").replace(",", "."))):
                numbers, following = numbers + more, following + 1
            if numbers and len(numbers) in (2 * ports, 2 * ports**2):
                values = np.array(numbers).view(complex)
                found[number] = values if len(values) == ports else values[:: ports + 1]
    return found


def _with_modes(network: Network, order: str) -> Network:
    """The rows and columns are the modes that `order` lists, and stay so. Single ports alone are put in order."""
    modes = re.sub(r" ?, ?", ",", order).upper().split()
    if not modes:
        return network
    count = network.values.shape[1]
    is_spelled = all(re.fullmatch(r"S\d{1,4}|[DC]\d{1,4},\d{1,4}", mode) for mode in modes)
    ports = [[int(port) - 1 for port in mode[1:].split(",")] for mode in modes] if is_spelled else []
    covered = (
        sorted(port for mode, own in zip(modes, ports, strict=False) if mode[0] != other for port in own)
        for other in "DC"
    )
    if len(ports) != count or any(found != list(range(count)) for found in covered):
        raise InputError(
            f"{network.path}: [Mixed-Mode Order] must give each of the {count} ports, as S1 or as both D1,2 and C1,2"
        )
    first, second = [own[0] for own in ports], [own[-1] for own in ports]
    if first == second:
        places = np.argsort(first)
        return replace(network, values=np.ascontiguousarray(network.values[:, places][:, :, places]))
    if not np.array_equal(network.reference[:, first], network.reference[:, second], equal_nan=True):
        raise InputError(f"{network.path}: the two ports of a mixed-mode pair need the same reference impedance")
    if network.kind in "GH":
        raise InputError(f"{network.path}: mixed-mode parameters must be S, Y or Z, not {network.kind}")
    return replace(network, reference=network.reference[:, first], modes=tuple(modes))


def _denormalised(network: Network, *, normalised: bool) -> Network:
    """As S, Y or Z in their own units. Version 1 gives the others relative to the reference."""
    values, reference, kind = network.values, network.reference, network.kind
    if kind in "GH":
        if values.shape[1] != 2:
            raise InputError(f"{network.path}: {kind} parameters exist only for two ports")
        sound = np.isfinite(values).all(axis=(1, 2)) & (reference.real > 0).all(axis=1)
        to_s, converted = getattr(scikit_rf("skrf.network"), f"{kind.lower()}2s"), np.full_like(values, np.nan)
        try:
            converted[sound] = to_s(values[sound], 1.0 if normalised else reference[sound])
        except (ValueError, IndexError):
            raise InputError(f"{network.path}: its {kind} parameters cannot be turned into S") from None
        return replace(network, values=converted, kind="S")
    if not normalised or kind == "S":
        return network
    scale = np.sqrt(reference[:, :, None] * reference[:, None, :])
    return replace(network, values=values * scale if kind == "Z" else values / scale)
