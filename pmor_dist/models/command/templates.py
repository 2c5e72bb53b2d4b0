"""Input decks with {{name}} fields, and the values that fill them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.numerics.band import Band
from pmor_dist.text.decoding import decoded
from pmor_dist.text.names import shortened, suggestion

S_REAL, S_IMAG = "s_real", "s_imag"
FREQUENCY_FIELDS = ("frequency", S_REAL, S_IMAG)
COUNT = "count"

# The innermost braces make the field, so that a deck's own can surround it: {{{L}}*2} is {1e-09*2}.
_FIELD = re.compile(r"\{\{([^{}\n]*)\}\}")
_NAME_LIKE = re.compile(r"[^\W\d]\w*")


def fields_in(text: str, known: Collection[str], path: Path | None = None) -> set[str]:
    """The fields that the text uses. Double braces around anything but a name, as in {{1, 2}}, are the deck's own."""
    used = set()
    for match in _FIELD.finditer(text):
        if (name := match[1].strip()) in known:
            used.add(name)
        elif _NAME_LIKE.fullmatch(name) or name.casefold() in map(str.casefold, known) or _is_damaged(name):
            where = f"{path}, line {text.count(chr(10), 0, match.start()) + 1}: " if path else ""
            hint = "Save the file as UTF-8" if _is_damaged(name) else suggestion(name, known)
            raise InputError(f"{where}unknown field {shortened(name)!r}. {hint}")
    return used


def _is_damaged(name: str) -> bool:
    return bool(re.fullmatch(r"\w*[\udc80-\udcff][\w\udc80-\udcff]*", name))


def filled(text: str, fields: Mapping[str, str]) -> str:
    return _FIELD.sub(lambda match: fields.get(match[1].strip(), match[0]), text)


def field_values(band: Band, points: Sequence[complex], parameters: Mapping[str, float]) -> dict[str, str]:
    """Every field as text, with all its digits. For several points s, a field lists its values with spaces between."""
    columns = [band.to_frequency(points).real.tolist(), [s.real for s in points], [s.imag for s in points]]
    lists = dict(zip(FREQUENCY_FIELDS, columns, strict=True)) | {name: [value] for name, value in parameters.items()}
    return {COUNT: str(len(points))} | {name: " ".join(repr(float(x) + 0.0) for x in xs) for name, xs in lists.items()}


@dataclass(frozen=True)
class Template:
    """`name` is its path in the scratch folder. The text travels with it, so an edit cannot change a run under way."""

    name: str
    text: str
    executable: bool

    @classmethod
    def read(cls, path: Path, name: str) -> "Template":
        # Bytes of a legacy code page pass through untouched: the program knows what they mean.
        return cls(name, decoded(path, "surrogateescape"), bool(path.stat().st_mode & 0o100))

    def write(self, folder: Path, fields: Mapping[str, str]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(filled(self.text, fields).encode(errors="surrogateescape"))
        if self.executable:
            path.chmod(0o700)
