"""A complex Zarr array that grows row by row.

Each row is a chunk with its own checksum, and many rows share a file (a shard). A row's place in the file is fixed, so
it is written once, in place, and can be found and verified even if the writer died before updating anything else.
"""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.store.files.nodes import CHECKED_BYTES, Json, array, checked, with_checksum, writing

ROWS_PER_FILE = 250  # so that a shard's index fits in one page, which is written whole or not at all

_INDEX_BYTES = 16 * ROWS_PER_FILE + 4
_ABSENT = 2**64 - 1


@dataclass(frozen=True)
class Rows:
    folder: Path
    width: int

    @property
    def _row_bytes(self) -> int:
        return 16 * self.width + 4

    @cached_property
    def _first_file(self) -> Path:
        return self.folder / "c.0.0"

    def _file(self, shard: int) -> Path:
        return self._first_file if shard == 0 else self.folder / f"c.{shard}.0"

    def _shards(self) -> list[int]:
        try:
            names = [entry.name.split(".") for entry in os.scandir(self.folder)]
        except FileNotFoundError:
            return []
        return sorted(int(name[1]) for name in names if len(name) == 3 and name[0] == "c" and name[1].isdecimal())

    def count(self) -> int:
        """How many rows the files have room for, without verifying any."""
        try:
            sizes = [self._file(shard).stat().st_size for shard in self._shards()]
        except FileNotFoundError:  # its task has just discarded them
            return 0
        return sum(max(size - _INDEX_BYTES, 0) // self._row_bytes for size in sizes)

    def sound(self) -> Iterator[tuple[int, Array]]:
        """The rows whose checksums are right, with their numbers. One is in memory at a time."""
        for shard in self._shards():
            with self._file(shard).open("rb") as file:
                file.seek(_INDEX_BYTES)
                for offset, chunk in enumerate(iter(lambda: file.read(self._row_bytes), b"")):
                    if (row := self._decoded(chunk)) is not None:
                        yield shard * ROWS_PER_FILE + offset, row

    def read(self, number: int) -> Array | None:
        """A row (width,), or None if it is missing or torn."""
        shard, offset = divmod(number, ROWS_PER_FILE)
        return self._decoded(self._read_at(shard, _INDEX_BYTES + offset * self._row_bytes, self._row_bytes))

    def _read_at(self, shard: int, position: int, size: int) -> bytes:
        try:
            with self._file(shard).open("rb") as file:
                file.seek(position)
                return file.read(size)
        except FileNotFoundError:
            return b""

    def _decoded(self, chunk: bytes) -> Array | None:
        content = checked(chunk) if len(chunk) == self._row_bytes else None
        return None if content is None else np.frombuffer(content, "<c16")

    def write(self, number: int, row: Array, *, sync: bool) -> None:
        self.write_from(number, [row], sync=sync)

    def write_from(self, number: int, rows: Sequence[Array], *, sync: bool) -> None:
        """Consecutive rows, with one write to each file."""
        chunks = [with_checksum(np.asarray(row, "<c16").tobytes()) for row in rows]
        while chunks:
            shard, offset = divmod(number, ROWS_PER_FILE)
            room = ROWS_PER_FILE - offset
            self._write_at(shard, _INDEX_BYTES + offset * self._row_bytes, b"".join(chunks[:room]), sync=sync)
            number, chunks = number + room, chunks[room:]

    def _write_at(self, shard: int, position: int, content: bytes, *, sync: bool = False) -> None:
        path = self._file(shard)
        with writing(path), os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            file.seek(position)
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())

    def _indices(self, numbers: Collection[int]) -> dict[int, bytes]:
        shards, offsets = np.divmod(np.fromiter(numbers, int), ROWS_PER_FILE)
        indices = {}
        for shard in set(shards.tolist()):
            present = offsets[shards == shard]
            index = np.full((ROWS_PER_FILE, 2), _ABSENT, "<u8")
            index[present, 0] = _INDEX_BYTES + present * self._row_bytes
            index[present, 1] = self._row_bytes
            indices[shard] = with_checksum(index.tobytes())
        return indices

    def publish(self, numbers: Collection[int]) -> None:
        """List these rows in the shards' indices, by which other Zarr readers find them."""
        for shard, index in self._indices(numbers).items():
            self._write_at(shard, 0, index)

    def is_published(self, numbers: Collection[int]) -> bool:
        return all(self._read_at(shard, 0, _INDEX_BYTES) == index for shard, index in self._indices(numbers).items())

    def clear(self) -> None:
        with writing(self.folder):
            for shard in self._shards():
                self._file(shard).unlink(missing_ok=True)

    def metadata(self, count: int, attributes: Json) -> Json:
        sharding = {
            "chunk_shape": [1, self.width],
            "codecs": CHECKED_BYTES,
            "index_codecs": CHECKED_BYTES,
            "index_location": "start",
        }
        codecs = [{"name": "sharding_indexed", "configuration": sharding}]
        return array([count, self.width], [ROWS_PER_FILE, self.width], "complex128", codecs, attributes)
