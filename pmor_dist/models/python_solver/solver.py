"""Calling the user's function, and turning whatever it does into a solution or an error."""

import inspect
import re
import threading
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from pmor_dist.errors import PmorError
from pmor_dist.models.fingerprint import Files
from pmor_dist.models.processes.messages import Solve
from pmor_dist.models.processes.pieces import RankSolution, RankSweep
from pmor_dist.models.processes.world import comm_world
from pmor_dist.models.protocol import SingularError, Solution, SolveError
from pmor_dist.models.python_solver.mpi import NeedsMpiError, without_mpi
from pmor_dist.models.python_solver.signature import communicator_passing
from pmor_dist.models.python_solver.surroundings import surroundings
from pmor_dist.models.python_solver.target import Target
from pmor_dist.models.solution import by_frequency, to_solution, to_solutions

_LONGEST_TRACEBACK = 8000
_SINGULAR_WARNING = ("error", re.compile("Matrix is exactly singular"), Warning, None, 0)
_NOT_THE_USERS = (str(Path(__file__).parent), inspect.getfile(contextmanager), "<frozen")


@dataclass(frozen=True)
class Function:
    target: Target
    depends: Files
    keep_states: bool
    sweep: int | None = None
    may_use_mpi: bool = False


class PythonSolver:
    """Solves in this process."""

    def __init__(self, function: Function, folder: Path) -> None:
        self.folder, self.batch = folder, function.sweep or 1
        with surroundings(folder):
            self._solve = open_function(function, None)
        # A worker of someone else's cluster may have several threads, which few solvers expect.
        self._lock = threading.Lock()

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        values = {name: float(value) for name, value in parameters.items()}
        with self._lock, surroundings(self.folder):
            if self.batch > 1:
                return cast(list[Solution], self._solve(np.array(points, complex), values))
            return [cast(Solution, self._solve(complex(s), values)) for s in points]

    def close(self) -> None:
        pass


def open_function(function: Function, comm: Any) -> Solve:
    """Load the user's function. With a communicator, this and the result are called on every rank."""
    function.depends.verify()
    watched = nullcontext if function.may_use_mpi else without_mpi
    with _reported("The solver could not be loaded"), watched():
        call = function.target.load()
    failed = "The solver failed" if comm is None else f"The solver failed on rank {comm.rank}"
    passing, given = communicator_passing(call, function.target.name, ranks=comm is not None), comm
    if passing and comm is None:
        if not function.may_use_mpi:
            raise NeedsMpiError
        with _reported('The solver takes a communicator, but MPI (as from pip install ".[mpich]") could not be loaded'):
            given = comm_world()
    further, keywords = (given,) * (passing == "position"), {"comm": given} if passing == "keyword" else {}

    def solve(s: Any, parameters: Mapping[str, float]) -> Solution | RankSolution | list[Solution] | RankSweep:
        count = np.size(s)
        with _reported(failed, parameters), _singular_warning_raised(), watched():
            answer = call(s, dict(parameters), *further, **keywords)
        if isinstance(answer, tuple) and len(answer) != 2:
            raise SolveError(f"The solver returned a tuple of {len(answer)}. It must return y or the pair (y, x).")
        output, state = answer if isinstance(answer, tuple) else (answer, None)
        if function.sweep:
            return _swept(output, state, count, comm, keep_state=function.keep_states)
        if comm is not None:
            return RankSolution.of(output, state, comm.rank, keep_state=function.keep_states)
        return to_solution(output, state, keep_state=function.keep_states)

    return solve


def _swept(output: Any, state: Any, count: int, comm: Any, *, keep_state: bool) -> list[Solution] | RankSweep:
    outputs = [None] * count if comm is not None and comm.rank else by_frequency(output, "output", count)
    answers = zip(outputs, [None] * count if state is None else by_frequency(state, "state", count), strict=True)
    if comm is None:
        return to_solutions(answers, keep_state=keep_state)
    return RankSweep.of(list(answers), comm.rank, keep_state=keep_state)


@contextmanager
def _reported(what: str, solving: Mapping[str, float] | None = None) -> Iterator[None]:
    """`solving` holds the parameters of a solve."""
    try:
        yield
    except PmorError:
        raise
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_NOT_THE_USERS)]
        cause = f"{type(error).__name__}: {error}".partition("\n")[0][:300].removesuffix(": ")
        if solving is not None and ("'dict'" in cause or _lacks_parameter(error, report)):
            cause += f"\nIt is called as solve(s, p), and p is the dict {dict(solving)}."
        message = f"{what} with {cause}\n{''.join(report.format()).rstrip()[-_LONGEST_TRACEBACK:]}"
        singular = isinstance(error, ZeroDivisionError) or "singular" in str(error).lower()
        raise (SingularError if solving is not None and singular else SolveError)(message) from None


def _lacks_parameter(error: BaseException, report: traceback.TracebackException) -> bool:
    """Whether a key is missing in `p`, as the docs call the parameters."""
    return isinstance(error, KeyError) and any(re.search(r"\bp\[", frame.line or "") for frame in report.stack[-1:])


@contextmanager
def _singular_warning_raised() -> Iterator[None]:
    """SciPy's spsolve only warns, and returns NaN. `catch_warnings` would repeat all other warnings at every solve."""
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, _SINGULAR_WARNING)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(_SINGULAR_WARNING)
