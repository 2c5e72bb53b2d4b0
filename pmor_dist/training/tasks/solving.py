"""Calling the user's solver: retries, singular systems, and answers of the wrong shape."""

import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pmor_dist.errors import PmorError
from pmor_dist.models.protocol import SingularError, Solution, SolveError, Solver
from pmor_dist.numerics.band import Band
from pmor_dist.training.tasks.cancellation import CancellationToken
from pmor_dist.training.threads import own_threads

_MOVES = (1e-6, 1e-4, 1e-2)
"""How far a singular frequency is moved, one try after another, as shares of the band."""


@dataclass(frozen=True)
class Solved:
    asked: complex
    s: complex
    solution: Solution
    seconds: float


@dataclass
class Caller:
    """The solver at one point. `shapes` holds what its "output" and "sketch" must be, as far as that is known."""

    solver: Solver
    parameters: Mapping[str, float]
    band: Band
    retries: int
    cancellation: CancellationToken | None = None
    shapes: dict[str, tuple[int, ...] | None] = field(default_factory=dict)

    def solve(self, points: Sequence[complex]) -> Iterator[Solved]:
        """Each solve as soon as it is made, so that it can be stored before the next begins."""
        for start in range(0, len(points), self.solver.batch):
            batch = points[start : start + self.solver.batch]
            yield from (len(batch) > 1 and self._together(batch)) or map(self._alone, batch)

    def _together(self, batch: Sequence[complex]) -> list[Solved]:
        """Empty if the batch fails: one frequency may be to blame."""
        try:
            return self._call(batch, batch)
        except SolveError:
            return []

    def _alone(self, asked: complex) -> Solved:
        s, moves, retries = asked, list(_MOVES), self.retries
        while True:
            try:
                return self._call([asked], [s])[0]
            except SolveError as error:
                if isinstance(error, SingularError) and moves:
                    s = self._moved(asked, moves.pop(0))
                elif (retries := retries - 1) < 0:
                    raise SolveError(f"At s = {s:.9g}:\n{error}") from None

    def _moved(self, s: complex, share: float) -> complex:
        position = float(self.band.position(s).real)
        toward_middle = share if position < 0.5 else -share
        return s + complex(self.band.line(position + toward_middle) - self.band.line(position))

    def _call(self, asked: Sequence[complex], points: Sequence[complex]) -> list[Solved]:
        if self.cancellation:
            self.cancellation.require("solve")
        start = time.perf_counter()
        try:
            with own_threads():
                solutions = self.solver.solve(points, self.parameters)
        except PmorError:
            raise
        except Exception:
            raise SolveError(traceback.format_exc().strip()) from None
        seconds = (time.perf_counter() - start) / len(points)
        for solution in solutions:
            self._check_shapes(solution)
        return [Solved(*solve, seconds) for solve in zip(asked, points, solutions, strict=True)]

    def _check_shapes(self, solution: Solution) -> None:
        found, expected = solution.output.shape, self.shapes.get("output")
        if expected is not None and found != expected:
            shapes = (" × ".join(map(str, shape)) for shape in (found, expected))
            raise SolveError("The solver's output has the shape {}, but earlier solves gave {}.".format(*shapes))
        sketch = None if solution.sketch is None else solution.sketch.shape
        if self.shapes.setdefault("sketch", sketch) != sketch:
            raise SolveError("The solver's state changes its shape from one frequency to another, or is missing.")
        self.shapes["output"] = found
