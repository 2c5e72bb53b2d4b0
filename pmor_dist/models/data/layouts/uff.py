"""Measured frequency response functions in a Universal File, data sets 58 and 58b, read by pyuff.

Each is the entry H(response, reference), where a degree of freedom is a node and a direction, as in 12+Z.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.errors import InputError, import_extra
from pmor_dist.models.data.columns import Expected
from pmor_dist.models.data.layouts.arrays import refusing
from pmor_dist.models.data.layouts.blocks import computed_table
from pmor_dist.text.decoding import MAX_SIZE, read_bytes, read_text
from pmor_dist.text.tables import TextTable

# The codes of data set 58. A transmissibility, or a function of no stated type, is read if there is no FRF.
_FUNCTION_TYPES = (4, 5, 0)
_ABSCISSA_TYPES = (0, 1, 18)  # unknown, general, frequency
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def matches(head: str) -> bool:
    return bool(re.search(r"^ {4}-1 *\n +\d{1,4}(?:b.*| *)\n", head, re.M))


def read(path: Path, expected: Expected) -> TextTable:
    functions = _responses(path, _functions(path))
    first = functions[0]
    header, columns = [f"frequency [{_label(first, 'abscissa') or 'Hz'}]"], [first["x"]]
    for function in functions:
        name = f"H({_freedom(function, 'rsp')},{_freedom(function, 'ref')})"
        if not np.array_equal(function["x"], first["x"]):
            raise InputError(f"{path}: {name} has other frequencies than the first function. Export them alike")
        if any(name in heading for heading in header):
            raise InputError(
                f"{path}: holds {name} twice. Give each design a file, and each function its node and direction"
            )
        unit = "/".join(filter(None, (_label(function, "ordinate"), _label(function, "orddenom"))))
        header += [f"{part}({name}) [{unit}]" for part in ("re", "im")]
        columns += [function["data"].real, function["data"].imag]
    return computed_table(path, header, columns)


def _functions(path: Path) -> list[dict[str, Any]]:
    pyuff = import_extra("pyuff", "uff", "Reading a Universal File")
    content = read_bytes(path, MAX_SIZE)
    if not re.search(rb"^ +58[bB]", content, re.M):
        # pyuff counts columns in bytes, so it needs ASCII, and no blanks after a row of numbers.
        content = re.sub(r"(?m)(?<=\d) +$", "", read_text(path, strict=False)).encode("ascii", "replace")
    if not content.rstrip(b" \r\n\0\x1a").endswith(b"    -1"):
        raise InputError(f"{path}: its last data set has no closing -1. Is the file cut short?")
    with tempfile.TemporaryDirectory() as folder, refusing(path, "has a data set 58 that is damaged"):
        (copy := Path(folder) / "sets.uff").write_bytes(content)
        file = pyuff.UFF(str(copy))
        return [file.read_sets(index) for index, kind in enumerate(file.get_set_types()) if kind == 58]


def _responses(path: Path, functions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The frequency responses, without coherences, spectra and time signals, and without padding."""
    usable = [
        one for one in functions if np.iscomplexobj(one["data"]) and one["abscissa_spec_data_type"] in _ABSCISSA_TYPES
    ]
    for kind in _FUNCTION_TYPES:
        if found := [one for one in usable if one.get("func_type") == kind]:
            if any(len(one["data"]) < one["num_pts"] or not one["num_pts"] for one in found):
                raise InputError(f"{path}: a function has fewer values than it declares, or none")
            found.sort(
                key=lambda one: [abs(one.get(key) or 0) for key in ("rsp_node", "rsp_dir", "ref_node", "ref_dir")]
            )
            return [one | {key: one[key][: one["num_pts"]] for key in ("x", "data")} for one in found]
    raise InputError(f"{path}: is a Universal File with no complex frequency response function (data set 58, type 4)")


def _freedom(function: dict[str, Any], side: str) -> str:
    direction = function.get(f"{side}_dir") or 0
    axis = _DIRECTIONS[abs(direction)] if abs(direction) < len(_DIRECTIONS) else str(abs(direction))
    part = re.sub(r"\W", "", str(function.get(f"{side}_ent_name") or ""))
    prefix = "" if part.upper() in ("", "NONE") else f"{part}:"
    return f"{prefix}{function.get(f'{side}_node') or 0}{'-' if direction < 0 else '+'}{axis or 'scalar'}"


def _label(function: dict[str, Any], axis: str) -> str:
    label = re.sub(r"[()\[\]]", "", str(function.get(f"{axis}_axis_units_lab") or "")).strip()
    return "" if label.upper() == "NONE" else label
