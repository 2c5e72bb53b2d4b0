"""Calling the user's function, and turning whatever it does into a solution or an error."""

import inspect
import re
import threading
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from pmor_dist.errors import InputError, PmorError
from pmor_dist.models.fingerprint import Files
from pmor_dist.models.processes.messages import Solve
from pmor_dist.models.processes.pieces import RankSolution
from pmor_dist.models.protocol import SingularError, Solution, SolveError
from pmor_dist.models.python_solver.surroundings import surroundings
from pmor_dist.models.python_solver.target import Target
from pmor_dist.models.solution import to_solution

_LONGEST_TRACEBACK = 8000
_SINGULAR_WARNING = ("error", re.compile("Matrix is exactly singular"), Warning, None, 0)
_NOT_THE_USERS = (str(Path(__file__).parent), inspect.getfile(contextmanager), "<frozen")


@dataclass(frozen=True)
class Function:
    target: Target
    depends: Files
    keep_states: bool


class PythonSolver:
    """Solves in this process."""

    batch = 1

    def __init__(self, function: Function, folder: Path) -> None:
        self.folder = folder
        with surroundings(folder):
            self._solve = open_function(function, None)
        # A worker of someone else's cluster may have several threads, which few solvers expect.
        self._lock = threading.Lock()

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        values = {name: float(value) for name, value in parameters.items()}
        with self._lock, surroundings(self.folder):
            return [cast(Solution, self._solve(complex(s), values)) for s in points]

    def close(self) -> None:
        pass


def open_function(function: Function, comm: Any) -> Solve:
    """Load the user's function. With a communicator, this and the result are called on every rank."""
    function.depends.verify()
    with _reported("The solver could not be loaded"):
        call = function.target.load()
    further = () if comm is None else (comm,)
    failed = f"The solver failed on rank {comm.rank}" if further else "The solver failed"
    _check_signature(call, function.target.name, ranks=comm is not None)

    def solve(s: complex, parameters: Mapping[str, float]) -> Solution | RankSolution:
        with _reported(failed, solving=True), _singular_warning_raised():
            answer = call(s, dict(parameters), *further)
        if isinstance(answer, tuple) and len(answer) != 2:
            raise SolveError(f"The solver returned a tuple of {len(answer)}. It must return y or the pair (y, x).")
        output, state = answer if isinstance(answer, tuple) else (answer, None)
        if further:
            return RankSolution.of(output, state, comm.rank, keep_state=function.keep_states)
        return to_solution(output, state, keep_state=function.keep_states)

    return solve


def _check_signature(call: Any, name: str, *, ranks: bool) -> None:
    if not callable(call):
        raise InputError(f"model.target: {name} is not a function, but of the type {type(call).__name__}")
    try:
        signature = inspect.signature(call, follow_wrapped=False)
    except ValueError:  # a compiled function may have none
        return
    try:
        signature.bind(*range(3 if ranks else 2))
    except TypeError:
        wanted = "(s, p, comm), as `ranks` is above 1" if ranks else "(s, p); it gets comm only if `ranks` is above 1"
        raise InputError(f"model.target: {name} takes {signature}, but is called with {wanted}") from None


@contextmanager
def _reported(what: str, *, solving: bool = False) -> Iterator[None]:
    try:
        yield
    except PmorError:
        raise
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_NOT_THE_USERS)]
        cause = f"{type(error).__name__}: {error}".partition("\n")[0][:300].removesuffix(": ")
        message = f"{what} with {cause}\n{''.join(report.format()).rstrip()[-_LONGEST_TRACEBACK:]}"
        singular = isinstance(error, ZeroDivisionError) or "singular" in str(error).lower()
        raise (SingularError if solving and singular else SolveError)(message) from None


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
