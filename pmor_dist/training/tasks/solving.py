"""Calling the user's solver: retries, singular systems, and answers of the wrong shape."""

import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import PmorError
from pmor_dist.models.protocol import PartialSweepError, SingularError, Solution, SolveError, Solver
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
    """The solver at one point. `shapes` holds what its "output" and "sketch" must be, as far as that is known.

    A solver that `sweeps` is dear by the call, and `on_sweep` is told of each.
    """

    solver: Solver
    parameters: Mapping[str, float]
    band: Band
    retries: int
    cancellation: CancellationToken | None = None
    shapes: dict[str, tuple[int, ...] | None] = field(default_factory=dict)
    sweeps: bool = False
    on_sweep: Callable[[], None] = lambda: None
    _lossless: Array | None = field(default=None, init=False)

    def solve(self, points: Sequence[complex]) -> Iterator[Solved]:
        return (solved for call in self.calls(points) for solved in call)

    def calls(self, points: Sequence[complex]) -> Iterator[list[Solved]]:
        """The solves of each call as soon as it ends, so that they can be stored before the next begins."""
        for start in range(0, len(points), self.solver.batch):
            batch = points[start : start + self.solver.batch]
            if self.sweeps:
                yield from self._sweep(batch)
            elif len(batch) > 1 and (together := self._together(batch)):
                yield together
            else:
                yield from ([self._alone(s)] for s in batch)

    def _sweep(self, asked: Sequence[complex]) -> Iterator[list[Solved]]:
        """One call. Only the frequencies that it leaves unanswered are tried again, and all of them together."""
        points, moves, retries, message = asked, list(_MOVES), self.retries, ""
        while True:
            answers, seconds, error = self._answers(points)
            solved = [
                Solved(a, s, y, seconds)
                for a, s, y in zip(asked, points, answers, strict=True)
                if isinstance(y, Solution)
            ]
            if solved:
                yield solved
            if error is None:
                return
            left = [k for k, answer in enumerate(answers) if isinstance(answer, SolveError)]
            message = message or self._sweep_message(points, left, error)
            asked, points = [asked[k] for k in left], [points[k] for k in left]
            if moves and all(isinstance(answers[k], SingularError) for k in left):
                share = moves.pop(0)
                points = [self._moved(s, share) for s in asked]
            elif (retries := retries - 1) < 0:
                raise SolveError(message)

    def _answers(self, points: Sequence[complex]) -> tuple[Sequence[Solution | SolveError], float, SolveError | None]:
        """A solution or an error for each s of a sweep, the seconds that each took, and the call's error."""
        start = time.perf_counter()
        try:
            solved = self._call(points, points)
            return [one.solution for one in solved], solved[0].seconds, None
        except PartialSweepError as error:
            for answer in error.answers:
                if isinstance(answer, Solution):
                    self._check_shapes(answer)
            return error.answers, (time.perf_counter() - start) / len(points), error
        except SolveError as error:
            return [error] * len(points), 0.0, error

    def _sweep_message(self, points: Sequence[complex], left: Sequence[int], error: SolveError) -> str:
        """The cause comes last, where a summary looks for it."""
        cause, _, details = str(error).partition("\n")
        if not isinstance(error, PartialSweepError):
            lines = (details, cause) if "The command: " in details else (cause, details)
            return "\n".join([f"In a sweep of {len(points)} frequencies:", *lines]).strip()
        frequencies = self.band.to_frequency([points[k] for k in left]).real
        ends = " to ".join(dict.fromkeys(f"{f:.6g}" for f in (frequencies.min(), frequencies.max())))
        where = f"at {len(left)} of the sweep's {len(points)} frequencies: {ends} {self.band.unit}".removesuffix(
            " none"
        )
        return f"{details}\n{cause.removesuffix('.')} {where}.".lstrip()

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
        if self.sweeps:
            self.on_sweep()
        start = time.perf_counter()
        try:
            with own_threads():
                solutions = self.solver.solve(points, self.parameters)
        except PmorError:
            raise
        except Exception:
            raise SolveError(traceback.format_exc().strip()) from None
        seconds = (time.perf_counter() - start) / len(points)
        for s, solution in zip(points, solutions, strict=True):
            self._check_shapes(solution)
            self._check_offset_is_heeded(s, solution.output)
        return [Solved(*solve, seconds) for solve in zip(asked, points, solutions, strict=True)]

    def _check_offset_is_heeded(self, s: complex, output: Array) -> None:
        """A lossless model's output is purely real or imaginary on the band. Beside it, only a constant one's is."""
        if (output.real.any() and output.imag.any()) or not self.band.is_beside(s):
            return
        if self._lossless is None:
            self._lossless = output
        elif not np.allclose(output, self._lossless, rtol=1e-3, atol=0):
            raise SolveError(
                "The model has no damping, so its error must be measured beside the band, but the solver answers as "
                "if on it. If it takes real frequencies only, set model.real_frequencies = true."
            )

    def _check_shapes(self, solution: Solution) -> None:
        found, expected = solution.output.shape, self.shapes.get("output")
        if expected is not None and found != expected:
            shapes = (" × ".join(map(str, shape)) for shape in (found, expected))
            raise SolveError("The solver's output has the shape {}, but earlier solves gave {}.".format(*shapes))
        sketch = None if solution.sketch is None else solution.sketch.shape
        if self.shapes.setdefault("sketch", sketch) != sketch:
            raise SolveError("The solver's state changes its shape from one frequency to another, or is missing.")
        self.shapes["output"] = found
