"""The command line and the environment that start a group of ranks."""

import importlib.metadata
import os
import shutil
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pmor_dist.errors import InputError
from pmor_dist.models.processes.descendants import watcher_command
from pmor_dist.models.processes.placement import Placement

if TYPE_CHECKING:
    from pmor_dist.study import Study

WORLD, NO_MPI = "world", "no-mpi"

_DEFAULTS = {
    "PYTHONUNBUFFERED": "1",
    # Open MPI would bind every worker's ranks to the same first cores, and refuse more ranks than cores.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
# Ranks on one machine need no network, and so open no port.
_ONE_MACHINE = {"UCX_TLS": "self,sm"}
_ONE_RANK = _ONE_MACHINE | {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


def launcher_words(launcher: tuple[str, ...] | None, ranks: int, *, system_mpi: bool = False) -> list[str]:
    """What goes before a program to start it on `ranks` ranks.

    The default is the launcher of the `mpich` wheel if that is installed, as mpi4py then uses its library, and else
    `mpiexec`. `system_mpi` passes over the wheel, for a program that was built with the machine's own MPI.
    """
    placement = Placement.of_this_worker()
    if launcher:
        return placement.applied([word.replace("{ranks}", str(ranks)) for word in launcher])
    scripts, folders = sysconfig.get_path("scripts"), os.get_exec_path()
    if not _has_wheel():
        found = shutil.which("mpiexec", path=os.pathsep.join([scripts, *folders]))
    elif system_mpi or os.environ.get("MPI4PY_LIBMPI"):
        others = [folder for folder in folders if Path(folder).resolve() != Path(scripts).resolve()]
        found = shutil.which("mpiexec", path=os.pathsep.join(others))
    else:
        forking = shutil.which("mpiexec.gforker", path=scripts) if placement.count == 1 else None
        found = forking or shutil.which("mpiexec", path=scripts)
    if found is None:
        raise InputError(
            "model.ranks: no mpiexec was found. Load your cluster's MPI, name a `launcher` or, "
            'from the pmor_dist checkout: pip install ".[mpich]"'
        )
    return [found, "-n", str(ranks)]


def _has_wheel() -> bool:
    return any(importlib.metadata.distributions(name="mpich"))


@dataclass(frozen=True)
class Launch:
    """`linked` names a compiled module that calls MPI. Even one rank then initialises MPI, with its library.

    `brings_mpi` says that the solver initialises MPI by itself.
    """

    folder: Path
    timeout: float | None = None
    ranks: int = 1
    launcher: tuple[str, ...] | None = None
    linked: str | None = None
    brings_mpi: bool = False

    @classmethod
    def from_study(cls, study: "Study", linked: str | None = None) -> Self:
        spec = study.model
        launcher = spec.launcher if spec.ranks > 1 else None
        if launcher and "/" in launcher[0]:
            launcher = (str(study.folder / launcher[0]), *launcher[1:])
        return cls(study.folder, spec.timeout, spec.ranks, launcher, linked)

    def words(self) -> list[str]:
        """The launcher's part of the command line. It is looked up on the worker, whose modules may differ."""
        if self.ranks == 1:
            return []
        words = launcher_words(self.launcher, self.ranks, system_mpi=self.linked is not None)
        if shutil.which(words[0]) is None:
            raise InputError(f"model.launcher: there is no program {words[0]} that can be run")
        return words

    def around(self, command: Sequence[str]) -> list[str]:
        """The whole command line for a user's program, which may begin with an srun of its own."""
        return [*self.words(), *Placement.of_this_worker().applied(command)]

    def command(self, address: str) -> list[str]:
        mode = self.linked or (WORLD if self.ranks > 1 else NO_MPI)
        return [*self.words(), *watcher_command("pmor_dist.models.processes.rank"), address, mode]

    def environment(self) -> dict[str, str]:
        alone = self.ranks == 1 and (self.linked or self.brings_mpi)
        # A worker that srun started has variables which would make its children join that step's world.
        foreign = ("PMI_", "PMIX_", "SLURM_") if alone else ("PMI_", "PMIX_")
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(foreign) or "_MCA_" in key}
        if alone:
            return _DEFAULTS | inherited | _ONE_RANK
        forked = self.ranks > 1 and self.words()[0].endswith(".gforker")
        return _DEFAULTS | (_ONE_MACHINE if forked else {}) | inherited
