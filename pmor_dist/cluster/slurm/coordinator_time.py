"""The default wall time of a coordinator, which must outlast its workers' wait in the queue.

SLURM has no one place that tells the longest time for a job. `sbatch --test-only` passes one that exceeds the limit of
its partition or QOS, and with `--time-min` the backfill scheduler grants only the minimum, even on idle nodes. But a
job that is really submitted is either refused or soon given its reason. So shorter and shorter times are tried.
"""

import logging
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import sleep

from pmor_dist.cluster.slurm.batch_job import BatchJob, JobRefusedError
from pmor_dist.cluster.slurm.commands import JobRecord, has_qos, job_record, time_limits
from pmor_dist.cluster.slurm.submissions import patiently
from pmor_dist.errors import PmorError
from pmor_dist.study.cluster import walltime_seconds

_log = logging.getLogger(__name__)

_HELD_ANYWAY = (
    "SLURM holds a job of any length for now (%s). If the coordinator still waits when your other jobs start, cancel "
    "it and set a shorter cluster.coordinator_walltime."
)
_DAY = 86400  # most waits are shorter, and a longer job would itself wait longer
# SLURM has not compared such a job with its limits yet.
_UNEXAMINED = re.compile("BeginTime|Dependency|JobHeld")


def first_choice(job: BatchJob) -> str | None:
    """For a coordinator whose job, with the workers' wall time, is this one. None if it is to stay as it is."""
    return _as_walltime(_wanted(least)) if (least := _time_to_exceed(job)) else None


def longer_times(job: BatchJob) -> list[str]:
    """The first choice or the partition's limit, its half, its quarter and so on, while they exceed the job's time."""
    if not (least := _time_to_exceed(job)):
        return []
    seconds, queue = _wanted(least), job.option("-p", "--partition")
    with suppress(PmorError):  # the limit only saves attempts
        limits = time_limits(queue.split(",") if queue else [], job.clusters)
        seconds = min([seconds, *(limit for limit in limits if limit >= least)])
    times = []
    while seconds > least:
        times.append(_as_walltime(seconds))
        seconds = seconds // 120 * 60  # SLURM counts whole minutes
    return times


def submit_longest(
    times: Sequence[str], job_with: Callable[[str | None], BatchJob], submit: Callable[[BatchJob], JobRecord]
) -> tuple[JobRecord, str | None]:
    """Leave one job in the queue: with the first of these times that does not keep it from starting, or with None.

    A reason that holds even the shortest job, as a group's full budget does, is no reason against a longer one.
    """
    longest_held_by: dict[str, str] = {}
    for time in times:
        try:
            submitted = submit(job := job_with(time))
        except JobRefusedError:  # a site's filter may word that as it likes. Any other fault recurs below
            continue
        try:
            record = _once_scheduled(submitted)
            in_doubt = bool(_UNEXAMINED.match(record.reason)) and patiently(partial(has_qos, record))
        except PmorError:  # better a job that may be too long than two
            return submitted, time
        if not (in_doubt or record.is_too_long):
            return submitted, time
        patiently(partial(job.cancel, record))
        if in_doubt:
            break
        if not record.is_stuck:
            longest_held_by.setdefault(record.reason, time)
    submitted = submit(job := job_with(None))
    try:
        reason = _once_scheduled(submitted).reason if longest_held_by else ""
    except PmorError:
        reason = ""
    if (longest := longest_held_by.get(reason)) is None:
        return submitted, None
    patiently(partial(job.cancel, submitted))
    try:
        submitted = submit(job_with(longest))
    except JobRefusedError:
        return submit(job_with(None)), None
    _log.warning(_HELD_ANYWAY, reason)
    return submitted, longest


def _once_scheduled(job: JobRecord) -> JobRecord:
    """Limits on minutes of processors show only when the scheduler tries the job, which it may put off for 3 s."""
    for pause in (0, 0.5, 1.5, 3):
        sleep(pause)
        job = patiently(partial(job_record, job.id, job.cluster))
        if (job.state, job.reason) != ("PENDING", "None"):
            break
    return job


def _time_to_exceed(job: BatchJob) -> int:
    """Zero if the job names no limit, or has a deadline: SLURM would take a longer one, and drop it afterwards."""
    time = job.option("-t", "--time") or ""
    return walltime_seconds(time) if time[:1].isdigit() and not job.option("--deadline") else 0


def _wanted(workers_seconds: int) -> int:
    return max(_DAY, 2 * workers_seconds)


def _as_walltime(seconds: int) -> str:
    days, rest = divmod(seconds, _DAY)
    return f"{days}-" * bool(days) + f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
