"""From a study of the `python` kind to its model."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from pmor_dist.models.fingerprint import declared
from pmor_dist.models.processes.group import ProcessGroup
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.protocol import Solver
from pmor_dist.models.python_solver.mpi import MPI_LIBRARIES, MpiOnDemand
from pmor_dist.models.python_solver.solver import Function, PythonSolver, open_function
from pmor_dist.models.python_solver.target import Target
from pmor_dist.surrogate.record import Traits

if TYPE_CHECKING:  # every rank imports this package, and starts sooner without the study's schema
    from pmor_dist.study import Study


@dataclass(frozen=True)
class PythonModel:
    function: Function
    digests: dict[str, str]
    facts: Traits
    launch: Launch

    @classmethod
    def from_study(cls, study: "Study") -> Self:
        assert study.model.kind == "python"
        given = study.model.target
        with study.blame("model.target"):
            target = Target.named(given, study.folder) if isinstance(given, str) else Target.of(given, study.folder)
        return cls.of(target, study, Traits())

    @classmethod
    def of(cls, target: Target, study: "Study", detected: Traits) -> Self:
        spec = study.model
        digests, depends = declared(study)
        digests |= {"target": target.identity} | target.files.digests()
        launch = replace(Launch.from_study(study), brings_mpi=bool(target.libraries & MPI_LIBRARIES))
        function = Function(target, depends, study.training.keep_states, study.sweep)
        return cls(function, digests, spec.traits(detected), launch)

    def fingerprint(self) -> dict[str, str]:
        return dict(self.digests)

    @property
    def indirect(self) -> frozenset[str]:
        return self.function.target.indirect

    def traits(self) -> Traits:
        return self.facts

    def open(self) -> Solver:
        return self._opened(True) if self.launch.ranks > 1 or self.launch.brings_mpi else MpiOnDemand(self._opened)

    def _opened(self, mpi: bool) -> Solver:
        """In child processes for MPI's sake, or so that a timeout can end a solve."""
        if not (mpi or self.launch.timeout):
            return PythonSolver(self.function, self.launch.folder)
        opener = partial(open_function, replace(self.function, may_use_mpi=mpi))
        return ProcessGroup(opener, replace(self.launch, brings_mpi=mpi), self.function.sweep or 1)
