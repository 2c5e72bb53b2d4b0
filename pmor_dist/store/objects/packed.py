"""A packed tree as one Zarr array: its numbers are the only chunk, and its description is in the attributes."""

from pathlib import Path

import numpy as np

from pmor_dist.store.files.nodes import (
    CHECKED_BYTES,
    Json,
    array,
    checked,
    read_attributes,
    replace_file,
    with_checksum,
    write_node,
    writing,
)
from pmor_dist.store.objects.codec import Packed

CHUNK = "c.0"


def to_node(packed: Packed, attributes: Json) -> tuple[Json, bytes]:
    """The array's metadata and its chunk. The metadata repeats the checksum, which ties the two together."""
    chunk = with_checksum(packed.values.astype("<f8", copy=False).tobytes())
    attributes = {**attributes, "objects": packed.objects, "checksum": chunk[-4:].hex()}
    size = [len(packed.values)]
    return array(size, size, "float64", CHECKED_BYTES, attributes), chunk


def from_node(attributes: Json, chunk: bytes) -> Packed | None:
    """None if the chunk is torn, or is not the one that the attributes describe."""
    content = checked(chunk)
    if content is None or attributes.get("checksum") != chunk[-4:].hex():
        return None
    return Packed(attributes["objects"], np.frombuffer(content, "<f8"))


def write_packed(folder: Path, packed: Packed, attributes: Json, *, sync: bool = False) -> None:
    metadata, chunk = to_node(packed, attributes)
    with writing(folder):
        folder.mkdir(exist_ok=True)
    replace_file(folder / CHUNK, chunk, sync=sync)
    write_node(folder, metadata, sync=sync)


def read_packed(folder: Path) -> tuple[Packed, Json] | None:
    """The tree and the array's attributes, or None if anything is missing or torn."""
    attributes = read_attributes(folder)
    try:
        packed = from_node(attributes, (folder / CHUNK).read_bytes())
    except OSError:
        return None
    return None if packed is None else (packed, attributes)
