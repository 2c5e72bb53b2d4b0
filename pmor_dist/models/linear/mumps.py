"""MUMPS, on one rank or across several. It initialises MPI, so it only ever runs in a worker's child processes."""

import importlib.util
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.linear.direct import PIVOT_THRESHOLD, Direct, Inverse
from pmor_dist.models.linear.family import Family
from pmor_dist.models.processes.waiting import wait_for_all
from pmor_dist.models.protocol import SolveError

EXTENSION = "mumps._zmumps"
HOW_TO_INSTALL = 'Install it (Debian: libmumps-dev) and then, from the pmor_dist checkout: pip install ".[mumps]"'
SMALLEST_SIZE = 5000
SMALLEST_FRONT = 500

_DENSE_SHARE = 1 / 8
"""PORD ends the process if all unknowns are coupled. MUMPS mirrors the pattern and may pair the unknowns first, so a
quarter of the entries can suffice for that. Well before, there is no fill left for it to save.
"""

_DONE, _START, _START_SYMMETRIC = 100, 101, 102
# Jobs, controls and error codes, as numbered in the MUMPS users' guide.
_ANALYSE, _FACTORISE, _SOLVE = 1, 2, 3
_ORDERING, _AMD, _PORD, _EXTRA_MEMORY, _THRESHOLD = 7, 0, 4, 14, 1
_SINGULAR = {-6, -10}
_WORKSPACE_TOO_SMALL = {-8, -9, -11, -14, -15, -17, -20}
_OUT_OF_MEMORY = {-5, -7, -13}


def installed() -> bool:
    """Whether PyMUMPS is there, found without loading it. Another package has the same import name."""
    spec = importlib.util.find_spec("mumps")
    folders = spec.submodule_search_locations or [] if spec else []
    return any(any(Path(folder).glob("_zmumps.*")) for folder in folders)


def pays_off(family: Family) -> bool:
    """Whether the factors have dense blocks large enough for MUMPS. On a mesh, the largest is as wide as the band."""
    mesh_like = np.median(np.diff(family.reference.indptr)) >= 5
    return bool(mesh_like and family.bandwidth >= SMALLEST_FRONT)


class Instance:
    """A MUMPS instance on all ranks of `comm`. Rank 0 holds the matrix and gives the orders; the others `follow`."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.context: Any = None

    @contextmanager
    def led(self) -> Iterator[None]:
        """On rank 0: a stretch of orders, after which `follow` returns on the others."""
        try:
            yield
        finally:
            self._agreed(_DONE)

    def follow(self) -> None:
        while (job := self._agreed(None)) != _DONE:
            self._run(job)

    def order(self, job: int) -> int:
        """Run the job on all ranks. Its status is negative after an error."""
        return self._run(self._agreed(job))

    def _agreed(self, job: int | None) -> int:
        wait_for_all(self.comm)
        return int(self.comm.bcast(job))

    def _run(self, job: int) -> int:
        if job in (_START, _START_SYMMETRIC):
            import mumps

            warnings.filterwarnings("ignore", "undestroyed")  # it lasts as long as the process
            self.context = mumps.ZMumpsContext(par=1, sym=2 if job == _START_SYMMETRIC else 0, comm=self.comm)
            self.context.set_silent()
        else:
            with suppress(RuntimeError):  # it only repeats the status
                self.context.run(job)
        return int(self.context.get_infog(1))


class Mumps(Direct):
    """Rank 0's side, with the analysis of the reference."""

    def __init__(self, family: Family, instance: Instance) -> None:
        super().__init__(family)
        instance.order(_START_SYMMETRIC if family.symmetric else _START)
        self.instance, self.context = instance, instance.context
        self.kept = np.flatnonzero(family.rows >= family.columns) if family.symmetric else slice(None)
        # MUMPS keeps the address of this array.
        self.values = family.reference.data[self.kept].copy()
        self.context.set_shape(family.size)
        self.context.set_centralized_assembled(family.rows[self.kept] + 1, family.columns[self.kept] + 1, self.values)
        # The automatic choice may fall on SCOTCH, whose threads order the unknowns differently each time.
        is_dense = len(family.rows) >= _DENSE_SHARE * family.size**2
        self.context.set_icntl(_ORDERING, _AMD if is_dense else _PORD)
        self.analysis = instance.order(_ANALYSE)

    def factorise(self, values: Array) -> Inverse:
        return self._factorised(values, PIVOT_THRESHOLD)

    def factorise_safely(self, values: Array) -> Inverse:
        return self._factorised(values, 1.0)

    def _factorised(self, values: Array, threshold: float) -> Inverse:
        _check(self.analysis)
        self.values[:] = values[self.kept]
        self.context.set_cntl(_THRESHOLD, threshold)
        for percent in (30, 100, 400, 1600, 6400):
            self.context.set_icntl(_EXTRA_MEMORY, percent)
            if (status := self.instance.order(_FACTORISE)) not in _WORKSPACE_TOO_SMALL:
                break
        _check(status)
        return self._solve

    def _solve(self, right: Array) -> Array:
        solution = np.array(right, dtype=complex, order="F")
        self.context.id.lrhs, self.context.id.nrhs = solution.shape
        self.context.id.rhs = self.context.cast_array(solution)
        _check(self.instance.order(_SOLVE))
        return solution


def _check(status: int) -> None:
    if status in _SINGULAR:
        raise np.linalg.LinAlgError
    if status < 0:
        cause = "ran out of memory" if status in _OUT_OF_MEMORY | _WORKSPACE_TOO_SMALL else "failed"
        raise SolveError(f"MUMPS {cause}, with INFOG(1) = {status}.")
