import json
import subprocess
import sys
import threading
import time

import pytest

from pmor_dist.errors import PmorError
from pmor_dist.store import create_run, lock, mark_queued, read_status
from pmor_dist.store.files.nodes import StoreError
from pmor_dist.store.lock import Lock

HOLD = """
import sys, pathlib
from pmor_dist.store import lock, owner
if len(sys.argv) > 2:
    lock.this_machine = owner.this_machine = lambda: "another host"
print("ready", flush=True)
sys.stdin.readline()
try:
    lock.Lock(pathlib.Path(sys.argv[1]), lambda last: {"state": "running"})
    print("held", flush=True)
except lock.PmorError:
    print("refused", flush=True)
sys.stdin.readline()
"""


@pytest.fixture
def contenders(tmp_path):
    """Processes that all try to take the run at the same moment, with what each then says."""
    started = []

    def start(count, *elsewhere):
        command = [sys.executable, "-c", HOLD, create_run(tmp_path), *elsewhere]
        started.extend(subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1) for _ in range(count))
        assert all(process.stdout.readline() == "ready\n" for process in started)
        for process in started:
            process.stdin.write("\n")
        return started, [process.stdout.readline().strip() for process in started]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def take(run):
    return Lock(run, lambda last: {"state": "running"})


def test_one_of_several_gets_the_run_and_its_death_frees_it(tmp_path, contenders):
    processes, answers = contenders(4)
    assert sorted(answers) == ["held", "refused", "refused", "refused"]
    assert read_status(tmp_path)["state"] == "running"
    processes[answers.index("held")].kill()
    processes[answers.index("held")].wait()
    assert read_status(tmp_path)["state"] == "interrupted"
    take(tmp_path).release({"state": "limit"})


def test_a_holder_on_another_host_is_known_by_its_heartbeat(tmp_path, contenders, monkeypatch):
    (process,), _ = contenders(1, "elsewhere")
    with pytest.raises(PmorError, match="already being trained"):
        take(tmp_path)
    process.kill()
    process.wait()
    assert read_status(tmp_path)["state"] == "running"
    assert lock.SILENCE_SECONDS < 60
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 1.0)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)
    take(tmp_path).release({"state": "limit"})


def test_a_clock_that_is_behind_does_not_make_a_live_holder_look_dead(tmp_path):
    folder = create_run(tmp_path) / "calls/1"
    folder.mkdir()
    owner, done = {"machine": "another host", "host": "far", "pid": 1}, threading.Event()

    def beat():
        call = {"id": "x", "owner": owner, "heartbeat": time.time() - 3600, "status": {"state": "running"}}
        (folder / "new").write_text(json.dumps({"attributes": call}))
        (folder / "new").replace(folder / "zarr.json")

    beat()
    heart = threading.Thread(target=lambda: [beat() for _ in iter(lambda: done.wait(0.1), True)])
    heart.start()
    try:
        with pytest.raises(PmorError, match="on far"):
            take(tmp_path)
    finally:
        done.set()
        heart.join()


def test_a_holder_notices_that_it_was_replaced(tmp_path):
    held = take(create_run(tmp_path))
    held.check()
    lock.add_call(tmp_path, 2, {"id": "other"})
    with pytest.raises(StoreError, match="taken it over"):
        held.check()
    with pytest.raises(StoreError):
        held.release({"state": "converged"})
    assert lock.latest_call(tmp_path) == (2, {"id": "other"})


def test_queueing_never_displaces_a_live_training(tmp_path):
    mark_queued(tmp_path, "12")
    assert (read_status(tmp_path)["state"], read_status(tmp_path)["job_id"]) == ("queued", "12")
    held = take(tmp_path)
    mark_queued(tmp_path, "13")
    held.check()
    held.release({"state": "limit"})
    assert read_status(tmp_path)["state"] == "limit"
