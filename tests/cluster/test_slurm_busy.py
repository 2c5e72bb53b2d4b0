"""A real SLURM that is slow to start jobs, fails to answer, or is one of several."""

import os
import signal
import time
from pathlib import Path

import pytest

from pmor_dist.cluster import open_cluster
from pmor_dist.cluster.slurm import pool
from pmor_dist.errors import PmorError
from tests.support.programs.processes import marked_processes, wait_until
from tests.support.programs.slurm import ending_of, job_field, queued_jobs, slurm

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("queue")]

TIMED_OUT = '{ echo "error: Socket timed out on send/recv operation" >&2; exit 1; }'
LATER = {"job_extra_directives": ["--begin=now+1hour"]}


def all_jobs():
    return set(queued_jobs("--states=all"))


def test_a_coordinator_that_is_requeued_before_any_worker_came_says_so(oscillator, site):
    site.wrap("sbatch", '[[ $* = *pmor-worker-* ]] && set -- --begin=now+1hour "$@"')
    site.wrap("scontrol", f"[ $n = 1 ] && {TIMED_OUT}")
    oscillator.describe('kind = "slurm"\nworkers = 1\nwalltime = "00:02:00"')
    submitted = oscillator.ask("submit")
    job = submitted["job_id"]
    [worker] = wait_until(lambda: set(queued_jobs()) - {job})
    assert [job_field(job, "TimeLimit"), job_field(worker, "TimeLimit")] == ["1-00:00:00", "2:00"]

    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: job_field(job, "State") == "PENDING")
    status = oscillator.ask("status")
    assert status["state"] == "queued"
    for text in (status["reason"], Path(submitted["log"]).read_text()):
        assert "cluster.coordinator_walltime" in text
    slurm("scancel", job)


@pytest.mark.usefixtures("short_pauses")
def test_a_controller_that_stands_still_is_waited_for(study_with, tmp_path, caplog):
    """No wrapper: the request waits in the controller's socket for longer than sbatch does."""
    controller = int(Path(os.environ["SLURM_CONF"]).with_name("controller.pid").read_text())
    before = all_jobs()
    with open_cluster(study_with(kind="slurm", workers=1), tmp_path) as cluster:
        os.kill(controller, signal.SIGSTOP)
        try:
            cluster.demand(1)
            wait_until(lambda: cluster.check() or "Socket timed out" in caplog.text)
        finally:
            os.kill(controller, signal.SIGCONT)
        assert cluster.client.submit(os.getenv, "SLURM_JOB_ID").result(timeout=180) in all_jobs() - before
        wait_until(lambda: cluster.check() or len(queued_jobs()) == 1)


@pytest.mark.usefixtures("short_pauses")
def test_lost_answers_bring_no_more_jobs_than_were_asked_for(study_with, tmp_path, site, monkeypatch):
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0.5)
    site.wrap("sbatch", f'[ $n -le 4 ] && {TIMED_OUT}\n[ $n = 5 ] && $real "$@" >/dev/null && {TIMED_OUT}')
    site.wrap("squeue", f"[[ $n = [567] ]] && {TIMED_OUT}")
    site.wrap("scancel", f"[ $n = 1 ] && {TIMED_OUT}")
    before = all_jobs()
    with open_cluster(study_with(kind="slurm", workers=2, jobqueue=LATER), tmp_path) as cluster:
        cluster.demand(9)
        wait_until(lambda: cluster.check() or len(site.calls("squeue")) >= 10)
        assert len(site.calls("sbatch")) == 6
        assert len(all_jobs() - before) == 2
        cluster.demand(0)
        wait_until(lambda: cluster.check() or not queued_jobs())


@pytest.mark.usefixtures("short_pauses")
def test_an_outage_without_end_fails_the_training(study_with, tmp_path, site, monkeypatch):
    monkeypatch.setattr(pool, "OUTAGE_SECONDS", 2.0)
    site.wrap("sbatch", TIMED_OUT)
    with open_cluster(study_with(kind="slurm"), tmp_path) as cluster:
        cluster.demand(1)
        with pytest.raises(PmorError, match=r"SLURM has not answered for .*Socket timed out"):
            wait_until(cluster.check)


@pytest.mark.parametrize(
    ("sbatch", "calls"),
    [(f'$real "$@" >/dev/null && {TIMED_OUT}', 1), (f'[ $n = 1 ] && {TIMED_OUT}; $real "$@" >/dev/null', 2)],
    ids=["accepted at once", "accepted during the second try"],
)
def test_submit_leaves_one_job_when_an_answer_is_lost(oscillator, site, sbatch, calls):
    site.wrap("sbatch", sbatch)
    oscillator.describe('jobqueue.job_extra_directives = ["--begin=now+1hour"]')
    job = oscillator.ask("submit")["job_id"]
    assert queued_jobs() == [job]
    assert len(site.calls("sbatch")) == calls
    slurm("scancel", job)


