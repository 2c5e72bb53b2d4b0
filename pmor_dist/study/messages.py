"""What is wrong with a study, in its author's terms: the file, the key and the cause."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pmor_dist.study.table import BadKeyError, UnknownKeyError
from pmor_dist.text.names import nearest, shortened, suggestion

MOST_PROBLEMS = 10

_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list",
    "list": "a list",
    "dict": "a table",
    "model": "a table",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def explained(error: ValidationError, path: Path | None, places: Mapping[str, list[str]]) -> str:
    """One line for each wrong key. `places` holds the keys of each table."""
    causes: dict[str, str] = {}
    for problem in error.errors():
        key = [part for part in problem["loc"] if isinstance(part, str) and part != "[key]"]
        raised = problem.get("ctx", {}).get("error")
        if isinstance(raised, BadKeyError):
            key.append(raised.key)
        # Most ranges are written without the word.
        if key[0:1] == ["parameters"] and key[2:] == ["range"] and problem["type"] != "missing":
            key.pop()
        cause = unknown_key(raised, places) if isinstance(raised, UnknownKeyError) else _cause(problem)
        causes.setdefault(".".join(map(_printable, key)), cause)
    lines = [": ".join(str(part) for part in (path, key, cause) if part) for key, cause in causes.items()]
    more = [f"and {len(lines) - MOST_PROBLEMS} more"] if len(lines) > MOST_PROBLEMS else []
    return "\n".join(lines[:MOST_PROBLEMS] + more)


def unknown_key(error: UnknownKeyError, places: Mapping[str, list[str]]) -> str:
    home = next((place for place, keys in places.items() if error.key in keys), None)
    if home and not nearest(error.key, error.known, cutoff=0.8):
        return f"unknown key here. It belongs in {home}"
    return f"unknown key. {suggestion(error.key, error.known)}"


def _cause(problem: Mapping[str, Any]) -> str:
    kind, context, value = problem["type"], problem.get("ctx", {}), problem["input"]
    if "error" in context:
        return str(getattr(context["error"], "cause", context["error"]))
    if kind == "missing":
        return "is missing" + ('. Give "Hz", "GHz", "rad/s" or the like' if problem["loc"][-1] == "unit" else "")
    if kind == "too_long":
        return f"has {context['actual_length']} entries; the limit is {context['max_length']}"
    given = shortened(str(value).lower() if isinstance(value, bool) else _spelling(value))
    if kind == "literal_error":
        return f"must be {context['expected']}, not {given}"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]:g}, not {given}"
    if wanted := _WANTED.get(kind.partition("_")[0]):
        return f"must be {wanted}, not {given}"
    return f"{problem['msg'].replace('Input should', 'must')}, not {given}"


def _spelling(value: Any) -> str:
    try:
        return repr(value)
    except (ValueError, RecursionError):
        return "something so large"


def _printable(key: str) -> str:
    return shortened(key if key.isprintable() and key else repr(key))
