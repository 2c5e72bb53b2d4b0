"""Training on a Dask cluster that the user started."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from dask import config
from distributed import Client

from pmor_dist.cluster import open_cluster
from pmor_dist.errors import InputError, PmorError
from tests.support.programs.processes import wait_until

SCRIPT = """
import os, sys
from distributed import Client
import pmor_dist

DAMPING, HERE = 0.3, os.getpid()

def solve(s, p):
    assert os.getpid() != HERE
    return 1 / (s**2 + DAMPING * s + 4)

with Client(sys.argv[1]) as client:
    study = pmor_dist.Study(model=solve, frequency={"band": [1, 3], "unit": "rad/s"})
    print(abs(pmor_dist.train(study, run="script.run", client=client)([2.0])[0, 0, 0]))
"""


@contextmanager
def running(*command, folder):
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.kill()
        process.wait()


def dask(role, file):
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={file}"]
    own = ["--port=0"] if role == "scheduler" else ["--no-nanny", "--nthreads=2"]
    return [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *own]


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    """A scheduler and a worker of two threads, started by Dask's own commands in a folder of their own."""
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    with running(*dask("scheduler", file), folder=folder), running(*dask("worker", file), folder=folder):
        wait_until(file.exists)
        with Client(scheduler_file=str(file), set_as_default=False, timeout=180) as client:
            client.wait_for_workers(1, timeout=180)
            yield SimpleNamespace(client=client, file=file, address=client.scheduler.address)


def test_a_study_names_the_scheduler(theirs, oscillator, local_responses):
    oscillator.describe(f'kind = "scheduler"\naddress = "{theirs.file}"')
    assert oscillator.ask("train")["state"] == "converged"
    assert oscillator.responses() == local_responses
    assert theirs.client.submit(abs, -1).result(timeout=180) == 1  # it is left running


def test_a_solver_in_a_script_reaches_the_workers(theirs, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py", theirs.address], cwd=tmp_path, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    assert float(done.stdout) == pytest.approx(1 / 0.6, rel=1e-3)


def test_workers_that_cannot_see_the_run_are_named(theirs, study_with, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_cluster(study_with(), tmp_path, client=theirs.client) as cluster:
        assert cluster.slots == 2
    # Like a local disk, this path leads to another folder for each process.
    message = r"worker tcp://127\.0\.0\.1:\d+ cannot see the run's folder /proc/self/cwd/a\.run"
    with (
        pytest.raises(PmorError, match=message),
        open_cluster(study_with(), "/proc/self/cwd/a.run", client=theirs.client),
    ):
        pass


def test_what_is_no_cluster_is_refused(study_with, tmp_path):
    with pytest.raises(InputError, match="must be a Dask Client"), open_cluster(study_with(), tmp_path, client="mine"):
        pass
    study = study_with(kind="scheduler", address="absent.json")
    with pytest.raises(InputError, match="no scheduler file"), open_cluster(study, tmp_path):
        pass


def test_a_scheduler_that_does_not_answer_is_reported(study_with, tmp_path):
    with socket.socket() as closed, config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        study = study_with(kind="scheduler", address=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(PmorError, match="cannot reach the Dask scheduler"), open_cluster(study, tmp_path):
            pass
