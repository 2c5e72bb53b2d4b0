"""A surrogate's response at many points and frequencies, computed in pieces of bounded size."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from pmor_dist.arrays import Array
from pmor_dist.errors import SurrogateWarning
from pmor_dist.surrogate.model import Surrogate

VALUES_IN_A_PIECE = 2**17


@dataclass(frozen=True)
class ResponseChunk:
    """The response `values` (n, m, outputs, inputs) at `points` (n, d) and `frequencies` (m,)."""

    points: Array
    frequencies: Array
    values: Array


@dataclass(frozen=True)
class Evaluation:
    """What to evaluate: `frequencies` (m,) at `points` (n, d). Unless it is a `table`, there is one point.

    `with_errors` asks for the error bars beside the response.
    """

    surrogate: Surrogate
    frequencies: Array
    points: Array
    table: bool = False
    with_errors: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole response, as calling the surrogate would give it."""
        one = (len(self.frequencies), *self.surrogate.shape)
        return (len(self.points), *one) if self.table else one

    def check(self) -> None:
        """Raise or warn, once and before anything is written, as evaluating would."""
        self.surrogate(self.frequencies, self.points[:0])
        self.surrogate(self.frequencies[:0], self.points)

    def pieces(self, *, errors: bool = False) -> Iterator[ResponseChunk]:
        """The response, or its error bars, in the order of its array: points, then frequencies."""
        outputs, inputs = self.surrogate.shape
        width = max(1, VALUES_IN_A_PIECE // (outputs * inputs))
        height = max(1, width // len(self.frequencies))
        for top in range(0, len(self.points), height):
            for left in range(0, len(self.frequencies), width):
                points, frequencies = self.points[top : top + height], self.frequencies[left : left + width]
                with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
                    values = (self.surrogate.error if errors else self.surrogate)(frequencies, points)
                yield ResponseChunk(points, frequencies, values)


def warn_unless_converged(surrogate: Surrogate) -> None:
    summary = surrogate.summary
    if summary.get("state") != "converged":
        message = f"this surrogate has not converged ({summary.get('state')}: {summary.get('reason')})"
        warnings.warn(message, SurrogateWarning, stacklevel=2)
