"""Zarr 3 groups and arrays as files.

They are written here directly, as one write through the Zarr library costs more than a small solve. Only atomic
renaming is asked of the file system.
"""

import errno
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import google_crc32c

from pmor_dist.errors import PmorError

Json: TypeAlias = dict[str, Any]

METADATA = "zarr.json"
CHECKED_BYTES = [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}]


class StoreError(PmorError):
    """The run's folder cannot be written, or is no longer this process's to write."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into a message for the user."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cause = f"the disk is full ({error.strerror}). Make room and run the same command again"
        else:
            cause = error.strerror or str(error)
        raise StoreError(f"cannot write {path}: {cause}") from error


def replace_file(path: Path, content: bytes, *, sync: bool = False) -> None:
    """Readers see the old content or the new. With `sync` the new outlives a crash of the machine."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    with writing(path):
        try:
            with draft.open("wb") as file:
                file.write(content)
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise


def write_node(folder: Path, metadata: Json, *, sync: bool = False) -> None:
    with writing(folder):
        folder.mkdir(exist_ok=True)
    replace_file(folder / METADATA, to_bytes(metadata), sync=sync)


def read_node(folder: Path) -> Json | None:
    """A node's metadata, or None if it is missing or torn."""
    try:
        return from_bytes((folder / METADATA).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        if error.errno == errno.ESTALE:  # NFS: it was replaced between opening and reading
            return read_node(folder)
        raise StoreError(f"cannot read {folder / METADATA}: {error.strerror}") from error


def read_attributes(folder: Path) -> Json:
    """A node's attributes; empty if it is missing or torn."""
    attributes: Json = (read_node(folder) or {}).get("attributes", {})
    return attributes


def to_bytes(metadata: Json) -> bytes:
    return json.dumps(metadata, allow_nan=False).encode()


def from_bytes(text: bytes) -> Json | None:
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return metadata if isinstance(metadata, dict) and isinstance(metadata.get("attributes"), dict) else None


def group(attributes: Json | None = None) -> Json:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes or {}}


def array(shape: list[int], chunk: list[int], data_type: str, codecs: list[Any], attributes: Json) -> Json:
    """What is missing from such an array reads as NaN, never as zero."""
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": ["NaN", "NaN"] if data_type.startswith("complex") else "NaN",
        "codecs": codecs,
        "attributes": attributes,
    }


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(4, "little")


def with_checksum(content: bytes) -> bytes:
    """Zarr's `crc32c` codec."""
    return content + _checksum(content)


def checked(chunk: bytes) -> bytes | None:
    """The content of a chunk, or None if its checksum is wrong."""
    content = chunk[:-4]
    return content if len(chunk) > 4 and _checksum(content) == chunk[-4:] else None


def children(folder: Path) -> list[str]:
    """The names of the nodes in a group, sorted."""
    try:
        return sorted(entry.name for entry in os.scandir(folder) if entry.is_dir() and not entry.name.startswith("."))
    except (FileNotFoundError, NotADirectoryError):
        return []


def numbered(folder: Path) -> list[int]:
    """The numbers that name nodes in a group, in rising order."""
    return sorted(int(name) for name in children(folder) if name.isdecimal())
