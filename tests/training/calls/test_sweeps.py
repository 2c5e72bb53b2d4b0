"""Training on a solver of whole sweeps, with real workers and a store."""

import json
import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import pmor_dist
from pmor_dist.errors import InputError
from pmor_dist.export.evaluation import Evaluation
from pmor_dist.export.touchstone import write_touchstone
from pmor_dist.study import load_study
from tests.support.studies import sweeping_solver

STUDY = """
[model]
kind = "python"
target = "solver.py:solve"
real = true
sweep = 50

[parameters]
a = [0, 1]

[frequency]
band = [0.5, 2]
unit = "rad/s"
"""
F = np.linspace(0.5, 2, 601)


@dataclass
class Sweeper:
    folder: Path
    client: object

    def train(self, *overrides, **options):
        with warnings.catch_warnings(action="ignore", category=pmor_dist.SurrogateWarning):
            return pmor_dist.train(load_study(self.folder / "study.toml", overrides), client=self.client, **options)

    @property
    def calls(self):
        """The number of frequencies and the design of each."""
        return [tuple(json.loads(line)) for line in (self.folder / "calls.log").read_text().splitlines()]


@pytest.fixture
def sweeper(tmp_path, client):
    shutil.copy(sweeping_solver.__file__, tmp_path / "solver.py")
    (tmp_path / "study.toml").write_text(STUDY)
    return Sweeper(tmp_path, client)


def true_error(surrogate, a):
    truth = sweeping_solver.exact(1j * F, {"a": a})
    return np.linalg.norm(surrogate(F, [a])[..., 0] - truth) / np.linalg.norm(truth)


def test_each_design_is_one_call_and_a_larger_budget_repeats_none(sweeper):
    first = sweeper.train("training.max_sweeps=2").summary
    assert (first["state"], first["sweeps"], len(sweeper.calls)) == ("limit", 2, 2)
    assert "budget of 2 sweeps" in first["reason"]
    surrogate = sweeper.train()
    summary, calls = surrogate.summary, sweeper.calls
    assert summary["state"] == "converged"
    assert summary["sweeps"] == len(calls) == len(set(calls)) == summary["solves"] / 50
    assert max(true_error(surrogate, a) for a in (0.07, 0.33, 0.61, 0.94)) < 1e-2

    assert sweeper.train("training.tolerance=3e-3").summary["state"] == "converged"
    assert len(sweeper.calls) == len(set(sweeper.calls))


def test_nan_in_part_of_a_sweep_is_named_and_the_rest_of_it_is_kept(sweeper):
    (sweeper.folder / "trouble.txt").write_text("nan")
    summary = sweeper.train("training.max_sweeps=3").summary
    (failure,) = summary["failures"]
    assert "holds NaN at 5 of the sweep's 50 frequencies: 1.87" in failure["message"]
    (sweeper.folder / "trouble.txt").unlink()
    assert sweeper.train("training.max_sweeps=3", retry_failed=True).summary["failed_samples"] == 0
    assert [count for count, a in sweeper.calls if a == 1] == [50, 5, 5]


def test_a_sweep_of_the_wrong_length_is_named(sweeper):
    (sweeper.folder / "trouble.txt").write_text("short")
    (failure,) = sweeper.train("training.max_sweeps=3").summary["failures"]
    assert "a sweep of 50 frequencies, but the first axis of its output, of the shape (49, 3)" in failure["message"]


def test_a_solver_that_is_killed_repeats_only_the_sweep_under_way(sweeper):
    (sweeper.folder / "trouble.txt").write_text("crash")
    summary = sweeper.train("training.max_sweeps=3", "model.timeout=300").summary
    assert sorted(sweeper.calls) == [(50, 0), (50, 0.5), (50, 1), (50, 1)]
    assert (summary["sweeps"], summary["solves"], summary["failed_samples"]) == (4, 150, 0)


def write_designs(folder, values, columns=3):
    heading = ",".join(f"{part}_{k + 1}_1" for k in range(columns) for part in ("re", "im"))
    rows = [
        np.c_[np.full(61, a), F[::10], sweeping_solver.exact(1j * F[::10], {"a": a})[:, :columns].copy().view(float)]
        for a in values
    ]
    np.savetxt(folder / "designs.csv", np.vstack(rows), delimiter=",", header=f"a,frequency,{heading}", comments="")


