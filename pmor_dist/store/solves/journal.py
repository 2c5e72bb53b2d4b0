"""The record of one job: its solves, stored as they are made, and its outcome, stored last."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.numerics.rational.sample import Readings, Sample, Snapshot
from pmor_dist.store.files.nodes import Json, read_attributes, read_node, write_node
from pmor_dist.store.files.rows import Rows
from pmor_dist.store.objects.codec import Packed, pack, unpack
from pmor_dist.store.objects.packed import read_packed, write_packed

SOLVES, FITS = "solves", "fits"
FAILURE, SAMPLE = "failure", "sample"

_HEAD = 3  # the columns before the output: the s asked for, the s solved at, and the seconds taken
_INLINE_VALUES = 400
_SECONDS_BETWEEN_COMMITS = 1.0


@dataclass(frozen=True)
class Entry:
    """What a journal holds, in brief. `ending` is the kind of its outcome, if it has one and nothing is damaged."""

    point: Point
    started: float
    solves: int
    seconds: float
    shape: tuple[int, ...] | None
    ending: str | None
    sweeps: int = 0

    @property
    def is_sampled(self) -> bool:
        """Whether it knows the whole band at its point, from a frequency loop or a sweep."""
        return self.ending == SAMPLE or (self.sweeps > 0 and self.ending not in (None, FAILURE))


class Journal:
    """Two copies of a task may write to one journal: each takes over the solves and the outcome that it finds there."""

    def __init__(self, home: Path, key: str) -> None:
        self._folder, self._fit = home / SOLVES / key, home / FITS / key
        node = read_node(self._folder) or {"attributes": {}}
        self._committed: int = node.get("shape", [0])[0]
        self._attributes: Json = node["attributes"]
        self._seconds: dict[int, float] = {}
        self._numbers: dict[complex, int] = {}
        self._is_scanned = False
        self._rows = self._rows_for(self.columns)
        self._unsynced = 0.0
        self._committed_at = time.monotonic()

    @property
    def columns(self) -> dict[str, list[int]]:
        """The shapes of the output, the sketch and the state, as far as they are stored."""
        return dict(self._attributes.get("columns", {}))

    @property
    def attempt(self) -> Json:
        """The note left by a task that began this job and did not end it."""
        return dict(self._attributes.get("attempt", {}))

    @property
    def inherits(self) -> list[tuple[str, int]] | None:
        """The keys of the jobs whose solves it started from, with how many of each. None if it never began."""
        listed = self._attributes.get("inherits")
        return None if listed is None else [(key, count) for key, count in listed]

    @property
    def failure(self) -> str | None:
        return self._attributes.get("failure")

    @property
    def sweeps(self) -> int:
        """How often it has called a solver of whole sweeps, whatever came of it."""
        return int(self._attributes.get("sweeps", 0))

    def count_sweep(self) -> None:
        self._attributes["sweeps"] = self.sweeps + 1
        self._commit_unless_finished()

    def count(self) -> int:
        """How many solves it holds, without verifying them."""
        return self._rows.count() if self.columns else 0

    def __len__(self) -> int:
        """How many sound solves it holds."""
        self._scan()
        return len(self._seconds)

    def snapshots(self) -> Iterator[Snapshot]:
        """The sound solves, in the order in which they were made."""
        return (self._snapshot(row) for _, row in (self._rows.sound() if self.columns else ()))

    def timed_snapshots(self) -> Iterator[tuple[Snapshot, float]]:
        """The same, each with the seconds that it took."""
        return ((self._snapshot(row), float(row[2].real)) for _, row in (self._rows.sound() if self.columns else ()))

    def answer(self, asked: complex) -> Snapshot | None:
        """The stored solve for this s, if there is one."""
        self._scan()
        row = self._rows.read(self._numbers[asked]) if asked in self._numbers else None
        return None if row is None else self._snapshot(row)

    def entry(self) -> Entry | None:
        """None if the job never began."""
        if "point" not in self._attributes:
            return None
        self._scan()
        shape = tuple(self.columns["output"]) if self.columns else None
        seconds = sum(self._seconds.values())
        point, started = tuple(self._attributes["point"]), self._attributes["started"]
        return Entry(point, started, len(self._seconds), seconds, shape, self._ending(), self.sweeps)

    def outcome(self) -> Sample | Readings | None:
        return self._outcome_in(self._attributes)

    def begin(self, point: Point, inherits: list[tuple[str, int]], attempt: Json) -> None:
        """Take up the job. An earlier outcome no longer counts."""
        self._scan()
        self._restate(point, inherits=inherits, attempt=attempt)

    def discard_solves(self) -> None:
        self._rows.clear()
        self._lay_out({})

    def add(self, asked: complex, snapshot: Snapshot, state: Array | None, seconds: float) -> Snapshot:
        """Store a solve, and return it as it will be read back."""
        parts = self._parts(snapshot, state)
        if stored := self.answer(asked):
            return stored
        rows, row = self._rows, self._row([asked, snapshot.s, seconds], parts)
        self._unsynced += seconds
        # Gaps are filled first, so a solve that is made again takes its old place in the order.
        for number in itertools.filterfalse(self._seconds.__contains__, itertools.count()):
            found = rows.read(number)
            if found is None:
                sync = self._unsynced >= _SECONDS_BETWEEN_COMMITS
                rows.write(number, row, sync=sync)
                found, self._unsynced = row, 0.0 if sync else self._unsynced
            self._index(number, found)
            if found[0] == asked:
                row = found
                break
        if time.monotonic() - self._committed_at > _SECONDS_BETWEEN_COMMITS:
            self._commit_unless_finished()
        return self._snapshot(row)

    def add_together(self, solves: Sequence[tuple[complex, Snapshot, Array | None, float]]) -> list[Snapshot]:
        """`add` the solves of one call. They are written at once, so that a kill does not leave half a sweep."""
        if len(solves) > 1:
            parts = [self._parts(snapshot, state) for _, snapshot, state, _ in solves]
            if (first := len(self)) == self._rows.count():  # no gap to fill, and no other writer
                rows = [self._row([x[0], x[1].s, x[3]], part) for x, part in zip(solves, parts, strict=True)]
                self._unsynced += sum(seconds for *_, seconds in solves)
                sync = self._unsynced >= _SECONDS_BETWEEN_COMMITS
                self._rows.write_from(first, rows, sync=sync)
                self._unsynced *= not sync
                for number, row in enumerate(rows, first):
                    self._index(number, row)
                self._commit_unless_finished()
        return [self.add(*solve) for solve in solves]

    def finish(self, outcome: Sample | Readings) -> Sample | Readings:
        """Store the outcome, and return it as it will be read back."""
        self._attributes.pop("attempt", None)
        on_disk = read_attributes(self._folder)
        if rival := self._outcome_in(on_disk):
            self._attributes["outcome"] = on_disk["outcome"]
            return rival
        packed = pack(outcome)
        if len(packed.values) <= _INLINE_VALUES and np.isfinite(packed.values).all():
            self._attributes["outcome"] = {"objects": packed.objects, "values": packed.values.tolist()}
        else:
            write_packed(self._fit, packed, {})
            self._attributes["outcome"] = {"array": f"{FITS}/{self._fit.name}"}
        self._commit()
        stored: Sample | Readings = unpack(packed)
        return stored

    def abandon(self) -> None:
        """End the attempt without an outcome."""
        self._attributes.pop("attempt", None)
        self._commit_unless_finished()

    def fail(self, point: Point, message: str) -> None:
        self._scan()
        self._restate(point, failure=message)

    def _parts(self, snapshot: Snapshot, state: Array | None) -> dict[str, Array | None]:
        """A solve by its columns. The first solve decides which there are."""
        parts = {"output": snapshot.output, "sketch": snapshot.sketch, "state": state}
        if not self.columns:
            self._lay_out({name: list(part.shape) for name, part in parts.items() if part is not None})
            self._scan()  # rows may have outlived a damaged description
            self._commit_unless_finished()
        return parts

    def _lay_out(self, columns: dict[str, list[int]]) -> None:
        self._attributes["columns"], self._rows = columns, self._rows_for(columns)
        self._seconds, self._numbers, self._is_scanned = {}, {}, False

    def _rows_for(self, columns: dict[str, list[int]]) -> Rows:
        return Rows(self._folder, _HEAD + sum(math.prod(shape) for shape in columns.values()))

    def _scan(self) -> None:
        if not self._is_scanned and self.columns:
            for number, row in self._rows.sound():
                self._index(number, row)
        self._is_scanned = True

    def _index(self, number: int, row: Array) -> None:
        self._seconds[number] = float(row[2].real)
        self._numbers.setdefault(complex(row[0]), number)

    def _row(self, head: list[complex], parts: dict[str, Array | None]) -> Array:
        """A state that has no columns is dropped, and columns that have no state are filled with NaN."""
        row: list[Array] = [np.array(head, complex)]
        for name, shape in self.columns.items():
            part = parts[name]
            fits = part is not None and list(part.shape) == shape
            row.append(np.ravel(part) if part is not None and fits else np.full(math.prod(shape), np.nan))
        return np.concatenate(row)

    def _snapshot(self, row: Array) -> Snapshot:
        parts, start = {}, _HEAD
        for name in ("output", "sketch"):
            if shape := self.columns.get(name):
                parts[name] = row[start : start + math.prod(shape)].reshape(shape).copy()
                start += math.prod(shape)
        return Snapshot(complex(row[1]), **parts)

    def _ending(self) -> str | None:
        if not all(number in self._seconds for number in range(self._committed)):
            return None
        if self.failure is not None:
            return FAILURE
        packed = self._packed(self._attributes) if self._rows.is_published(range(self._committed)) else None
        return packed.objects[-1]["kind"] if packed else None

    def _packed(self, attributes: Json) -> Packed | None:
        match attributes.get("outcome"):
            case {"objects": objects, "values": values}:
                return Packed(objects, np.array(values, float))
            case {"array": _} if found := read_packed(self._fit):
                return found[0]
        return None

    def _outcome_in(self, attributes: Json) -> Sample | Readings | None:
        packed = self._packed(attributes)
        return unpack(packed) if packed else None

    def _restate(self, point: Point, **attributes: object) -> None:
        kept = {
            name: value
            for name, value in self._attributes.items()
            if name in ("started", "columns", "inherits", "sweeps")
        }
        self._attributes = {"started": time.time(), **kept, "point": list(point), **attributes}
        self._commit()

    def _commit_unless_finished(self) -> None:
        if "outcome" not in read_attributes(self._folder):
            self._commit()

    def _commit(self) -> None:
        self._committed = max(self._seconds, default=-1) + 1
        rows = self._rows
        rows.publish(self._seconds)
        write_node(self._folder, rows.metadata(self._committed, self._attributes))
        self._committed_at = time.monotonic()
