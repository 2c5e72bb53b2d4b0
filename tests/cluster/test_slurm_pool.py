"""Workers in jobs of a real SLURM, with plain tasks."""

import os
import shlex
import time

import pytest

from pmor_dist.cluster import open_cluster
from pmor_dist.cluster.slurm import pool
from pmor_dist.errors import PmorError
from tests.support.programs.processes import marked_processes, wait_until
from tests.support.programs.slurm import job_field, queued_jobs, slurm

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("queue", "short_pauses")]


def long_task(folder):
    """It leaves a file named after each job that it begins in, and ends once there is a file `go`."""

    def task():
        (folder / f"in-{os.environ['SLURM_JOB_ID']}").touch()
        while not (folder / "go").exists():
            time.sleep(0.1)
        return os.environ["SLURM_JOB_ID"]

    return task


def visited(folder):
    return sorted((path.name.removeprefix("in-") for path in folder.glob("in-*")), key=int)


def test_it_grows_and_shrinks_with_the_work(study_with, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "IDLE_SECONDS", 1.0)
    study = study_with(
        kind="slurm", workers=2, cores=3, memory="1GB", walltime="00:04:00", queue="short", interface="lo"
    )
    with open_cluster(study, tmp_path) as cluster:
        time.sleep(1)
        assert queued_jobs() == []
        future = cluster.client.submit(long_task(tmp_path))
        cluster.demand(50)
        cluster.client.wait_for_workers(2, timeout=180)
        [busy] = wait_until(lambda: visited(tmp_path))
        assert len(queued_jobs()) == 2
        asked = [job_field(busy, name) for name in ("NumCPUs", "MinMemory", "TimeLimit", "Partition")]
        assert asked == ["3", "1G", "4:00", "short"]
        assert all(address.startswith("tls://") for address in cluster.client.nthreads())

        cluster.demand(1)
        wait_until(lambda: queued_jobs() == [busy])
        (tmp_path / "go").touch()
        assert future.result(timeout=180) == busy
    assert marked_processes() == []
    assert [path.suffix for path in (tmp_path / "logs").iterdir()] == [".log"] * 2  # no credentials


def test_a_task_outlasts_jobs_that_are_cancelled_or_grow_old(study_with, tmp_path):
    with open_cluster(study_with(kind="slurm", workers=1, walltime="10:00:00"), tmp_path) as cluster:
        future = cluster.client.submit(long_task(tmp_path))
        slurm("scancel", *wait_until(lambda: visited(tmp_path)))
        wait_until(lambda: len(visited(tmp_path)) == 2)
        old = visited(tmp_path)[1]
        slurm("scontrol", "update", f"JobId={old}", "TimeLimit=10")  # as if nearly ten hours had passed
        wait_until(lambda: len(visited(tmp_path)) == 3 or future.done())
        wait_until(lambda: job_field(old, "State") == "CANCELLED")
        (tmp_path / "go").touch()
        assert future.result(timeout=180) == visited(tmp_path)[2]
        cluster.check()


def test_a_solve_longer_than_a_job_is_not_repeated_for_ever(study_with, tmp_path):
    study = study_with(kind="slurm", workers=1, walltime="10:00:00")
    with open_cluster(study, tmp_path) as cluster, pytest.raises(PmorError, match=r"raise cluster\.walltime"):
        future = cluster.client.submit(long_task(tmp_path))
        for count in (1, 2, 3):
            wait_until(lambda count=count: cluster.check() or len(visited(tmp_path)) == count or future.done())
            slurm("scontrol", "update", f"JobId={visited(tmp_path)[-1]}", "TimeLimit=10")
        wait_until(cluster.check)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"queue": "absent"}, "invalid partition specified: absent"),
        ({"queue": "short", "walltime": "02:00:00"}, r"PENDING, Partition(TimeLimit|Config).*logs/worker-\d+\.log"),
        ({"prologue": "echo no such module; exit 1"}, r"FAILED.*logs/worker-\d+\.log.*no such module"),
    ],
)
def test_workers_that_never_arrive_are_explained(study_with, tmp_path, settings, message):
    with open_cluster(study_with(kind="slurm", **settings), tmp_path) as cluster:
        cluster.demand(2)
        with pytest.raises(PmorError, match=f"(?s){message}"):
            wait_until(cluster.check)


def test_a_wait_in_the_queue_is_explained(study_with, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(pool, "NOTICE_SECONDS", 0.0)
    study = study_with(kind="slurm", jobqueue={"job_extra_directives": ["--begin=now+1hour"]})
    with open_cluster(study, tmp_path) as cluster:
        cluster.demand(1)
        wait_until(lambda: "PENDING, BeginTime" in caplog.text)
        assert str(tmp_path / "logs") in caplog.text
        cluster.check()


def test_values_reach_slurm_as_they_were_written(study_with, tmp_path):
    text = r"""it's "50%j" $HOME `pwd` ; # \ é"""
    run = tmp_path / text.replace("\\", "")
    directives = [f"--comment={shlex.quote(text)}", "--job-name=mine"]
    study = study_with(
        kind="slurm", workers=2, account=text, jobqueue={"job_extra_directives": directives, "processes": 2}
    )
    with open_cluster(study, run) as cluster:
        cluster.demand(2)
        cluster.client.wait_for_workers(2, timeout=180)
        [job] = queued_jobs()
        assert job_field(job, "Comment") == text
        assert job_field(job, "Account") == text.lower()  # as SLURM keeps accounts
        assert (run / f"logs/worker-{job}.log").exists()
