"""How many workers a study asks for, and how large each is."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pmor_dist.errors import InputError
from pmor_dist.phrases import counted
from pmor_dist.text.options import option_value

if TYPE_CHECKING:
    from pmor_dist.study import Study

DEFAULT_SLURM_WORKERS = 8
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Sizes:
    """Each worker drives `ranks` processes of `threads` threads, on `nodes` nodes.

    No `workers` means as many as there is room for.
    """

    workers: int | None
    ranks: int
    threads: int
    nodes: int = 1

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def cores_a_node(self) -> int:
        return -(-self.ranks // self.nodes) * self.threads

    def supervisor_options(self, workers: int) -> list[str]:
        return [f"--workers={workers}", f"--ranks={self.ranks}", f"--threads={self.threads}"]

    @property
    def thread_limits(self) -> dict[str, str]:
        return dict.fromkeys(_THREAD_VARIABLES, str(self.threads))

    @property
    def local_workers(self) -> int:
        return self.workers or max(1, _usable_cores() // self.cores)


def _usable_cores() -> int:
    """As Dask counts them, which takes too long to import: the workers are started first."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container may be allowed less time than its cores have
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def sizes_of(study: "Study", workers: int | None = None) -> Sizes:
    """The study's sizes; `workers` overrides its own number."""
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    ranks = study.model.ranks
    cores = study.cluster.cores or ranks
    if cores % ranks:
        raise study.error("cluster.cores", f"{cores} cannot be shared evenly among {ranks} ranks (model.ranks)")
    workers = workers or study.cluster.workers
    if study.cluster.kind == "slurm" and study.cluster.jobqueue.processes > (workers or DEFAULT_SLURM_WORKERS):
        raise study.error("cluster.jobqueue.processes", "puts more workers in one job than cluster.workers allows")
    return Sizes(workers, ranks, cores // ranks, _nodes_per_worker(study, workers))


def _nodes_per_worker(study: "Study", workers: int | None) -> int:
    """As the key says, or else as a launcher asks of srun. Away from SLURM, all ranks share the machine."""
    settings, ranks, launcher = study.cluster, study.model.ranks, study.model.launcher
    if settings.kind != "slurm":
        return 1
    key, nodes = "cluster.nodes_per_worker", settings.nodes_per_worker
    asked = option_value(launcher, "-N", "--nodes") if launcher and Path(launcher[0]).name == "srun" else None
    if ranks > 1 and asked and (asked := asked.replace("{ranks}", str(ranks))).isdecimal():
        if nodes not in (None, int(asked)):
            raise study.error(key, f"is {nodes}, but model.launcher asks srun for {counted(int(asked), 'node')}")
        key, nodes = key if nodes else "model.launcher", int(asked)
    if not nodes or nodes == 1:
        return 1
    if nodes > ranks:
        raise study.error(key, f"{nodes} nodes are too many for {counted(ranks, 'rank')} (model.ranks)")
    if settings.nodes and (needed := nodes * (workers or 1)) > settings.nodes:
        raise study.error(
            "cluster.nodes", f"must be at least {needed} for {counted(workers or 1, 'worker')} of {nodes} nodes"
        )
    if not settings.nodes and settings.jobqueue.processes > 1:
        raise study.error("cluster.jobqueue.processes", "must be 1: a worker on several nodes has a job of its own")
    return nodes


def describe(study: "Study", workers: int | None = None) -> str:
    """What training would launch, as a phrase."""
    settings, sizes = study.cluster, sizes_of(study, workers)
    if settings.kind == "scheduler":
        return f"the workers of the Dask scheduler at {settings.address}"
    each = f"each with {counted(sizes.cores, 'core')}"
    if sizes.ranks > 1:
        each += f" for {sizes.ranks} MPI ranks"
    if sizes.nodes > 1:
        each += f" on {sizes.nodes} nodes"
    if settings.kind == "local":
        return f"{counted(sizes.local_workers, 'worker')} on this machine, {each}"
    from pmor_dist.cluster.slurm.site import with_site_defaults

    settings = with_site_defaults(settings)
    if settings.memory:
        each += f" and {settings.memory}"
    walltime = (settings.nodes and settings.coordinator_walltime) or settings.walltime
    where = f"of {walltime}" + (f" in the partition {settings.queue}" if settings.queue else "")
    if settings.nodes:
        count = counted(sizes.workers, "worker") if sizes.workers else "as many workers as fit"
        return f"{count} on {counted(settings.nodes, 'node')} in one SLURM job {where}, {each}"
    return f"up to {counted(sizes.workers or DEFAULT_SLURM_WORKERS, 'worker')} in SLURM jobs {where}, {each}"
