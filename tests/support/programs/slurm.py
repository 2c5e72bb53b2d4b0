"""Looking at the throw-away SLURM of tests/support/programs/with-slurm."""

import os
import shutil
import subprocess

from tests.support.programs.processes import wait_until

_PATH = os.environ["PATH"]  # before any test puts wrappers on it


def real_program(name):
    return shutil.which(name, path=_PATH)


def slurm(program, *arguments):
    words = [real_program(program), *arguments]
    return subprocess.run(words, capture_output=True, text=True, check=True, timeout=120).stdout.strip()


def queued_jobs(*selection):
    """The ids of the jobs that have not ended."""
    return slurm("squeue", "--noheader", "--format=%i", *selection).split()


def ending_of(job):
    wait_until(lambda: job not in queued_jobs(), 600)
    return job_field(job, "State")


def job_field(job, name):
    """One of squeue's fields, such as State or NumCPUs."""
    return slurm("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}:4000")
