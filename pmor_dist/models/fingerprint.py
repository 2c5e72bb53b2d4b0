"""Digests of what identifies a model. They depend on content alone, not on a file's time or its folder's place.

Stored runs hold these digests, so none of them may change.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pmor_dist.errors import InputError, PmorError

if TYPE_CHECKING:
    from pmor_dist.study import Study

_LENGTH = 32

TIME_CONVENTION = "model.time_convention"
"""The part of a fingerprint that no one can vouch for: it changes every stored solve."""


class ModelChangedError(PmorError):
    """The model's files are no longer those that the run started with."""

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(
            f"The model has changed since training started, or a worker sees another copy of it: {name} differs. "
            "Restore it to go on with this run, or train into a new one."
        )


def digest(*parts: str | bytes | memoryview) -> str:
    total = hashlib.sha256()
    for part in parts:
        content = memoryview(part.encode(errors="surrogatepass") if isinstance(part, str) else part)
        total.update(content.nbytes.to_bytes(8, "little"))
        total.update(content)
    return total.hexdigest()[:_LENGTH]


def file_digest(path: Path) -> str:
    """The digest of a file or, for a folder, of the names and contents of all that is in it and not hidden."""
    try:
        if path.is_dir():
            names = sorted(name for entry in path.iterdir() if (name := entry.name)[0] != "." and name != "__pycache__")
            return digest(*(part for name in names for part in (name, file_digest(path / name))))
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a regular file")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


@dataclass(frozen=True)
class Files:
    """Files as they were at the start: for each, the name that users know, its path and its digest."""

    entries: tuple[tuple[str, Path, str], ...] = ()

    @classmethod
    def of(cls, paths: Mapping[str, Path]) -> Self:
        return cls(tuple((name, path, file_digest(path)) for name, path in paths.items()))

    @classmethod
    def named_in(cls, study: "Study", key: str, names: Iterable[str]) -> Self:
        """The files that a study lists under a key such as "model.depends"."""
        paths = {os.path.normpath(name): study.file(key, name) for name in names}
        with study.blame(key):
            return cls.of(paths)

    def __add__(self, other: "Files") -> "Files":
        return Files(self.entries + other.entries)

    def digests(self) -> dict[str, str]:
        return {f"file {name}": known for name, _, known in self.entries}

    def verify(self) -> None:
        """Make sure that this process sees the same contents."""
        for name, path, known in self.entries:
            try:
                found = file_digest(path)
            except InputError as error:
                raise unreadable_on_worker(error) from None
            if found != known:
                raise ModelChangedError.of(f"file {name}")


def unreadable_on_worker(error: InputError) -> ModelChangedError:
    return ModelChangedError(
        f"A file of the model has changed since training started, or a worker cannot see it: {error}"
    )


def declared(study: "Study") -> tuple[dict[str, str], Files]:
    """The part of a fingerprint that every kind has, `version` and `depends`, and the files for a worker to verify."""
    files = Files.named_in(study, "model.depends", study.model.depends)
    version = study.model.version
    return files.digests() | ({} if version is None else {"version": digest(version)}), files
