"""Looking at the throw-away SLURM of tests/support/programs/with-slurm."""

import subprocess


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout.strip()


def queued_jobs(*selection):
    """The ids of the jobs that have not ended."""
    return slurm("squeue", "--noheader", "--format=%i", *selection).split()


def job_field(job, name):
    """One of squeue's fields, such as State or NumCPUs."""
    return slurm("squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={name}:4000")
