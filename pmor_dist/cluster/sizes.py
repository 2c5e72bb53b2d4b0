"""How many workers a study asks for, and how large each is."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pmor_dist.errors import InputError
from pmor_dist.phrases import counted

if TYPE_CHECKING:
    from pmor_dist.study import Study

DEFAULT_SLURM_WORKERS = 8
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Sizes:
    """Each worker drives `ranks` processes of `threads` threads. No `workers` means as many as there is room for."""

    workers: int | None
    ranks: int
    threads: int

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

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
    return Sizes(workers, ranks, cores // ranks)


def describe(study: "Study", workers: int | None = None) -> str:
    """What training would launch, as a phrase."""
    settings, sizes = study.cluster, sizes_of(study, workers)
    if settings.kind == "scheduler":
        return f"the workers of the Dask scheduler at {settings.address}"
    each = f"each with {counted(sizes.cores, 'core')}"
    if sizes.ranks > 1:
        each += f" for {sizes.ranks} MPI ranks"
    if settings.kind == "local":
        return f"{counted(sizes.local_workers, 'worker')} on this machine, {each}"
    if settings.memory:
        each += f" and {settings.memory}"
    where = f"of {settings.walltime}" + (f" in the partition {settings.queue}" if settings.queue else "")
    if settings.nodes:
        count = counted(sizes.workers, "worker") if sizes.workers else "as many workers as fit"
        return f"{count} on {counted(settings.nodes, 'node')} in one SLURM job {where}, {each}"
    return f"up to {counted(sizes.workers or DEFAULT_SLURM_WORKERS, 'worker')} in SLURM jobs {where}, {each}"
