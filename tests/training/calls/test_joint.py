"""The method `auto` on real workers and a real store, and all that is made from its surrogate."""

import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import pmor_dist
from pmor_dist.store import write_archive
from pmor_dist.training.calls import train
from tests.support.programs.processes import marked_processes, wait_until
from tests.support.studies.logged import FREQUENCIES, difference, run_command, true_errors

AUTO = "training.method=auto"


def test_it_trains_a_whole_surrogate(project, client, tmp_path):
    surrogate = project.train(client, AUTO)
    summary, point = surrogate.summary, {"a": 0.3, "b": 0.6}
    assert (summary["state"], summary["method"], summary["method_used"]) == ("converged", "auto", "joint")
    assert summary["solves"] == len(project.calls()) < 100
    assert np.quantile(true_errors(surrogate), 0.9) <= 0.03
    assert project.train(client, AUTO).summary["new_solves"] == 0
    assert pmor_dist.validate(project.run, points=2, client=client)["error"] <= 0.03
    write_archive(surrogate, tmp_path / "model.zip")
    assert difference(pmor_dist.load(tmp_path / "model.zip"), surrogate) < 1e-6
    model = pmor_dist.state_space(surrogate, point)
    realised = model.C @ np.linalg.solve(0.7j * np.eye(len(model.A)) - model.A, model.B) + model.D
    assert realised == pytest.approx(surrogate(0.7, point)[0], rel=1e-2)
    assert run_command("report", project.run, "-o", tmp_path / "report.html").returncode == 0


def test_a_tracked_run_needs_little_more_than_a_check_for_a_tenth_of_the_tolerance(trained, client):
    surrogate = trained.train(client, AUTO, "training.tolerance=0.003")
    assert (surrogate.summary["state"], surrogate.summary["method_used"]) == ("converged", "joint")
    assert surrogate.summary["new_solves"] <= 40
    assert np.quantile(true_errors(surrogate), 0.9) <= 0.003


@pytest.mark.usefixtures("watched")
def test_a_kill_and_the_number_of_workers_change_nothing(project, client, tmp_path):
    whole = project.copy_to(tmp_path / "whole").train(client, AUTO)
    project.order(trouble="hang", when="calls > 14")
    training = project.start(f"--set={AUTO}")
    wait_until(lambda: len(project.calls("started")) > 14)
    os.killpg(training.pid, signal.SIGKILL)
    training.communicate()
    wait_until(lambda: not marked_processes())
    project.order()
    done = project.command(f"--set={AUTO}", "--workers=1")
    assert json.loads(done.stdout)["solves"] == whole.summary["solves"]
    assert project.repeats() <= 2
    assert np.array_equal(pmor_dist.load(project.run)(FREQUENCIES, [0.2, 0.9]), whole(FREQUENCIES, [0.2, 0.9]))


def test_on_another_processor_the_solves_so_far_are_data(project, client, monkeypatch):
    """Round-off there would lead to other jobs, and a replay would never ask for the stored ones."""
    project.train(client, AUTO, "training.max_solves=16")
    monkeypatch.setattr(train, "arithmetic", lambda: "another BLAS")
    surrogate = project.train(client, AUTO)
    assert surrogate.summary["state"] == "converged"
    assert surrogate.record.history[0, 1] >= 16
    assert project.repeats() == 0


def test_when_failed_points_are_tried_again_the_solves_so_far_are_data(project, client):
    """A replay would take another course from the first solve that now succeeds."""
    project.order(trouble="raise", when="a == 0")
    before = project.train(client, AUTO).summary
    project.order()
    surrogate = project.train(client, AUTO, retry_failed=True)
    assert before["failed_samples"] > surrogate.summary["failed_samples"] == 0
    assert surrogate.record.history[0, 1] >= before["solves"]
    assert (surrogate.summary["state"], project.repeats()) == ("converged", 0)


def test_a_stored_equation_gives_what_it_gave_and_its_run_goes_on(tmp_path, client):
    folder = shutil.copytree(Path(__file__).parents[2] / "fixtures/joint", tmp_path / "copy")
    real, imaginary, bars = np.loadtxt(folder / "expected.txt").T
    surrogate, where = pmor_dist.load(folder / "surrogate.zip"), (np.linspace(0.5, 2, 7), [0.21])
    # G is factorised anew, with this processor's round-off.
    assert surrogate(*where).ravel() == pytest.approx(real + 1j * imaginary, rel=1e-4)
    assert np.log10(surrogate.error(*where).ravel()) == pytest.approx(np.log10(bars), abs=2)
    assert pmor_dist.load(folder / "study.run").summary["method_used"] == "joint"
    summary = pmor_dist.train(folder / "study.toml", client=client).summary
    assert (summary["state"], summary["solves"] - summary["new_solves"]) == ("converged", 4)
