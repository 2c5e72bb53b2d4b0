"""Which worker jobs to submit and which to cancel. It only decides."""

import math
from collections.abc import Collection
from dataclasses import dataclass

LAST_SECONDS = 5.0


@dataclass(frozen=True)
class WorkerJobState:
    """A worker job: whether its workers have joined and are at a task, and the seconds to its wall time."""

    id: str
    joined: bool = False
    busy: bool = False
    left: float = math.inf


@dataclass(frozen=True)
class Resizing:
    submit: int
    cancel: list[str]


def lead_time(walltime: float) -> float:
    """How long before a job's wall time its successor is asked for."""
    return min(max(20.0, walltime / 10), 900.0)


def resizing(jobs: Collection[WorkerJobState], wanted: int, limit: int, lead: float) -> Resizing:
    """What brings these jobs, oldest first, to the `wanted` number, with never more than `limit` at work.

    A job within `lead` seconds of its wall time gets a successor, and works on until that has joined. A task can
    outlast many jobs, so nothing waits for one to end: it moves, at the cost of its solve in flight.
    """
    ending = [job for job in jobs if job.left < LAST_SECONDS]
    ageing = [job for job in jobs if LAST_SECONDS <= job.left < lead]
    fresh = [job for job in jobs if job.left >= lead]

    spare = sorted((job for job in reversed(fresh) if not job.busy), key=lambda job: job.joined)
    surplus = spare[: max(0, len(fresh) - wanted)]
    # A job that SLURM accepted without telling us may have come on top of all the others.
    surplus += [job for job in fresh if job not in surplus][limit:]
    working = len(ageing) + sum(job.joined for job in fresh if job not in surplus)
    relieved = []
    for job in sorted(ageing, key=lambda job: (job.busy, job.left)):
        if working > (limit if job.busy else wanted):
            relieved.append(job)
            working -= 1
    return Resizing(max(0, wanted - len(fresh)), [job.id for job in ending + surplus + relieved])
