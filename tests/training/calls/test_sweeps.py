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
