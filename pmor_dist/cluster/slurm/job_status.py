"""What the queue adds to a run's status: the store cannot know what became of a job while no training ran."""

from pathlib import Path
from typing import Any

from pmor_dist.cluster.logs import job_log, quote_log
from pmor_dist.cluster.slurm.commands import job_state

NAME_PREFIX = "pmor-"
"""It begins the name of a job that does nothing but train, and that requeues itself."""

_NO_PROGRESS = (
    ". Its last start reached its wall time with no new solve: the worker jobs were still waiting in the queue, "
    "or one solve takes longer. Raise cluster.coordinator_walltime"
)


def with_job_state(status: dict[str, Any], run: Path) -> dict[str, Any]:
    """The status as it is if SLURM cannot be asked, or has nothing to add."""
    state, job = status["state"], str(status.get("job_id") or "")
    if not job or state not in ("queued", "interrupted"):
        return status
    in_vain = state == "interrupted" and "SIGUSR1" in status["reason"] and not status["new_solves"]
    if in_vain:
        status = status | {"reason": status["reason"] + _NO_PROGRESS}
    record = job_state(job, status.get("job_cluster", ""))
    if record is None:
        return status
    if record.state == "PENDING" or (not record.ended and record.name.startswith(NAME_PREFIX)):
        advice = ". It will not start as it is: cancel it, and change [cluster]" if record.is_stuck else ""
        if record.is_too_long:
            advice += ". With a shorter cluster.coordinator_walltime it may start"
        elif in_vain:
            advice += _NO_PROGRESS
        return status | {"state": "queued", "reason": f"job {job} is {record}{advice}"}
    if state == "interrupted" or not record.ended:
        return status
    log, reason = job_log(Path(run), "coordinator", job), f"job {job} ended ({record}) before it began to train"
    if record.state == "CANCELLED" or (record.state == "FORGOTTEN" and not log.exists()):
        return status | {"state": "interrupted", "reason": reason}
    return status | {"state": "failed", "reason": f"{reason}. {quote_log(log)}"}
