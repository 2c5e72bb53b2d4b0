"""Whole trainings on a real SLURM, through the commands and the job scripts."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from pmor_dist.cluster import with_job_state
from pmor_dist.store import read_status
from tests.support.programs.processes import marked_processes, wait_until
from tests.support.programs.slurm import ending_of, job_field, queued_jobs, slurm

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("queue")]

JOBSCRIPTS = Path(__file__).parents[2] / "jobscripts"


def wait_for_held_solve(oscillator, calls=10):
    wait_until(lambda: len(oscillator.calls) >= calls)


def warn_and_restart(job, oscillator):
    slurm("scancel", "--batch", "--signal=USR1", job)  # as before the wall time, but at once
    restart(job, oscillator)


def restart(job, oscillator):
    """Spare the two minutes that SLURM holds a requeued job."""
    wait_until(lambda: job_field(job, "State") == "PENDING")
    assert with_job_state(read_status(oscillator.run), oscillator.run)["state"] == "queued"
    wait_until(lambda: queued_jobs() == [job])
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now+2")  # a node refuses it in the second that it ended


def test_submit_gives_the_local_surrogate_despite_a_cancelled_worker_and_a_requeue(oscillator, local_responses):
    oscillator.describe('kind = "slurm"\nworkers = 1\nprologue = "set -eu"')
    oscillator.hold.touch()
    script = oscillator.call("submit", "--dry-run")
    slurm("scontrol", "update", "PartitionName=debug", "State=DOWN")
    try:
        job = oscillator.ask("submit")["job_id"]
        assert slurm("scontrol", "write", "batch_script", job, "-") == script.strip()
        assert oscillator.ask("status")["state"] == "queued"
        assert f"scancel {job}" in oscillator.call("submit", status=1)
        assert oscillator.calls == []
    finally:
        slurm("scontrol", "update", "PartitionName=debug", "State=UP")

    wait_for_held_solve(oscillator)
    slurm("scancel", oscillator.calls[-1]["job"])
    wait_for_held_solve(oscillator, 11)
    warn_and_restart(job, oscillator)
    oscillator.hold.unlink()

    assert ending_of(job) == "COMPLETED"
    status = oscillator.ask("status")
    assert (status["state"], status["failed_samples"]) == ("converged", 0)
    assert oscillator.responses() == local_responses
    assert oscillator.repeated_calls == 2
    assert len({call["job"] for call in oscillator.calls} - {job}) == 3


def test_slurms_own_warning_requeues_a_bounded_number_of_times(oscillator):
    oscillator.describe("workers = 1\nrequeues = 1")
    oscillator.hold.touch()
    job = oscillator.ask("submit")["job_id"]
    wait_for_held_solve(oscillator)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # so the warning is due, in this start and the next
    restart(job, oscillator)
    assert ending_of(job) == "FAILED"
    assert (job_field(job, "RestartCnt"), job_field(job, "exit_code")) == ("1", str(138 << 8))
    assert oscillator.ask("status")["state"] == "interrupted"


def test_cancelling_the_coordinator_clears_the_queue(oscillator):
    oscillator.describe('kind = "slurm"\nworkers = 1')
    oscillator.hold.touch()
    job = oscillator.ask("submit")["job_id"]
    wait_for_held_solve(oscillator)
    assert "already being trained" in oscillator.call("submit", status=1)
    slurm("scancel", job)
    assert ending_of(job) == "CANCELLED"
    assert job_field(oscillator.calls[-1]["job"], "State") in ("CANCELLED", "COMPLETING")
    status = oscillator.ask("status")
    assert (status["state"], status["solves"]) == ("interrupted", 9)
    assert "SIGTERM" in status["reason"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_stopping_train_on_the_login_node_clears_the_queue(oscillator, number):
    oscillator.describe('kind = "slurm"\njobqueue.job_extra_directives = ["--begin=now+1hour"]')
    training = oscillator.start("train")
    wait_until(queued_jobs)
    training.send_signal(number)
    training.communicate(timeout=120)
    wait_until(lambda: not marked_processes() and not queued_jobs(), 60)
    assert list((oscillator.run / "logs").iterdir()) == []


def test_train_fails_with_slurms_reason(oscillator):
    oscillator.describe('kind = "slurm"\nqueue = "short"')
    message = oscillator.call("train", status=1)
    assert "PartitionTimeLimit" in message or "PartitionConfig" in message  # the second, until it is scheduled
    assert str(oscillator.run / "logs") in message


def test_a_job_that_dies_before_training_is_reported(oscillator):
    oscillator.describe('prologue = ["echo no such module", "exit 1"]')
    assert ending_of(oscillator.ask("submit")["job_id"]) == "FAILED"
    status = oscillator.ask("status")
    assert status["state"] == "failed"
    assert "no such module" in status["reason"]


def test_one_allocation_uses_both_nodes(oscillator, local_responses):
    oscillator.describe('kind = "slurm"\nnodes = 2\ncores = 8\nmemory = "1GB"')  # one worker fills a node
    oscillator.hold.touch()
    job = oscillator.ask("submit")["job_id"]
    wait_until(lambda: {call["nodes"][0] for call in oscillator.calls} == {"n1", "n2"})
    oscillator.hold.unlink()
    assert ending_of(job) == "COMPLETED"
    assert {call["job"] for call in oscillator.calls} == {job}
    assert oscillator.responses() == local_responses


@pytest.mark.parametrize(
    ("cluster", "model"),
    [("workers = 1", ""), ("nodes = 2\nworkers = 2", 'launcher = ["srun", "--mpi=pmi2", "--ntasks={ranks}"]')],
    ids=["mpiexec in a worker job", "srun in one allocation"],
)
def test_two_ranks(oscillator, local_responses, cluster, model):
    oscillator.describe(f'kind = "slurm"\n{cluster}', f"ranks = 2\n{model}")
    assert ending_of(oscillator.ask("submit")["job_id"]) == "COMPLETED"
    assert {tuple(call["nodes"]) for call in oscillator.calls} <= {("n1", "n1"), ("n2", "n2")}
    assert job_field(oscillator.calls[0]["job"], "NumCPUs") == ("4" if model else "2")
    assert oscillator.responses() == local_responses
    wait_until(lambda: not marked_processes(), 60)


@pytest.mark.mumps
def test_mumps_on_two_ranks_of_open_mpi(oscillator, monkeypatch):
    """The oscillator again, as the first of many that are not coupled."""
    for name, value in {
        "ALLOW_RUN_AS_ROOT": "1",
        "ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "MCA_oob_tcp_if_include": "lo",
    }.items():
        monkeypatch.setenv(f"OMPI_{name}", value)
    np.savez(oscillator.folder / "model.npz", M=np.eye(50), B=np.eye(50, 1))
    model = 'kind = "matrices"\nfile = "model.npz"\noperator = "(s**2 + 0.3*s + k) * M"\ninput = "B"\nranks = 2'
    oscillator.describe('kind = "slurm"\nnodes = 2\nworkers = 2')
    study = oscillator.study.read_text()
    oscillator.study.write_text(study.replace('kind = "python"\ntarget = "solver.py:solve"', model))
    assert ending_of(oscillator.ask("submit")["job_id"]) == "COMPLETED"
    assert oscillator.ask("status")["state"] == "converged"
    oscillator.responses()


# For each script: options that shrink its job, its arguments before the study, and the ranks of a solve.
USES = {
    "apptainer.sbatch": (["--cpus-per-task=1"], ["image.sif"], 1),
    "coordinator.sbatch": ([], [], 1),
    "mpi.sbatch": (["--ntasks-per-node=1", "--cpus-per-task=2"], [], 2),
    "one-allocation.sbatch": (["--ntasks-per-node=1"], [], 1),
}


@pytest.mark.parametrize("script", sorted(JOBSCRIPTS.iterdir()), ids=lambda script: script.name)
def test_job_script(script, oscillator, local_responses, tmp_path, monkeypatch):
    """Debian has no Apptainer, so a stand-in runs the container's command as it is."""
    (tmp_path / "apptainer").write_text('#!/bin/sh\n[ "$1 $2 $4" = "exec --bind image.sif" ] && shift 4 && exec "$@"\n')
    (tmp_path / "apptainer").chmod(0o755)
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]]))
    monkeypatch.chdir(tmp_path)
    options, arguments, ranks = USES[script.name]
    oscillator.describe("workers = 1")
    oscillator.hold.touch()

    job = slurm("sbatch", "--parsable", *options, script, *arguments, oscillator.study)
    wait_for_held_solve(oscillator)
    warn_and_restart(job, oscillator)
    oscillator.hold.unlink()
    assert ending_of(job) == "COMPLETED", (tmp_path / f"slurm-{job}.out").read_text()
    assert {len(call["nodes"]) for call in oscillator.calls} == {ranks}
    assert oscillator.responses() == local_responses
