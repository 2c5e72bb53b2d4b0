"""The units of work: each is one Dask task at one parameter point."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.rational.sample import Oracle, Readings, Sample


@dataclass(frozen=True)
class Failure:
    """A job that could not be finished, with the solver's message and the number of solves that succeeded first."""

    message: str
    solves: int = 0

    @property
    def cause(self) -> str:
        """The message's last line, where a traceback names the error."""
        return (self.message.strip().splitlines() or ["no message"])[-1]


Outcome: TypeAlias = Sample | Readings | Failure


def solves_in(outcome: Outcome) -> int:
    return outcome.solves if isinstance(outcome, Failure) else len(outcome.s)


@dataclass(frozen=True)
class Job(ABC):
    """Fields hold plain Python values only: the key is made from their text."""

    point: Point

    @cached_property
    def key(self) -> str:
        """Equal for jobs that do the same work."""
        return hashlib.sha256(repr(self).encode()).hexdigest()[:16]

    @abstractmethod
    def run(self, oracle: Oracle) -> Sample | Readings:
        """Do the work. Given the same answers it asks the same questions, so a stored job can be replayed."""


@dataclass(frozen=True)
class Probe(Job):
    """Single solves at given points s."""

    s: tuple[complex, ...]

    def run(self, oracle: Oracle) -> Readings:
        snapshots = oracle.solve(self.s)
        return Readings(np.array([shot.s for shot in snapshots]), np.array([shot.output for shot in snapshots]))
