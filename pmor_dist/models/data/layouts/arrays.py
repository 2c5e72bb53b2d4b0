"""What CITI and MDIF share: complex arrays named S[2,1], Z[1,1] or PortZ[1], of which one kind is taken."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from warnings import catch_warnings

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.blocks import SweepBlock, Variables, computed_table, joined
from pmor_dist.models.data.network import Network
from pmor_dist.text.tables import TextTable


@dataclass(frozen=True)
class NamedArrays:
    """One design's `arrays` (n,) over the frequencies `hertz` (n,). S refers to `impedance` unless PortZ is given."""

    variables: Variables
    hertz: Array
    arrays: Mapping[str, Array]
    impedance: complex = 50


def networks_or_table(path: Path, designs: Sequence[NamedArrays], expected: Expected) -> TextTable | list[Network]:
    """Networks where each design has a whole matrix. Other arrays, such as S[2,1] alone, are columns of a table."""
    networks = [_network(path, design, expected.network) for design in designs]
    if all(networks) and not expected.stated.entries:
        return [network for network in networks if network]
    blocks = []
    for design in designs:
        header = [f"{part}({name})" for name in design.arrays for part in ("re", "im")]
        columns = [part for values in design.arrays.values() for part in (values.real, values.imag)]
        blocks.append(
            SweepBlock(design.variables, computed_table(path, ["freq [Hz]", *header], [design.hertz, *columns]))
        )
    return joined(blocks)


def _network(path: Path, design: NamedArrays, wanted: str | None) -> Network | None:
    arrays = {
        re.sub(r"^([SYZ])(\d)(\d)$", r"\1[\2,\3]", name.upper()): values for name, values in design.arrays.items()
    }
    for kind in (wanted or "S", "S", "Z", "Y"):
        entries = {name: values for name, values in arrays.items() if name.startswith(f"{kind}[")}
        entries = entries or ({f"{kind}[1,1]": arrays[kind]} if kind in arrays else {})
        ports = range(1, math.isqrt(len(entries)) + 1)
        names = [f"{kind}[{output},{input_}]" for output in ports for input_ in ports]
        if names and set(names) == entries.keys():
            values = np.stack([entries[name] for name in names], axis=1).reshape(-1, len(ports), len(ports))
            stated = np.full(len(values), design.impedance, dtype=complex)
            reference = np.stack([arrays.get(f"PORTZ[{port}]", stated) for port in ports], axis=1)
            return Network(path, design.hertz, values, kind, reference, variables=design.variables)
    return None


@contextmanager
def refusing(path: Path, cause: str) -> Iterator[None]:
    """Put this cause in place of what a library raises on a damaged file, which tells a user nothing."""
    try:
        with catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"{path}: {cause}") from None
