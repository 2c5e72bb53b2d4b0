"""The units of work: each is one Dask task at one parameter point."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Oracle, Readings, Sample
from pmor_dist.phrases import last_line


@dataclass(frozen=True)
class Failure:
    """A job that could not be finished, with the solver's message and the number of solves that succeeded first."""

    message: str
    solves: int = 0

    @property
    def cause(self) -> str:
        return last_line(self.message)


Outcome: TypeAlias = Sample | Readings | Failure


def solves_in(outcome: Outcome) -> int:
    return outcome.solves if isinstance(outcome, Failure) else len(outcome.s)


def sweeps_in(outcome: Outcome, size: int) -> int:
    """The calls that it takes of a solver that sweeps `size` frequencies at once."""
    return max(-(-solves_in(outcome) // size), 1)


class _Written(str):
    """Text that stands in a signature as it is, without quotes."""

    __repr__ = str.__str__


def written(name: str, /, **fields: object) -> str:
    """The text `name(field=value, ...)`, the same for a NumPy scalar as for the Python number that it equals."""
    return _Written(f"{name}({', '.join(f'{field}={_plain(value)!r}' for field, value in fields.items())})")


def _plain(value: object) -> object:
    if isinstance(value, Band):
        ends = {"low": value.low, "high": value.high, "unit": value.unit, "log": value.log}
        return written("Band", **ends, offset=value.offset, relative_offset=value.relative_offset)
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Job(ABC):
    """Work at one parameter point."""

    point: Point

    @property
    @abstractmethod
    def signature(self) -> str:
        """All that decides the work, as `written`. Stored runs find their jobs by it, so it must never change."""

    @cached_property
    def key(self) -> str:
        """Equal for jobs that do the same work."""
        return hashlib.sha256(self.signature.encode()).hexdigest()[:16]

    @abstractmethod
    def run(self, oracle: Oracle) -> Sample | Readings:
        """Do the work. Given the same answers it asks the same questions, so a stored job can be replayed."""


@dataclass(frozen=True)
class Probe(Job):
    """Single solves at given points s."""

    s: tuple[complex, ...]

    @property
    def signature(self) -> str:
        return written("Probe", point=self.point, s=self.s)

    def run(self, oracle: Oracle) -> Readings:
        snapshots = oracle.solve(self.s)
        return Readings(np.array([shot.s for shot in snapshots]), np.array([shot.output for shot in snapshots]))


@dataclass(frozen=True)
class StateProbe(Probe):
    """Single solves whose outcome also holds the sketches of their states."""

    @property
    def signature(self) -> str:
        return written("StateProbe", point=self.point, s=self.s)

    def run(self, oracle: Oracle) -> Readings:
        return Readings.of(oracle.solve(self.s))
