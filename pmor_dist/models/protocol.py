"""What training needs of a full-order model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from pmor_dist.arrays import Array
from pmor_dist.errors import PmorError
from pmor_dist.surrogate.record import Traits


class SolveError(PmorError):
    """A solve failed. The message holds the cause, with the solver's traceback or last output."""


class SingularError(SolveError):
    """The system is singular at this frequency; one close by may do."""


@dataclass(frozen=True)
class Solution:
    """A finite complex output (outputs, inputs) and, where the solver gives its state, a sketch of it (rows, inputs).

    `state` (n, inputs) is filled in only when the study asks to keep states.
    """

    output: Array
    sketch: Array | None = None
    state: Array | None = None


class PartialSweepError(SolveError):
    """Some frequencies of a sweep have no usable answer. `answers` has a solution or an error for each."""

    def __init__(self, message: str, answers: Sequence[Solution | SolveError] = ()) -> None:
        super().__init__(message)
        self.answers = answers


class Solver(Protocol):
    """A model made ready to solve. A worker opens one and keeps it."""

    @property
    def batch(self) -> int:
        """How many frequencies one call should be given at most."""

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        """One solution for each s, or a `SolveError`, also when the model's timeout passes. It stays usable after."""

    def close(self) -> None: ...


class Model(Protocol):
    """The recipe for a solver. It is small and can be pickled, as it travels to the workers."""

    def fingerprint(self) -> dict[str, str]:
        """A digest for each thing that identifies the model, by a name that users know. Reads and checks all input."""

    def traits(self) -> Traits: ...

    def open(self) -> Solver: ...
