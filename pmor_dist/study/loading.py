"""From a study file and `--set` overrides to a `Study`."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pmor_dist.errors import InputError
from pmor_dist.study.messages import unknown_key
from pmor_dist.study.schema import PLACES, Study
from pmor_dist.study.table import UnknownKeyError
from pmor_dist.text.decoding import MEGABYTE, read_text
from pmor_dist.text.names import find_file, shortened

MAX_SIZE = MEGABYTE
MAX_KEY_PARTS = 32

# tomllib takes quadratic time and memory over the parts of a dotted key.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}""")
_TOML_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r"[\u00a0\u202f\u200b\ufeff]", "The line holds an invisible character or a non-breaking space; type it again."),
    (r'"[^"]*\\', "Between double quotes a backslash starts an escape: write / in paths, or use single quotes."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point."),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "A number needs a digit on each side of its point, as in 0.5 or 1.0."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*\[[^\]]*(;|\d\s+[-\d])", "Put commas between the entries of a list."),
    (r"=\s*(?!true|false)[^\W\d]", "Put text in quotes."),
    (r"^\s*(;|//|%|!)", "Comments start with #."),
    (r"^\s*[^=\[#]*[^\x00-\x7f][^=\"']*=", "Put a name with letters beyond ASCII in quotes."),
)


def load_study(path: str | os.PathLike[str], overrides: Iterable[str] = ()) -> Study:
    """Read and check a study file. Each override is `table.key=VALUE`, where VALUE is TOML or else plain text."""
    path = Path(path)
    if not os.path.exists(path):  # noqa: PTH110  Path's raises for a name that is too long
        path = find_file(Path(), str(path))
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the study's .toml file")
    text = read_text(path, limit=MAX_SIZE, strict=False)
    try:
        tables = _parsed(text)
    except ValueError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    if "\ufffd" in repr(tables):
        read_text(path, limit=MAX_SIZE)  # A legacy code page is harmless in comments only; this names the line.
    if isinstance(model := tables.get("model"), dict) and isinstance(model.get("version"), float):
        model["version"] = tomllib.loads(text, parse_float=str)["model"]["version"]  # 1.10 is not 1.1
    overridden = [_apply(override, tables) for override in overrides]
    try:
        return _study(tables, path)
    except InputError as error:
        lines = str(error).split("\n")
        raise InputError("\n".join(_with_origin(line, path, overridden) for line in lines)) from None


def _with_origin(line: str, path: Path, overridden: list[str]) -> str:
    """Nobody should search the file for a mistake that is on the command line."""
    key, _, cause = line.removeprefix(f"{path}: ").partition(": ")
    is_set = any(key == other or (other.startswith(f"{key}.") and "unknown key" in cause) for other in overridden)
    return f"{path}: {key} (from --set): {cause}" if is_set else line


def _study(tables: dict[str, Any], path: Path) -> Study:
    if unknown := [key for key in tables if key not in Study.known_keys()]:
        cause = unknown_key(UnknownKeyError(unknown[0], Study.known_keys()), PLACES)
        raise InputError(f"{path}: {shortened(unknown[0])}: {cause}")
    return Study(**tables, folder=path.parent, path=path)


def _parsed(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise InputError(f"a key has more than {MAX_KEY_PARTS} parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("lists or tables are nested too deeply") from None


def _syntax_message(path: Path, text: str, error: str) -> str:
    place = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", error, re.DOTALL)
    if not place:
        return f"{path}: {'a number has too many digits' if 'integer string conversion' in error else error}"
    lines = text.rstrip().split("\n")
    number = min(int(place[2] or len(lines)), len(lines))
    line = lines[number - 1][:300]
    if re.match("Cannot (overwrite|declare)", place[1]):
        cause = "This is given twice."
    else:
        cause = next((hint for pattern, hint in _TOML_HINTS if re.search(pattern, line)), f"{place[1]}.")
    return f"{path}, line {number}: is not valid TOML. {cause}\n    {shortened(line.strip(), 100)}"


def _apply(override: str, tables: dict[str, Any]) -> str:
    """Returns the key that was set."""
    key, equals, value = override.partition("=")
    *parents, last = _key_parts(key)
    if not (equals and parents and last):
        raise InputError(f"--set {shortened(override)}: write table.key=VALUE, as in training.tolerance=1e-3")
    table = tables
    for depth, parent in enumerate(parents):
        if parents[:depth] == ["parameters"] and isinstance(table.get(parent), list):
            table[parent] = {"range": table[parent]}
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {shortened(override)}: {'.'.join(parents[: depth + 1])} is not a table")
    key, parsed = ".".join([*parents, last]), _value(value)
    table[last] = value.strip() if key == "model.version" and isinstance(parsed, float) else parsed
    return key


def _key_parts(key: str) -> list[str]:
    """The key split at its dots, except those between quotes."""
    return [part.strip().strip("\"'") for part in re.findall(r"""(?:"[^"]*"|'[^']*'|[^.])+""", key)] or [""]


def _value(text: str) -> Any:
    try:
        parsed = _parsed(f"value = {text}")
    except ValueError:
        return text.strip()
    value = parsed["value"]
    # No key takes a date, so something like 2026-01-31 is a version, and 01:30:00 a wall time.
    return value if len(parsed) == 1 and not hasattr(value, "isoformat") else text.strip()
