"""The surrogate in a run. A new one is written beside the old, which goes once the new is whole."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.store.files.nodes import Json, group, numbered, read_attributes, write_node
from pmor_dist.store.objects.codec import Packed, UnknownKindError, pack, unpack
from pmor_dist.store.objects.packed import read_packed, write_packed
from pmor_dist.store.run import SURROGATES, VALIDATION
from pmor_dist.surrogate.model import Surrogate


@dataclass(frozen=True)
class SavedSurrogate:
    """`summary` holds the fields that belong to the surrogate, and `origin` says which training made it from what."""

    surrogate: Surrogate
    summary: Json
    origin: Json


def write_surrogate(run: Path, saved: SavedSurrogate) -> None:
    number = max(numbered(run / SURROGATES), default=0) + 1
    folder = run / SURROGATES / str(number)
    try:
        write_packed(folder, pack(saved.surrogate), {"summary": saved.summary, "origin": saved.origin}, sync=True)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    for earlier in numbered(run / SURROGATES):
        if earlier < number:
            shutil.rmtree(run / SURROGATES / str(earlier), ignore_errors=True)


def read_surrogate(run: Path) -> SavedSurrogate | None:
    """The newest surrogate that is sound."""
    tried: list[int] = []
    while (numbers := numbered(run / SURROGATES)) != tried:
        for number in reversed(numbers):
            if found := read_packed(run / SURROGATES / str(number)):
                packed, attributes = found
                return SavedSurrogate(to_surrogate(packed, run), attributes["summary"], attributes["origin"])
        tried = numbers
    return None


def surrogate_summary(run: Path) -> Json:
    """The newest surrogate's `summary` and its validation, without reading its numbers; empty if there is none."""
    attributes, validated = _newest_attributes(run), read_attributes(run / VALIDATION)
    is_validated = attributes and validated.get("surrogate") == attributes["checksum"]
    return dict(attributes.get("summary", {})) | ({"validation": validated["result"]} if is_validated else {})


def surrogate_checksum(run: Path) -> str | None:
    return _newest_attributes(run).get("checksum")


def write_validation(run: Path, checksum: str | None, result: Json) -> None:
    """Keep what was measured, for as long as the surrogate with this checksum stands."""
    write_node(run / VALIDATION, group({"surrogate": checksum, "result": result}))


def _newest_attributes(run: Path) -> Json:
    tried: list[int] = []
    while (numbers := numbered(run / SURROGATES)) != tried:
        for number in reversed(numbers):
            if attributes := read_attributes(run / SURROGATES / str(number)):
                return attributes
        tried = numbers
    return {}


def to_surrogate(packed: Packed, path: Path) -> Surrogate:
    try:
        surrogate = unpack(packed)
    except UnknownKindError as error:
        raise InputError(f"{path} holds {error}, which needs a newer release of pmor_dist") from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the surrogate in {path} is damaged ({error})") from None
    if not isinstance(surrogate, Surrogate):
        raise InputError(f"{path} holds no surrogate")
    return surrogate
