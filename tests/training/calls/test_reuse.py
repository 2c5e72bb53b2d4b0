"""What a second call finds in the run, and what it may use of it."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import pmor_dist
from tests.support.studies.logged import Project, difference, true_errors

RESUME = """
import json, sys, pmor_dist
summary = pmor_dist.train(sys.argv[1]).summary
print(json.dumps([summary, [name for name in sys.modules if name.startswith(("dask", "pmor_dist.methods.tracked"))]]))
"""


def test_the_summary_counts_what_the_solver_logged(trained):
    summary = trained.status
    assert summary["state"] == "converged"
    assert summary["solves"] == summary["new_solves"] == len(trained.calls()) == len(set(trained.calls()))
    assert np.quantile(true_errors(pmor_dist.load(trained.run)), 0.9) < 0.03


def test_a_finished_run_starts_no_cluster_and_fits_nothing(trained):
    before = trained.status
    done = subprocess.run([sys.executable, "-c", RESUME, trained.study], capture_output=True, text=True, check=True)
    summary, modules = json.loads(done.stdout)
    assert modules == []
    assert summary == before | {"new_solves": 0, "seconds": summary["seconds"]}
    assert len(trained.calls()) == before["solves"]


@pytest.mark.parametrize("cluster", [["--workers=1"], ["--workers=5", "--set=cluster.speculate=true"]], ids=str)
def test_the_number_of_workers_changes_nothing(project, trained, cluster):
    assert project.command(*cluster).returncode == 0
    assert difference(pmor_dist.load(project.run), pmor_dist.load(trained.run)) < 1e-9
    assert project.repeats() == 0
    assert project.status["solves"] == len(project.calls())


def test_a_budget_ends_at_the_same_surrogate_and_a_larger_one_goes_on(project, trained, client, tmp_path):
    other = Project.create(tmp_path / "other")
    other.order(sleep=0.01)
    done = other.command("--workers=4", "--set=training.max_solves=40")
    assert done.returncode == 3
    assert "40" in json.loads(done.stdout)["reason"]
    project.train(client, "training.max_solves=15")
    with pytest.warns(pmor_dist.SurrogateWarning, match="not converged"):
        limited = pmor_dist.train(pmor_dist.study.load_study(project.study, ["training.max_solves=40"]), client=client)
    assert limited.summary["state"] == "limit"
    assert limited.summary["solves"] == len(project.calls())
    assert difference(limited, pmor_dist.load(other.run)) < 1e-9
    assert project.train(client, "training.max_solves=40").summary["new_solves"] == 0
    assert difference(project.train(client), pmor_dist.load(trained.run)) < 1e-9
    assert project.repeats() == 0


def test_a_tighter_tolerance_builds_on_the_solves(project, trained, client):
    before = len(trained.calls())
    afresh, resumed = (one.train(client, "training.tolerance=3e-3") for one in (project, trained))
    assert resumed.summary["state"] == "converged"
    assert np.quantile(true_errors(resumed), 0.9) < 3e-3
    assert resumed.summary["new_solves"] == len(trained.calls()) - before < afresh.summary["solves"]
    assert trained.repeats() == 0


def test_a_tighter_tolerance_gives_one_surrogate_however_it_is_interrupted(trained, client, tmp_path):
    other = trained.copy_to(tmp_path / "other")
    other.train(client, "training.tolerance=3e-3", f"training.max_solves={len(trained.calls())}")
    assert difference(*(one.train(client, "training.tolerance=3e-3") for one in (trained, other))) < 1e-9


def test_the_other_method_builds_on_the_solves(project, trained, client):
    classic = ["training.method=classic", "classic.points=[[0.5, 0.5], [0, 0.5], [1, 0.5], [0.5, 0], [0.5, 1]]"]
    afresh, resumed = (one.train(client, *classic).summary for one in (project, trained))
    assert resumed["method"] == "classic"
    assert resumed["new_solves"] < afresh["new_solves"]
    assert trained.repeats() == 0
    assert trained.train(client).summary["new_solves"] == 0


@pytest.mark.parametrize("setting", ["parameters.a=[0.4, 0.9]", "frequency.band=[0.2, 1.9]"])
def test_another_box_or_band_keeps_the_promise(trained, client, setting):
    assert trained.train(client, setting).summary["state"] == "converged"
    points = np.random.default_rng(1).uniform(0.4, 0.9, (10, 2))
    assert np.quantile(true_errors(pmor_dist.load(trained.run), points), 0.9) < 0.03
    assert trained.repeats() == 0


def test_touching_and_moving_change_nothing(trained, client, tmp_path):
    os.utime(trained.folder / "solver.py", (0, 0))
    moved = Project(shutil.move(trained.folder, tmp_path / "ein Ordner für später"))
    summary = moved.train(client).summary
    assert (summary["state"], summary["new_solves"]) == ("converged", 0)


def test_a_changed_solver_is_refused_until_it_is_vouched_for(trained, client):
    with (trained.folder / "solver.py").open("a") as file:
        file.write("\nUNUSED = 1\n")
    files = trained.files()
    done = trained.command()
    assert (done.returncode, done.stdout) == (2, "")
    assert "solver.py" in done.stderr
    assert "--same-model" in done.stderr
    assert trained.files() == files
    assert json.loads(trained.command("--same-model").stdout)["new_solves"] == 0
    assert trained.train(client).summary["new_solves"] == 0


def test_added_or_reordered_parameters_cannot_be_vouched_for(trained, client):
    trained.study.write_text(trained.study.read_text().replace("a = [0, 1]\nb = [0, 1]", "b = [0, 1]\na = [0, 1]"))
    with pytest.raises(pmor_dist.InputError, match=r"the parameters \(were a, b\)"):
        trained.train(client, same_model=True)


def test_a_mended_solver_is_welcome_where_nothing_was_solved(project, client):
    source = (project.folder / "solver.py").read_text()
    (project.folder / "solver.py").write_text(source.replace("np.linalg.solve(", "np.linalg.slove("))
    with pytest.raises(pmor_dist.PmorError, match="slove"):
        project.train(client)
    (project.folder / "solver.py").write_text(source)
    assert project.train(client).summary["failed_samples"] == 0


def test_every_part_of_a_model_identifies_it(tmp_path, client):
    def study(scale=1.0, **changes):
        np.savez(tmp_path / "model.npz", K=scale * np.diag([1.0, 2.0]), B=np.ones(2))
        model = {"kind": "matrices", "file": "model.npz", "operator": "s*I + K", "input": "B", "depends": ["mesh.txt"]}
        return pmor_dist.Study(model=model | changes, frequency={"band": [0, 5], "unit": "rad/s"}, folder=tmp_path)

    def refusal(study):
        with pytest.raises(pmor_dist.InputError, match="the model has changed") as caught:
            pmor_dist.train(study, tmp_path / "run", client=client)
        return str(caught.value)

    (tmp_path / "mesh.txt").write_text("coarse")
    surrogate = pmor_dist.train(study(), tmp_path / "run", client=client)
    assert surrogate([1.0])[0, 0, 0] == pytest.approx(1 / (1 + 1j) + 1 / (2 + 1j), rel=1e-3)
    assert "matrix K" in refusal(study(scale=1.001))
    assert "operator" in refusal(study(operator="s*I + 2*K"))
    assert "version" in refusal(study(version="2"))
    (tmp_path / "mesh.txt").write_text("fine")
    assert "mesh.txt" in refusal(study())
    (tmp_path / "mesh.txt").write_text("coarse")
    assert pmor_dist.train(study(), tmp_path / "run", client=client).summary["new_solves"] == 0
