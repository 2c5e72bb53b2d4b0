"""Solvers that fail, on real workers."""

import json
from collections import Counter

import numpy as np
import pytest

import pmor_dist
from pmor_dist.store import mark_queued
from tests.support.studies.logged import POINTS, difference, true_errors

EDGE = "a == 1 and b == 0.5"


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("raise", ["RuntimeError: the mesh is tangled", 'solver.py", line']),
        ("nan", ["NaN"]),
        ("shape", ["shape 3 × 1", "2 × 1"]),
        ("hang", ["time"]),
        ("crash", ["worker process died", "log"]),
        ("singular", ["Singular matrix"]),
    ],
)
def test_a_failing_point_is_retried_recorded_and_left_out(project, client, trouble, words):
    project.order(trouble=trouble, when=EDGE)
    surrogate = project.train(client, *["model.timeout=4"] * (trouble == "hang"))
    summary = surrogate.summary
    assert (summary["state"], summary["failed_samples"]) == ("converged", 1)
    (failure,) = summary["failures"]
    assert failure["parameters"] == {"a": 1, "b": 0.5}
    assert all(word in failure["message"] for word in words), failure["message"]
    assert max(Counter(call for call in project.calls("started") if call[2:] == (1, 0.5)).values()) >= 2
    assert [1, 0.5] not in surrogate.record.points.tolist()
    assert np.quantile(true_errors(surrogate), 0.9) < 0.03
    assert summary["solves"] == len(project.calls())


def test_retries_say_how_often(project, client):
    project.order(trouble="raise", when=EDGE)
    project.train(client, "model.retries=3", "training.max_solves=60")
    assert list(Counter(call for call in project.calls("started") if call[2:] == (1, 0.5)).values()) == [4]


@pytest.mark.parametrize(("trouble", "when"), [("raise", "tries == 1"), ("crash", f"{EDGE} and tries == 1")])
def test_trouble_that_passes_changes_nothing(project, trained, client, trouble, when):
    project.order(trouble=trouble, when=when)
    surrogate = project.train(client)
    assert surrogate.summary["failed_samples"] == 0
    assert difference(surrogate, pmor_dist.load(trained.run)) < 1e-9
    assert project.repeats() == 0


def test_a_singular_frequency_is_moved(project, trained, client):
    frequency = trained.calls()[0][1]
    project.order(trouble="singular", when=f"s.imag == {frequency!r}")
    surrogate = project.train(client)
    assert (surrogate.summary["state"], surrogate.summary["failed_samples"]) == ("converged", 0)
    assert any(0 < abs(call[1] - frequency) < 1e-5 for call in project.calls())
    assert np.quantile(true_errors(surrogate), 0.9) < 0.03


def test_failures_stand_until_a_later_call_retries_them(project, trained, client):
    project.order(trouble="raise", when=f"{EDGE} and s.imag < 0.3")
    assert project.train(client).summary["failed_samples"] == 1
    project.order()
    again = project.train(client).summary
    assert (again["failed_samples"], again["new_solves"], len(again["failures"])) == (1, 0, 1)
    mended = project.train(client, retry_failed=True)
    assert (mended.summary["failed_samples"], mended.summary["failures"]) == (0, [])
    assert difference(mended, pmor_dist.load(trained.run)) < 1e-9
    assert project.repeats() == 0


def test_where_most_solves_fail_it_stops_early_and_says_why(project, trained, client):
    project.order(trouble="raise", when="True")
    done = project.command()
    assert done.returncode == 1
    assert "the mesh is tangled" in done.stderr
    assert 'solver.py", line' in done.stderr
    assert "pmor_dist/" not in done.stderr
    assert json.loads(done.stdout)["state"] == project.status["state"] == "failed"
    assert len(project.calls("started")) < 50
    with pytest.raises(pmor_dist.PmorError, match="no surrogate"):
        pmor_dist.load(project.run)
    project.order()  # as when a licence server is back
    assert difference(project.train(client), pmor_dist.load(trained.run)) < 1e-9


def test_a_solver_that_has_broken_down_leaves_the_surrogate_as_it_was(trained, client):
    before = pmor_dist.load(trained.run)
    trained.order(trouble="raise", when="True")
    with pytest.raises(pmor_dist.PmorError, match="the mesh is tangled"):
        trained.train(client, "training.tolerance=1e-5")
    after = pmor_dist.load(trained.run)
    assert after.summary["state"] == "failed"
    assert after.summary["error_estimate"] <= before.summary["error_estimate"]
    assert np.quantile(true_errors(after, POINTS[:10]), 0.9) < 0.03


def test_a_job_that_is_submitted_after_a_failure_tries_the_failed_points_again(project, client):
    project.order(trouble="raise", when="True")
    with pytest.raises(pmor_dist.PmorError, match="the mesh is tangled"):
        project.train(client)
    project.order()
    mark_queued(project.run, "12")
    mark_queued(project.run, "13")  # the first job was cancelled in the queue
    summary = project.train(client, "training.max_solves=30").summary
    assert (summary["state"], summary["failed_samples"]) == ("limit", 0)
