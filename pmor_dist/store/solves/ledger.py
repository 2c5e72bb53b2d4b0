"""An index of the journals in one place, for the process that hands out the jobs."""

from collections import defaultdict
from pathlib import Path

from pmor_dist.arrays import Point
from pmor_dist.store.files.nodes import children, group, read_node, write_node
from pmor_dist.store.solves.journal import FAILURE, FITS, SOLVES, Entry, Journal


def count_solves(home: Path) -> int:
    """How many solves are stored, without verifying them."""
    return sum(Journal(home, key).count() for key in children(home / SOLVES))


def count_sweeps(home: Path) -> int:
    return sum(Journal(home, key).sweeps for key in children(home / SOLVES))


class Ledger:
    """Opening it verifies every checksum."""

    def __init__(self, home: Path) -> None:
        self.home = home
        self.entries: dict[str, Entry] = {}
        self.sampled: set[Point] = set()
        self.solves = 0
        self.seconds = 0.0
        self._sweeps: dict[str, int] = {}
        self._counts: dict[str, int] = {}
        self._keys: defaultdict[Point, list[str]] = defaultdict(list)
        for folder in (home, home / SOLVES, home / FITS):
            if read_node(folder) is None:
                write_node(folder, group())
        for key in children(home / SOLVES):
            self.verify(key)
        self._solves_at_first = self.solves

    @property
    def new_solves(self) -> int:
        return self.solves - self._solves_at_first

    @property
    def sweeps(self) -> int:
        return sum(self._sweeps.values())

    @property
    def finished(self) -> int:
        """How many jobs have a sound outcome."""
        return sum(entry.ending is not None for entry in self.entries.values())

    @property
    def has_failures(self) -> bool:
        return any(entry.ending == FAILURE for entry in self.entries.values())

    def journal(self, key: str) -> Journal:
        return Journal(self.home, key)

    def keys_at(self, point: Point) -> list[str]:
        return self._keys.get(point, [])

    def ending(self, key: str) -> str | None:
        """The kind of the job's outcome, if it has one and nothing of it is damaged."""
        return self.entries[key].ending if key in self.entries else None

    def verify(self, key: str) -> None:
        if entry := self.journal(key).entry():
            self.note(key, entry)

    def note(self, key: str, entry: Entry) -> None:
        if key in self.entries:
            self.seconds -= self.entries[key].seconds
        else:
            self._keys[entry.point].append(key)
        self.entries[key] = entry
        if entry.is_sampled:
            self.sampled.add(entry.point)
        self.seconds += entry.seconds
        self._count(key, entry.solves)
        self._sweeps[key] = entry.sweeps

    def refresh_entry(self, key: str) -> None:
        """Count the solves of a job that is under way."""
        journal = self.journal(key)
        self._count(key, max(journal.count(), self._counts.get(key, 0)))
        self._sweeps[key] = journal.sweeps

    def _count(self, key: str, solves: int) -> None:
        self.solves += solves - self._counts.get(key, 0)
        self._counts[key] = solves