def test_existing_sweeps_leave_only_the_check_to_solve_and_validation_sweeps_too(sweeper):
    write_designs(sweeper.folder, np.linspace(0, 1, 7))
    surrogate = sweeper.train("model.existing=designs.csv")
    assert (surrogate.summary["state"], len(sweeper.calls)) == ("converged", 5)
    study = load_study(sweeper.folder / "study.toml")
    result = pmor_dist.validate(sweeper.folder / "study.run", study, points=2, client=sweeper.client)
    assert len(sweeper.calls) == 7
    for one in result["errors"]:
        assert one["error"] == pytest.approx(true_error(surrogate, one["parameters"]["a"]), rel=0.1, abs=3e-5)


def test_existing_sweeps_of_other_outputs_or_of_no_file_are_refused(sweeper):
    with pytest.raises(InputError, match=r"model\.existing: .*designs\.csv"):
        sweeper.train("model.existing=designs.csv")
    write_designs(sweeper.folder, [0.3], columns=2)
    with pytest.raises(InputError, match="its sweeps have 2 × 1 outputs × inputs, but the solver gives 3 × 1"):
        sweeper.train("model.existing=designs.csv", "training.max_sweeps=1")


def test_reversed_time_is_noticed_and_once_declared_gives_stable_poles_and_the_solvers_answers(sweeper):
    keys = "model.target=solver.py:reversed_in_time", "training.max_sweeps=3", "model.network=S"
    notes = sweeper.train(*keys).summary["notes"]
    assert 'model.time_convention = "exp(-iwt)"' in notes[0]
    assert "sweeps" in notes[1]
    keys += ("model.time_convention=exp(−iωt)",)
    with pytest.raises(InputError, match=r"model\.time_convention"):
        sweeper.train(*keys, same_model=True)

    surrogate = sweeper.train(*keys, run=sweeper.folder / "declared.run")
    assert not any("time_convention" in note for note in surrogate.summary["notes"])
    assert surrogate.poles([0.5]).real.max() < 0
    f = np.array([0.9, 1.1 + 0.01j])
    truth, near = (sweeping_solver.reversed_in_time(1j * f, {"a": a}) for a in (0.5, 0.500001))
    assert surrogate(f, [0.5])[..., 0] == pytest.approx(truth, rel=1e-3)
    assert surrogate.gradient(f, [0.5])[0, ..., 0] == pytest.approx((near - truth) / 1e-6, rel=0.05)
    write_touchstone(Evaluation(surrogate, f[:1].real, np.array([[0.5]])), sweeper.folder / "one.s1p")
    assert complex(*np.loadtxt(sweeper.folder / "one.s1p", comments=("!", "#"))[1:]) == pytest.approx(
        truth[0, 0].conj(), rel=1e-3
    )


def test_data_with_reversed_time_is_fitted_with_stable_poles(tmp_path):
    y = sweeping_solver.reversed_in_time(1j * F[::10], {"a": 0})
    np.savetxt(tmp_path / "one.csv", np.c_[F[::10], y.real, y.imag], delimiter=",", header="f,re,im", comments="")
    model = {"kind": "data", "table": "one.csv", "time_convention": "exp(-iwt)"}
    study = pmor_dist.Study(model=model, frequency={"band": [0.5, 2], "unit": "rad/s"}, folder=tmp_path)
    surrogate = pmor_dist.train(study, tmp_path / "run")
    assert surrogate(F[::10])[..., 0] == pytest.approx(y, rel=1e-2)
    assert surrogate.poles().real.max() < 0


def test_a_stored_run_of_sweeps_with_reversed_time_opens_and_goes_on_without_a_solve(tmp_path, client):
    folder = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "sweeps", tmp_path / "copy")
    summary = Sweeper(folder, client).train("training.max_solves=1000").summary
    assert (summary["sweeps"], summary["new_solves"]) == (3, 0)
    assert pmor_dist.load(folder / "study.run")(1.0, [1.5]) == pytest.approx(1 / (0.5 - 0.2j), rel=1e-3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"training": {"max_sweeps": 5}}, "training.max_sweeps: counts the calls of a solver with model.sweep"),
        ({"sweep": 9, "training": {"method": "classic"}}, "model.sweep: the classic method"),
        ({"sweep": 1}, "model.sweep"),
        ({"sweep": True}, "model.sweep"),
        ({"sweep": 9, "batch": 4}, "model.batch: allows fewer"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(tables, message):
    model = {"kind": "command", "command": ["true"]} | {key: tables[key] for key in tables.keys() - {"training"}}
    with pytest.raises(InputError, match=message):
        pmor_dist.Study(model=model, frequency={"band": [1, 2], "unit": "Hz"}, training=tables.get("training", {}))
