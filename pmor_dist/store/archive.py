"""A surrogate as one .zip file, which is a Zarr store too."""

import io
import os
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.store.files.nodes import METADATA, Json, from_bytes, group, replace_file, to_bytes
from pmor_dist.store.objects.codec import pack
from pmor_dist.store.objects.packed import CHUNK, from_node, to_node
from pmor_dist.store.run import FORMAT, VERSION, check_format
from pmor_dist.store.status import blank_status, plain
from pmor_dist.store.surrogates import to_surrogate
from pmor_dist.surrogate.model import Surrogate

_ARRAY = "surrogate"


def write_archive(surrogate: Surrogate, path: str | os.PathLike[str]) -> None:
    metadata, chunk = to_node(pack(surrogate), {"summary": plain(surrogate.summary)})
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(METADATA, to_bytes(group({"format": FORMAT, "format_version": VERSION})))
        archive.writestr(f"{_ARRAY}/{METADATA}", to_bytes(metadata))
        archive.writestr(f"{_ARRAY}/{CHUNK}", chunk)
    replace_file(Path(path), content.getvalue(), sync=True)


def read_archive(path: Path) -> Surrogate:
    try:
        with zipfile.ZipFile(path) as archive:
            # Unpacking the archive and packing its folder again puts everything one level down.
            root = min((name for name in archive.namelist() if name.endswith(METADATA)), key=len, default=METADATA)
            prefix = root.removesuffix(METADATA)
            check_format(_attributes(archive, root), path)
            attributes = _attributes(archive, f"{prefix}{_ARRAY}/{METADATA}")
            if not attributes and _attributes(archive, root).get("model"):
                raise InputError(f"{path} is a whole run: unpack it first")
            packed = from_node(attributes, archive.read(f"{prefix}{_ARRAY}/{CHUNK}"))
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError) as error:
        raise InputError(f"{path} is not an exported surrogate, or is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if packed is None:
        raise InputError(f"{path} is damaged: its checksum is wrong")
    summary = attributes.get("summary", {})
    used = {"method_used": summary.get("method")}  # the first release named only the study's method
    return replace(to_surrogate(packed, path), summary=blank_status() | used | summary)


def _attributes(archive: zipfile.ZipFile, name: str) -> Json:
    metadata = from_bytes(archive.read(name)) if name in archive.namelist() else None
    return metadata["attributes"] if metadata else {}
