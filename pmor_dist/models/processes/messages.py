"""What passes between a worker and its rank 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from pmor_dist.errors import PmorError
from pmor_dist.models.processes.pieces import RankSolution, RankSweep
from pmor_dist.models.protocol import Solution

Solve: TypeAlias = Callable[[Any, Mapping[str, float]], Solution | RankSolution | list[Solution] | RankSweep | None]
"""Called on every rank with s and the parameters. Rank 0 returns the solution, or every rank its piece of it.

A solver of whole sweeps gets an array of s, and answers for all of it.
"""

Opener: TypeAlias = Callable[[Any], Solve]
"""Called once on every rank, with the communicator or, without MPI, None."""


@dataclass(frozen=True)
class Setup:
    """The first request. The `Opener` is still pickled, as unpickling it may need the search path."""

    opener: bytes
    search_path: list[str]
    folder: str


@dataclass(frozen=True)
class RankReply:
    """`broken` means that the ranks are out of step, and must be started again."""

    solution: Solution | list[Solution] | None = None
    error: PmorError | None = None
    broken: bool = False
