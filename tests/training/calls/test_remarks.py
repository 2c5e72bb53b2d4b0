"""The notes that end a training by `joint`, whose designs have too few solves for a fit of their own."""

import warnings

import numpy as np
import pytest

import pmor_dist


@pytest.fixture
def train(tmp_path, client):
    def train(solve, *, offset=0.0, max_solves=200, **model):
        study = pmor_dist.Study(
            model={"kind": "python", "target": solve, **model},
            parameters={"k": [0.8, 1.2]},
            frequency={"band": [0.2, 1.1], "unit": "rad/s"} | ({"offset": offset} if offset else {}),
            training={"method": "joint", "max_solves": max_solves},
        )
        with warnings.catch_warnings(action="ignore", category=pmor_dist.SurrogateWarning):
            return pmor_dist.train(study, tmp_path / "run", client=client).summary

    return train


@pytest.mark.parametrize("is_ignored", [True, False])
def test_a_lossless_solver_that_ignores_the_offset_is_told_its_key_and_not_to_solve_on(train, is_ignored):
    def solve(s, p):
        x = 1 / (p["k"] * np.array([0.2, 0.7]) + (-(s.imag**2) if is_ignored else s**2))
        return x.sum(), x

    (note,) = train(solve, offset=0.01, max_solves=8)["notes"]
    assert ("model.real_frequencies = true" in note) == is_ignored


def test_a_limit_that_failures_cause_says_nothing_of_the_trend(train):
    def solve(s, p):
        x = 1 / (p["k"] * np.array([0.2, 0.7]) + s[:, None] ** 2 + 0.1 * s[:, None])
        return x.sum(axis=1)[: -1 if p["k"] > 1.05 else None], x

    summary = train(solve, sweep=40, max_solves=10_000)
    assert (summary["state"], summary["notes"]) == ("limit", [])
    assert "the solver failed" in summary["reason"]
