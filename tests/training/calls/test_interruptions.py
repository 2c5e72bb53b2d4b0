"""Kills and signals, sent to the real command."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import pmor_dist
from tests.support.programs.processes import marked_processes, wait_until
from tests.support.studies.logged import difference, run_command

pytestmark = pytest.mark.usefixtures("watched")


def has_surrogate(project):
    try:
        return pmor_dist.load(project.run)
    except pmor_dist.PmorError:
        return None


def test_kills_at_random_moments_cost_only_the_solves_in_flight(project, trained):
    project.order(sleep=0.02)
    moments = np.sort(np.random.default_rng(3).integers(1, len(trained.calls()) - 30, 3))
    for moment in moments:
        training = project.start()
        wait_until(lambda: len(project.calls()) >= moment)  # noqa: B023
        os.killpg(training.pid, signal.SIGKILL)
        training.communicate()
        wait_until(lambda: not marked_processes())
        status = project.status
        assert status["state"] in ("interrupted", "converged")
        assert len(set(project.calls())) - 2 <= status["solves"] <= len(set(project.calls()))
    project.order()
    done = project.command()
    assert done.returncode == 0, done.stderr
    assert project.repeats() <= 2 * len(moments)
    assert json.loads(done.stdout)["solves"] == len(set(project.calls()))
    assert difference(pmor_dist.load(project.run), pmor_dist.load(trained.run)) < 1e-9


def test_a_live_run_is_read_but_not_trained_twice_and_a_killed_one_is_told_apart(project, trained, client):
    project.order(trouble="hang", when=f"calls > {len(trained.calls()) - 10}")
    training = project.start()
    assert wait_until(lambda: has_surrogate(project)).summary["state"] == "running"
    live = json.loads(run_command("status", project.run, "--json").stdout)
    assert (live["state"], live["error_estimate"] is None) == ("running", False)
    evaluation = ("eval", project.run, "--param=a=0.5", "--param=b=0.5", "--frequencies=0.3:1:5")
    assert len(run_command(*evaluation).stdout.splitlines()) == 6
    with pytest.raises(pmor_dist.PmorError, match=f"already being trained, by process {training.pid}"):
        project.train(client)
    assert project.status["state"] == "running"

    os.killpg(training.pid, signal.SIGKILL)
    training.communicate()
    assert project.status["state"] == "interrupted"
    assert "killed" in project.status["reason"]
    assert pmor_dist.load(project.run).summary["state"] == "interrupted"
    assert len(run_command(*evaluation).stdout.splitlines()) == 6
    wait_until(lambda: not marked_processes())
    project.order()
    assert difference(project.train(client), pmor_dist.load(trained.run)) < 1e-9
    assert project.repeats() == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1], ids=lambda number: number.name)
def test_a_signal_stops_it_even_in_an_endless_solve(project, trained, client, number):
    most = len(trained.calls()) - 10
    project.order(trouble="hang", when=f"calls > {most}")
    training = project.start()
    wait_until(lambda: len(project.calls("started")) > most and has_surrogate(project))
    os.killpg(training.pid, number)
    output, errors = training.communicate(timeout=120)
    assert training.returncode == 128 + number
    assert "Traceback" not in errors
    assert f"pmor-dist train {project.study} --json" in errors
    assert not marked_processes()
    summary = json.loads(output)
    assert (summary["state"], summary["solves"]) == ("interrupted", len(project.calls()))
    assert pmor_dist.load(project.run).summary == summary
    if number == signal.SIGINT:
        project.order()
        assert difference(project.train(client), pmor_dist.load(trained.run)) < 1e-9
        assert project.repeats() == 0


SLOW_FIT = """
import sys, time, pathlib, pmor_dist
from pmor_dist.methods.tracked import Tracked

advance = Tracked.advance

def slow(self, settled):
    if settled:
        pathlib.Path("fitting").touch()
        while True:
            sum(range(1000))
    step = advance(self, settled)
    return type(step)(step.jobs, wait_for=1)

Tracked.advance = slow
try:
    pmor_dist.train("study.toml", workers=1)
except KeyboardInterrupt:
    print("caught")
"""


def test_an_endless_fit_holds_up_neither_workers_nor_heartbeat_nor_ctrl_c(project):
    command = [sys.executable, "-c", SLOW_FIT]
    training = subprocess.Popen(command, cwd=project.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    wait_until((project.folder / "fitting").exists)
    wait_until(lambda: project.status["samples"] >= 3)
    training.send_signal(signal.SIGINT)
    output, errors = training.communicate(timeout=120)
    assert output == "caught\n"
    assert "the same call goes on" in errors
    assert project.status["state"] == "interrupted"


def test_a_full_disk_gives_a_clear_error_and_the_run_resumes(project, trained, client, tmp_path):
    """On a small file system that only this test's own processes see."""
    disk = tmp_path / "disk"
    disk.mkdir()
    alone = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=200k tmpfs {disk}"
    if not shutil.which("unshare") or subprocess.run([*alone, mount], capture_output=True).returncode:
        pytest.skip("needs unshare, to mount a small file system")
    train = f"{sys.executable} -m pmor_dist train {project.study} --run {disk}/run --workers 2 --json"
    script = f"{mount} && {train}; status=$?; cp -r {disk}/run {project.run}; exit $status"
    done = subprocess.run([*alone, script], capture_output=True, text=True, timeout=600)
    assert done.returncode == 1
    assert "the disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert json.loads(done.stdout)["state"] == "failed"
    assert 0 < project.status["solves"] < len(trained.calls())
    surrogate = project.train(client)
    assert surrogate.summary["failed_samples"] == 0
    assert difference(surrogate, pmor_dist.load(trained.run)) < 1e-9
    assert project.repeats() <= 2
