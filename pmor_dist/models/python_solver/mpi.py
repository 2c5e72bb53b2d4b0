"""Keeps MPI out of the worker and the coordinator, also where the solver's source does not show that it uses it.

An import that would load MPI is stopped, and the solver starts again in a child process. There MPI cannot join the
world of the srun that started the worker, nor take the worker down when it aborts.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, PathFinder
from pathlib import Path

from pmor_dist.errors import PmorError
from pmor_dist.models.protocol import Solution, Solver

MPI_LIBRARIES = {"mpi4py", "petsc4py", "slepc4py", "dolfin", "dolfinx", "fenics", "firedrake", "mumps", "pymor"}
"""A solver that names one of these starts in a child process at once."""

_INITIALISING = {"mpi4py.MPI", "petsc4py.PETSc", "slepc4py.SLEPc"}
_LINKED = (b"\0MPI_Init\0", b"\0MPI_Init_thread\0", b"\0libmpi.", b"\0libmpich.", b"\0libmpi_", b"\0libpetsc")
_SYMBOLS_END = 2**21
"""A compiled module names the functions and libraries that it needs within its first bytes."""


class NeedsMpiError(PmorError):
    """The solver must run in a process that may initialise MPI."""


class _StoppedImport(BaseException):
    """Not an Exception, which a library might take for a missing MPI and go on without it."""


class _ImportWatch(threading.local):
    """A finder that finds nothing. It only stops imports, and only on a thread that is in `without_mpi`."""

    is_on = has_stopped = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> None:
        if self.is_on and (name in _INITIALISING or _is_linked_to_mpi(name, path)):
            self.has_stopped = True
            raise _StoppedImport


_watch = _ImportWatch()


def _is_linked_to_mpi(name: str, path: Sequence[str] | None) -> bool:
    with suppress(OSError, KeyError):
        if (spec := PathFinder.find_spec(name, path)) and isinstance(spec.loader, ExtensionFileLoader):
            with Path(spec.loader.path).open("rb") as file:
                start = file.read(_SYMBOLS_END)
            return any(mark in start for mark in _LINKED)
    return False


@contextmanager
def without_mpi() -> Iterator[None]:
    """Raise NeedsMpiError if the block tries to load MPI, whatever it does on being stopped."""
    if sys.meta_path[0] is not _watch:  # before the finders of mpi4py and petsc4py
        sys.meta_path = [_watch, *(finder for finder in sys.meta_path if finder is not _watch)]
    _watch.is_on, _watch.has_stopped = True, False
    try:
        yield
    finally:
        _watch.is_on = False
        if _watch.has_stopped:
            raise NeedsMpiError from None


class MpiOnDemand:
    """The solver that `open_solver(False)` gives or, once that needs MPI, the one of `open_solver(True)`."""

    def __init__(self, open_solver: Callable[[bool], Solver]) -> None:
        self._open, self._lock = open_solver, threading.Lock()
        try:
            self._solver = open_solver(False)
        except NeedsMpiError:
            self._solver = open_solver(True)
        self.batch = self._solver.batch

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        with self._lock:
            try:
                return self._solver.solve(points, parameters)
            except NeedsMpiError:
                self._solver.close()
                self._solver = self._open(True)
            return self._solver.solve(points, parameters)

    def close(self) -> None:
        self._solver.close()
