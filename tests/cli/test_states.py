"""Every command's plain output, in every state of a run."""

import json
import shutil

import pytest
from click.testing import CliRunner

from pmor_dist.cli.program import program
from pmor_dist.store import create_run
from pmor_dist.store.files.nodes import group, write_node
from pmor_dist.store.lock import latest_call
from pmor_dist.store.owner import this_process
from pmor_dist.store.status import mark_queued

BUSY = {"state": "running", "reason": "training", "workers": 2, "busy_workers": 1}
FAILURES = {"failed_samples": 1, "failures": [{"parameters": {"a": 0.5, "b": 0.5}, "message": ""}]}
POINT = ["--param=a=0.5", "--param=b=0.5"]


def rewrite(run, status, **owner):
    """Leave the latest call as a training in that state would."""
    number, call = latest_call(run)
    call |= {"status": call["status"] | status, "owner": this_process() | owner}
    write_node(run / "calls" / str(number), group(call))


def unstarted(run):
    shutil.rmtree(run)
    create_run(run)


STATES = {
    "converged": ("converged", lambda run: None),
    "running": ("running", lambda run: rewrite(run, BUSY)),
    "killed": ("interrupted", lambda run: rewrite(run, BUSY, birth=-1e6)),
    "stopped": ("interrupted", lambda run: rewrite(run, {"state": "interrupted", "reason": "stopped by SIGTERM"})),
    "limit": ("limit", lambda run: rewrite(run, {"state": "limit"} | FAILURES)),
    "failed": ("failed", lambda run: rewrite(run, {"state": "failed"} | FAILURES)),
    "queued": ("queued", lambda run: mark_queued(run, "7")),
    "queued after a kill": ("queued", lambda run: rewrite(run, {"state": "queued", "job_id": "7", "workers": 2})),
    "killed at once": ("interrupted", unstarted),
}


def invoke(*words):
    """Any exception but an exit is a traceback for the user, and fails the test."""
    return CliRunner().invoke(program, [str(word) for word in words], catch_exceptions=False)


@pytest.mark.parametrize("has_surrogate", [True, False])
@pytest.mark.parametrize("name", STATES)
def test_commands_that_read(trained, name, has_surrogate, monkeypatch):
    monkeypatch.setenv("PATH", "")  # no real queue is asked
    monkeypatch.chdir(trained.folder)
    (state, bring_about), run = STATES[name], trained.run
    bring_about(run)
    if not has_surrogate:
        shutil.rmtree(run / "surrogates")
    status = invoke("status", run)
    assert status.exit_code == 0
    assert status.stdout.startswith(f"{state}: ")
    assert ("busy" in status.stdout) == (state == "running")
    assert json.loads(invoke("status", run, "--json").stdout)["state"] == state
    assert invoke("check", trained.study).exit_code == 0

    is_usable = has_surrogate and name != "killed at once"
    calls = [["eval", run, *POINT], ["export", run, "-o", "all.zip"], ["export", run, "-o", "one.npz", *POINT]]
    for words in calls if is_usable else [*calls, ["validate", run]]:
        done = invoke(*words)
        assert done.exit_code == (0 if is_usable else 1)
        assert (
            ("has not converged" in done.stderr) == (state != "converged") if is_usable else "surrogate" in done.stderr
        )
    if is_usable:
        assert invoke("status", "all.zip").stdout.startswith(f"{state}: ")
    if not is_usable or name == "killed":  # a whole page takes a while
        assert invoke("report", run).exit_code == (not is_usable and state in ("converged", "limit"))
