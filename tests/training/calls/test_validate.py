import json
import shutil

import numpy as np
import pytest

import pmor_dist
from tests.support.studies.logged import Project, run_command, true_errors


def test_it_reports_what_direct_solves_show_at_points_that_training_never_used(trained, client):
    before, used = trained.status, {call[2:] for call in trained.calls()}
    result = pmor_dist.validate(trained.run, points=6, client=client)
    points = np.array([list(one["parameters"].values()) for one in result["errors"]])
    truth = true_errors(pmor_dist.load(trained.run), points)
    assert [one["error"] for one in result["errors"]] == pytest.approx(truth, rel=0.05, abs=1e-4)
    assert result["error"] == pytest.approx(np.quantile(truth, 0.9), rel=0.05, abs=1e-4)
    assert used.isdisjoint(map(tuple, points.tolist()))
    assert result["solves"] == result["new_solves"] == len(trained.calls()) - before["solves"]
    after = trained.status
    assert after.pop("validation")["error"] == result["error"]
    assert after == before
    assert trained.train(client).summary["solves"] == before["solves"]

    more = pmor_dist.validate(trained.run, points=8, client=client)
    assert more["errors"][:6] == result["errors"]
    assert trained.repeats() == 0
    assert "validation" not in trained.train(client, "training.max_solves=10").summary


def test_a_poor_surrogate_is_shown_to_be_poor_and_failed_points_are_counted(project, client):
    surrogate = project.train(client, "training.max_solves=1")
    project.order(trouble="raise", when="a > 0.75")
    result = pmor_dist.validate(project.run, points=8, client=client)
    assert (result["points"], result["failed_points"], len(result["failures"])) == (6, 2, 2)
    points = np.array([list(one["parameters"].values()) for one in result["errors"]])
    assert result["worst"] == pytest.approx(true_errors(surrogate, points).max(), rel=0.02)
    assert result["worst"] > 0.1
    assert result["within_tolerance"] < 0.9


def test_the_command_finds_the_study_after_a_move_and_prints_only_json(trained, tmp_path):
    moved = Project(shutil.move(trained.folder, tmp_path / "moved"))
    moved.order(trouble="print", when="True")
    done = run_command("validate", moved.run, "--points=2", "--workers=1", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["points"] == 2


def test_it_says_what_stands_in_its_way(trained, client):
    with pytest.raises(pmor_dist.InputError, match="points"):
        pmor_dist.validate(trained.run, points=0)
    trained.train(client)  # it notes where the study is now
    elsewhere = trained.study.rename(trained.folder / "renamed.toml")
    with pytest.raises(pmor_dist.InputError, match="--study"):
        pmor_dist.validate(trained.run)
    trained.order(trouble="raise", when="True")
    with pytest.raises(pmor_dist.PmorError, match="the mesh is tangled"):
        pmor_dist.validate(trained.run, elsewhere, points=2, client=client)
    with (trained.folder / "solver.py").open("a") as file:
        file.write("\nUNUSED = 1\n")
    with pytest.raises(pmor_dist.InputError, match="the model has changed"):
        pmor_dist.validate(trained.run, elsewhere)
