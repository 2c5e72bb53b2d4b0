"""From a study of the `python` kind to its model."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from pmor_dist.models.fingerprint import declared
from pmor_dist.models.processes.group import Group
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.protocol import Solver
from pmor_dist.models.python_solver.solver import Function, PythonSolver, open_function
from pmor_dist.models.python_solver.target import Target
from pmor_dist.study import PythonSpec, Study
from pmor_dist.surrogate.record import Traits

# Importing one of these initialises MPI, which must not happen in a worker.
_MPI_LIBRARIES = {"mpi4py", "petsc4py", "slepc4py", "dolfin", "dolfinx", "fenics", "firedrake", "mumps"}


@dataclass(frozen=True)
class PythonModel:
    """With `apart`, the solves run in child processes: for MPI, or so that a timeout can end them."""

    function: Function
    digests: dict[str, str]
    facts: Traits
    launch: Launch
    apart: bool

    @classmethod
    def from_study(cls, study: Study) -> Self:
        assert isinstance(study.model, PythonSpec)
        given = study.model.target
        with study.blame("model.target"):
            target = Target.named(given, study.folder) if isinstance(given, str) else Target.of(given)
        return cls.of(target, study, Traits())

    @classmethod
    def of(cls, target: Target, study: Study, detected: Traits) -> Self:
        spec = study.model
        digests, depends = declared(study)
        digests |= {"target": target.identity} | target.files.digests()
        apart = bool(spec.timeout or spec.ranks > 1 or target.libraries & _MPI_LIBRARIES)
        function = Function(target, depends, study.training.keep_states)
        return cls(function, digests, spec.traits(detected), Launch.from_study(study), apart)

    def fingerprint(self) -> dict[str, str]:
        return dict(self.digests)

    def traits(self) -> Traits:
        return self.facts

    def open(self) -> Solver:
        if self.apart:
            return Group(partial(open_function, self.function), self.launch)
        return PythonSolver(self.function, self.launch.folder)
