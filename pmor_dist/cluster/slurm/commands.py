"""SLURM's own commands, and what their answers mean."""

import math
import os
import re
import shutil
import subprocess
from dataclasses import dataclass

from pmor_dist.errors import InputError, PmorError

_ENDED = re.compile("BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|FORGOTTEN|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT")
# Reasons for which a job waits until somebody changes it, or the cluster.
_STUCK = re.compile(
    r"Partition(?!Down)|Invalid|BadConstraints|NotAllowed|NeverSatisfied|JobHeld|JobHold|held"
    r"|Max\w*Per(Job|Node)|MaxMemPerLimit|QOSMin"
)
# A job inherits its submitter's environment, where these describe the submitter's own allocation.
_KEPT_VARIABLES = ("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SLURM_MPI_TYPE")


@dataclass(frozen=True)
class JobRecord:
    """A line of squeue. `left` is the wall time that remains, in SLURM's notation."""

    id: str
    state: str
    left: str = "NOT_SET"
    reason: str = "None"
    name: str = ""

    @classmethod
    def forgotten(cls, job: str) -> "JobRecord":
        return cls(job, "FORGOTTEN")

    @property
    def ended(self) -> bool:
        return bool(_ENDED.fullmatch(self.state))

    @property
    def is_stuck(self) -> bool:
        return self.state == "PENDING" and bool(_STUCK.search(self.reason))

    @property
    def seconds_left(self) -> float:
        from pmor_dist.study.cluster import walltime_seconds

        return walltime_seconds(self.left) if self.left[:1].isdigit() else math.inf

    def __str__(self) -> str:
        if self.state == "FORGOTTEN":
            return "no longer known to SLURM"
        return self.state if self.reason == "None" else f"{self.state}, {self.reason}"


def require(program: str) -> None:
    if shutil.which(program) is None:
        raise InputError(f"SLURM's {program} is not on the PATH: run this on a login node of the cluster")


def sbatch(script: str, *options: str) -> str:
    """Submit a script, and return the job's id. The options override the script's own, and the environment."""
    return _output("sbatch", "--parsable", *options, stdin=script).split()[-1].partition(";")[0]


def scancel(*jobs: str) -> None:
    _output("scancel", *jobs)


def squeue(selection: str) -> list[JobRecord]:
    """The jobs that an option such as `--name=x` selects, with those that ended in the last few minutes."""
    lines = _output("squeue", "--noheader", "--all", "--states=all", "--format=%i|%T|%L|%r|%j", selection).splitlines()
    return [JobRecord(*line.strip().split("|", 4)) for line in lines if line.count("|") >= 4]


def job_state(job: str) -> JobRecord | None:
    """What SLURM says of a job, or None where it cannot be asked. A job that it has forgotten has `ended`."""
    forgotten = JobRecord.forgotten(job)
    try:
        return next(iter(squeue(f"--jobs={job}")), forgotten)
    except PmorError as error:
        return forgotten if "Invalid job id" in str(error) else None


def _output(*command: str, stdin: str = "") -> str:
    inside_job = "SLURM_JOB_ID" in os.environ
    dropped = ("SQUEUE_", "SCANCEL_", "SLURM_", "SRUN_") if inside_job else ("SQUEUE_", "SCANCEL_")
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_KEPT_VARIABLES) or not name.startswith(dropped)
    }
    try:
        done = subprocess.run(
            command, input=stdin, env=environment, capture_output=True, text=True, timeout=120, start_new_session=True
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise PmorError(f"{command[0]} did not answer: {error}") from error
    if done.returncode:
        raise PmorError(done.stderr.strip() or f"{command[0]} ended with status {done.returncode}")
    return done.stdout
