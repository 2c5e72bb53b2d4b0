"""SLURM's own commands, and what their answers mean."""

import math
import os
import re
import shutil
import subprocess
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from pmor_dist.errors import InputError, PmorError

_ENDED = re.compile("BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|FORGOTTEN|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT")
# Reasons for which a job waits until somebody changes it, or the cluster.
_STUCK = re.compile(
    r"Partition(?!Down)|Invalid|BadConstraints|NotAllowed|NeverSatisfied|JobHeld|JobHold|held"
    r"|Max\w*Per(Job|Node)|MaxMemPerLimit|QOSMin"
)
# Reasons that a shorter wall time may remove: a limit, a budget of minutes, or a reservation that it would run into.
_TOO_LONG = re.compile("TimeLimit|PartitionConfig|Wall|Minutes|^Reservation|^ReqNodeNotAvail, (May be r|R)eserved")
# What a controller gives that is overloaded, being restarted or handing over to its backup.
_BUSY = re.compile(
    "timed out|Unable to contact slurm controller|Zero Bytes were transmitted|Unexpected message received"
    "|(Message|Communication) \\w+ failure|standby mode|job record, try again|temporarily (unavailable|unable)"
    "|Connection (refused|reset)|Transport endpoint",
    re.IGNORECASE,
)
# A job inherits its submitter's environment, where these describe the submitter's own allocation.
_KEPT_VARIABLES = ("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SLURM_MPI_TYPE")
# They would change what is listed or cancelled, make sbatch wait for the job, multiply it, or split its log.
_DISTURBING_VARIABLES = re.compile("SQUEUE_.*|SINFO_.*|SCANCEL_.*|SBATCH_(WAIT|ARRAY_INX|ERROR)")


class SlurmBusyError(PmorError):
    """The controller gave no answer. It may have done what it was asked all the same."""


@dataclass(frozen=True)
class JobRecord:
    """A line of squeue. `left` is the wall time that remains, in SLURM's notation. `cluster` is empty for ours."""

    id: str
    state: str
    left: str = "NOT_SET"
    reason: str = "None"
    name: str = ""
    cluster: str = ""

    @classmethod
    def forgotten(cls, job: str) -> "JobRecord":
        return cls(job, "FORGOTTEN")

    @property
    def ended(self) -> bool:
        return bool(_ENDED.fullmatch(self.state))

    @property
    def is_over(self) -> bool:
        return self.ended or self.state == "COMPLETING"

    @property
    def is_stuck(self) -> bool:
        return self.state == "PENDING" and bool(_STUCK.search(self.reason))

    @property
    def is_too_long(self) -> bool:
        return self.state == "PENDING" and bool(_TOO_LONG.search(self.reason))

    @property
    def seconds_left(self) -> float:
        return _seconds(self.left) if self.left[:1].isdigit() else math.inf

    def __str__(self) -> str:
        if self.state == "FORGOTTEN":
            return "no longer known to SLURM"
        return self.state if self.reason == "None" else f"{self.state}, {self.reason}"


def require(program: str) -> None:
    if shutil.which(program) is None:
        raise InputError(f"SLURM's {program} is not on the PATH: run this on a login node of the cluster")


def on_cluster(cluster: str) -> list[str]:
    """The option that sends a command there. It needs SLURM's database, so it is left out wherever it can be."""
    return [f"--clusters={cluster}"] if cluster else []


def cancel_command(job: str, cluster: str) -> str:
    """For a user to type."""
    return " ".join(["scancel", *on_cluster(cluster), job])


def jobs_named(name: str, clusters: Iterable[str]) -> list[JobRecord]:
    """Our jobs of this name, with those that ended in the last few minutes.

    The controller selects by user or by one id. For any other selection it sends all jobs of the site.
    """
    by_name = [f"--name={name}"] if name and "," not in name else []  # squeue would read a list of names
    records = (record for cluster in sorted(clusters) for record in _squeue(cluster, "--me", *by_name))
    return [record for record in records if record.name == name]


def job_state(job: str, cluster: str = "") -> JobRecord | None:
    """What SLURM says of a job, or None where it cannot be asked. A job that it has forgotten has `ended`."""
    try:
        return job_record(job, cluster)
    except PmorError as error:
        return JobRecord.forgotten(job) if "Invalid job id" in str(error) else None


def job_record(job: str, cluster: str) -> JobRecord:
    return next(iter(_squeue(cluster, f"--jobs={job}")), JobRecord.forgotten(job))


def has_qos(job: JobRecord) -> bool:
    """Without one the site keeps no accounts, and only partitions have limits."""
    return "(null)" not in output_of("squeue", *on_cluster(job.cluster), "--format=%q", f"--jobs={job.id}")


def time_limits(partitions: Collection[str], clusters: Iterable[str]) -> list[int]:
    """In seconds, of those of these partitions that have one. If none is named, of the default partition."""
    options = ["--noheader", "--all", "--format=%P|%l"]
    lines = [line for cluster in clusters for line in output_of("sinfo", *on_cluster(cluster), *options).split()]
    return [
        _seconds(limit)
        for name, _, limit in (line.partition("|") for line in lines)
        if limit[:1].isdigit() and (name.removesuffix("*") in partitions if partitions else name.endswith("*"))
    ]


def _seconds(time: str) -> int:
    from pmor_dist.study.cluster import walltime_seconds

    return walltime_seconds(time)


def _squeue(cluster: str, *selection: str) -> list[JobRecord]:
    options = [*on_cluster(cluster), "--noheader", "--all", "--states=all", "--format=%i|%T|%L|%r|%j", *selection]
    rows = (line.strip().split("|", 4) for line in output_of("squeue", *options).splitlines())
    return [replace(JobRecord(*row), cluster=cluster) for row in rows if len(row) == 5]


def output_of(*command: str) -> str:
    of_our_job = ("SLURM_", "SRUN_") if "SLURM_JOB_ID" in os.environ else ()
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_KEPT_VARIABLES)
        or not (name.startswith(of_our_job) or _DISTURBING_VARIABLES.fullmatch(name))
    }
    try:
        done = subprocess.run(
            command,
            input="",
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired as error:
        raise SlurmBusyError(f"{command[0]} did not answer in {error.timeout:.0f} s") from None
    except OSError as error:
        raise PmorError(f"{command[0]} cannot be run: {error.strerror}") from error
    if done.returncode:
        message = done.stderr.strip() or f"{command[0]} ended with status {done.returncode}"
        raise (SlurmBusyError if _BUSY.search(message) else PmorError)(message)
    return done.stdout