@pytest.mark.usefixtures("short_pauses")
def test_jobs_that_sbatch_does_not_name_are_found(oscillator, study_with, tmp_path, site):
    site.wrap("sbatch", '$real "$@" >/dev/null && echo "Thank you"; exit')
    site.wrap("squeue")
    with open_cluster(study_with(kind="slurm", workers=2, jobqueue=LATER), tmp_path) as cluster:
        cluster.demand(2)
        wait_until(lambda: cluster.check() or len(site.calls("squeue")) >= 3)
        assert len(queued_jobs()) == len(site.calls("sbatch")) == 2
    oscillator.describe('jobqueue.job_extra_directives = ["--begin=now+1hour"]')
    job = oscillator.ask("submit")["job_id"]
    assert queued_jobs() == [job]
    slurm("scancel", job)
    site.wrap("sbatch", 'echo "Closed today"; exit')
    assert "no job id, but said: Closed today" in oscillator.call("submit", status=1)


@pytest.mark.usefixtures("short_pauses")
def test_a_job_that_is_neither_named_nor_listed_is_cancelled_at_the_end(study_with, tmp_path, site):
    site.wrap("sbatch", '$real "$@" >/dev/null && echo "Thank you"; exit')
    site.wrap("squeue", "[[ $* = *--name=* ]] && exit")
    with (
        pytest.raises(PmorError, match="no job id"),
        open_cluster(study_with(kind="slurm", workers=1, jobqueue=LATER), tmp_path) as cluster,
    ):
        cluster.demand(1)
        wait_until(cluster.check)
    wait_until(lambda: not queued_jobs())


def test_a_job_that_an_interrupted_submit_left_is_not_submitted_again(oscillator, site):
    site.wrap("sbatch", '[ $n = 1 ] && { $real "$@"; kill -KILL $PPID; exit; }')
    oscillator.describe('jobqueue.job_extra_directives = ["--begin=now+1hour"]')
    oscillator.call("submit", status=-signal.SIGKILL)
    [job] = queued_jobs()
    assert f"scancel {job}" in oscillator.call("submit", status=1)
    slurm("scancel", job)
    job = oscillator.ask("submit")["job_id"]
    assert queued_jobs() == [job]
    slurm("scancel", job)


def test_another_job_of_the_users_own_name_is_neither_adopted_nor_cancelled(oscillator, site):
    site.wrap("sbatch", f"[ $n = 1 ] && $real -J mine --hold --wrap=true && {TIMED_OUT}")
    oscillator.describe('jobqueue.job_extra_directives = ["--begin=now+1hour", "--job-name=mine"]')
    job = oscillator.ask("submit")["job_id"]
    assert job_field(job, "Reason") != "JobHeldUser"
    assert len(queued_jobs()) == 2
    slurm("scancel", "--name=mine")


def test_only_our_jobs_are_asked_for_and_seldom(study_with, tmp_path, site):
    site.wrap("squeue")
    start = time.monotonic()
    with open_cluster(study_with(kind="slurm", workers=3, jobqueue=LATER), tmp_path) as cluster:
        cluster.demand(3)
        wait_until(lambda: len(site.calls("squeue")) >= 2)
        assert len(site.calls("squeue")) <= (time.monotonic() - start) / 5  # load can only make them fewer
    assert all("--me" in call.split() for call in site.calls("squeue"))


@pytest.fixture
def far_cluster(site):
    """All jobs go to the cluster `far`, and a command that does not name it finds none."""
    site.wrap("sbatch", 'echo "Welcome to hall 7"; job=$($real "$@") && echo "$job;far"; exit')
    for program in ("squeue", "scancel"):
        site.wrap(program, '[ "$1" = --clusters=far ] || exit 0; shift')


@pytest.mark.usefixtures("far_cluster")
def test_jobs_on_another_cluster_are_followed_and_cancelled(oscillator, site):
    oscillator.describe('kind = "slurm"\nworkers = 1')
    oscillator.hold.touch()
    before = all_jobs()
    submitted = oscillator.ask("submit")
    job = submitted["job_id"]
    assert submitted["job_cluster"] == "far"
    wait_until(lambda: len(oscillator.calls) >= 10 and any("pmor-worker" in call for call in site.calls("squeue")))

    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: job_field(job, "State") == "PENDING")
    [worker] = all_jobs() - before - {job}
    assert ending_of(worker) == "CANCELLED"
    status = oscillator.ask("status")
    assert status["state"] == "queued"
    assert "coordinator_walltime" not in status["reason"]  # it has made progress
    assert f"scancel --clusters=far {job}" in oscillator.call("submit", status=1)
    slurm("scancel", job)


@pytest.mark.usefixtures("far_cluster")
def test_a_killed_training_leaves_no_job_on_another_cluster(oscillator, site):
    oscillator.describe('kind = "slurm"\nworkers = 1\njobqueue.job_extra_directives = ["--begin=now+1hour"]')
    training = oscillator.start("train")
    wait_until(lambda: site.calls("squeue"))
    assert queued_jobs()
    training.kill()
    training.communicate(timeout=120)
    wait_until(lambda: not marked_processes() and not queued_jobs(), 60)
