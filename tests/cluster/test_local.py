"""The local cluster, with real workers and plain tasks."""

import os
import signal
import socket
import ssl
import stat
import subprocess
import sys
import textwrap
import urllib.request
from pathlib import Path

import psutil
import pytest

from pmor_dist.cluster import children, open_cluster, sizes
from pmor_dist.cluster.contact import Contact
from pmor_dist.errors import PmorError
from tests.support.programs.processes import listening_addresses, marked_processes, wait_until

OPENING = """
    import ctypes, os, pathlib, subprocess, sys, time
    from pmor_dist.cluster import open_cluster
    from pmor_dist.study import Study

    study = Study(model={"kind": "python", "target": "solver.py:solve"}, frequency={"band": [1, 2], "unit": "Hz"})
"""


def start_script(folder, body, **environment):
    (folder / "script.py").write_text(textwrap.dedent(OPENING) + textwrap.dedent(body))
    return subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def test_only_the_owner_gets_in(study_with, tmp_path):
    before = listening_addresses([psutil.Process()])
    with open_cluster(study_with(workers=2), tmp_path) as cluster:
        cluster.client.wait_for_workers(2, timeout=180)
        addresses = listening_addresses([psutil.Process(), *marked_processes()]) - before
        assert [host for host, _ in addresses] == ["127.0.0.1"] * 3  # the scheduler and two workers: no HTTP port

        credentials = Path(cluster.client.security.tls_client_key)
        assert stat.S_IMODE(credentials.stat().st_mode) == 0o600
        assert stat.S_IMODE(credentials.parent.stat().st_mode) == 0o700

        Contact(tmp_path).write_credentials()  # as another run would
        for address in addresses:
            assert is_greeted(address, credentials)
            assert not is_greeted(address, tmp_path / "credentials.pem")
            assert not is_greeted(address, None)
    assert not credentials.parent.exists()
    assert marked_processes() == []


def is_greeted(address, credentials):
    """Whether Dask begins its own handshake with a client that shows these credentials."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if credentials:
        context.load_cert_chain(credentials)
    try:
        with socket.create_connection(address, timeout=120) as plain, context.wrap_socket(plain) as connection:
            return bool(connection.recv(1))
    except (ssl.SSLError, ConnectionError):
        return False


def test_a_worker_has_its_cores_and_is_replaced_when_it_dies(study_with, tmp_path):
    def die_once(flag):
        if not flag.exists():
            subprocess.Popen(["sleep", "600"], start_new_session=True)
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return os.environ["OPENBLAS_NUM_THREADS"], "mpi4py.MPI" in sys.modules

    with open_cluster(study_with(workers=1, cores=3), tmp_path) as cluster:
        assert cluster.slots == 1
        assert cluster.client.submit(die_once, tmp_path / "died").result(timeout=180) == ("3", False)
        assert "sleep" not in [process.name() for process in marked_processes()]
        assert "A worker ended: Killed" in (tmp_path / "logs/workers.log").read_text()


def test_the_dashboard_is_on_loopback(study_with, tmp_path, caplog):
    with open_cluster(study_with(workers=1, dashboard=True), tmp_path):
        address = caplog.text.partition("The dashboard is at ")[2].split()[0]
        assert address.startswith("http://127.0.0.1:")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=120) as page:
            assert b"Dask" in page.read()


def test_workers_that_cannot_start_are_explained(study_with, tmp_path, monkeypatch):
    (tmp_path / "psutil.py").write_text("raise ImportError('a broken installation')")
    with monkeypatch.context() as patch, pytest.raises(PmorError, match=r"(?s)workers\.log.*a broken installation"):
        patch.setattr(sys, "path", [str(tmp_path), *sys.path])
        with open_cluster(study_with(workers=1), tmp_path) as cluster:
            wait_until(cluster.check)


def test_workers_that_hang_as_they_start_are_not_awaited_for_ever(study_with, tmp_path, monkeypatch):
    (tmp_path / "psutil.py").write_text("input(), input(), exit()")  # until the supervisor is stopped
    monkeypatch.setattr(children, "JOIN_SECONDS", 0.0)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with pytest.raises(PmorError, match="no worker has joined"), open_cluster(study_with(), tmp_path) as cluster:
        wait_until(cluster.check)


@pytest.mark.parametrize(("quota", "workers"), [("max 100000", 32), ("550000 100000", 3), ("50000 100000", 1)])
def test_the_workers_fit_a_containers_share_of_the_cores(study_with, tmp_path, monkeypatch, quota, workers):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(sizes, "_CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert sizes.sizes_of(study_with(ranks=2)).local_workers == workers


def test_a_script_needs_no_guard_and_may_hold_the_gil(tmp_path):
    """Dask's own limits are cut to a second, so that a few seconds stand for hours."""
    body = """
        def hold(seconds):
            print("chatter of the solver")
            ctypes.PyDLL(None).sleep(seconds)
            with open("calls", "a") as calls:
                calls.write("x")
            return seconds

        print("begun")
        with open_cluster(study, "run", workers=1) as cluster:
            futures = cluster.client.map(hold, [0, 7])
            print(cluster.client.gather(futures))
    """
    script = start_script(
        tmp_path,
        body,
        DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL="1s",
        DASK_DISTRIBUTED__ADMIN__TICK__LIMIT="1s",
    )
    assert script.communicate(timeout=300) == ("begun\n[0, 7]\n", "")
    assert (tmp_path / "calls").read_text() == "xx"
    assert (tmp_path / "run/logs/workers.log").read_text().splitlines() == ["chatter of the solver"] * 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_the_coordinator(tmp_path, number):
    body = """
        def hang():
            subprocess.Popen(["sleep", "600"], start_new_session=True)
            pathlib.Path("hanging").touch()
            ctypes.PyDLL(None).sleep(600)

        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs inherit "ignore"
        with open_cluster(study, "run", workers=1) as cluster:
            cluster.client.submit(hang).result()
    """
    (tmp_path / "tmp").mkdir()
    script = start_script(tmp_path, body, TMPDIR=str(tmp_path / "tmp"))
    wait_until((tmp_path / "hanging").exists)
    os.killpg(script.pid, number)
    script.communicate(timeout=120)
    wait_until(lambda: not marked_processes(), 60)
    assert [path.name for path in (tmp_path / "tmp").glob("*pmor-dist*")] == []
