"""Names and paths as people type them."""

import difflib
import os
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from pmor_dist.errors import InputError

MOST_LISTED = 20


def shortened(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` is most likely a slip for."""
    folded = {candidate.casefold(): candidate for candidate in known}
    name = name.casefold()[:200]
    matches = difflib.get_close_matches(name, folded, n=1, cutoff=cutoff)
    matches += [candidate for candidate in folded if len(name) > 2 and candidate.startswith(name)]
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to follow "unknown name": the nearest known name or, failing that, all of them."""
    names = list(known)
    if match := nearest(name, names):
        return f"Did you mean {match!r}?"
    if not names:
        return "None is defined."
    return f"Known are: {', '.join(names[:MOST_LISTED])}{', …' if len(names) > MOST_LISTED else '.'}"


def portable_path(name: str) -> str:
    """The path with forward slashes, so that one written on Windows works here."""
    if not name.strip():
        raise InputError("the file name is empty")
    if any(ord(character) < 32 for character in name):
        raise InputError(
            f"the path {name!r} holds a control character: between double quotes a backslash starts an escape. "
            "Write / between folders"
        )
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", name):
        raise InputError(f"{name} is a place on a Windows machine. Give the path relative to the file that names it")
    return name.strip().replace("\\", "/")


def find_file(folder: Path, name: str) -> Path:
    """The file or folder that `name` means, seen from `folder`. It exists."""
    name = portable_path(name)
    # macOS stores an accent as a character of its own; other systems tell the two spellings apart.
    for spelling in (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111  Path's raises for a name such as "~old.csv"
        if os.path.exists(path):  # noqa: PTH110  Path's raises for a name that is too long
            return path
    try:
        match = nearest(path.name, (entry.name for entry in islice(path.parent.iterdir(), 2000)), cutoff=0.8)
    except OSError:
        match = None
    raise InputError(f"there is no file {folder / name}" + (f". Did you mean {match!r}?" if match else ""))
