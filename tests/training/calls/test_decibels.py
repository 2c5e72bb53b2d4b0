"""A tolerance in decibels, from the study to `validate`, on a run that was first trained in the L2 norm."""

import numpy as np
import pytest

import pmor_dist
from pmor_dist.cli.words import print_summary
from pmor_dist.store.status import joined
from tests.support.studies import logged_solver
from tests.support.studies.logged import POINTS

FREQUENCIES = np.linspace(0.2, 1.2, 501)


def true_decibels(surrogate, points, floor):
    named = [dict(zip("ab", point, strict=True)) for point in points]
    truth = np.array([[logged_solver.exact(1j * f, p)[0] for f in FREQUENCIES] for p in named])
    levels = np.maximum(np.abs(truth), 10 ** (floor / 20) * np.abs(truth).max(axis=(1, 2), keepdims=True))
    return 20 * np.log10(1 + (np.abs(surrogate(FREQUENCIES, points)[..., 0] - truth) / levels).max(axis=(1, 2)))


def test_the_claim_holds_is_stated_in_decibels_and_reuses_the_solves(trained, client, capsys):
    before = trained.status
    surrogate = trained.train(client, "training.tolerance=0,3dB", "training.floor=-50 dB")
    summary = surrogate.summary
    assert before["error_unit"] == "relative"
    assert [summary[name] for name in ("state", "error_unit", "tolerance", "floor")] == ["converged", "dB", 0.3, -50]
    assert trained.repeats() == 0
    assert len(surrogate.record.points) >= before["samples"]
    error = np.quantile(true_decibels(surrogate, POINTS, -50), 0.9)
    assert error / 2 < summary["error_estimate"] < min(5 * error, 0.3)
    assert error < 0.3

    result = pmor_dist.validate(trained.run, points=3, client=client)
    points = [list(one["parameters"].values()) for one in result["errors"]]
    assert [x["error"] for x in result["errors"]] == pytest.approx(true_decibels(surrogate, points, -50), rel=0.1)
    assert (result["error_unit"], result["tolerance"]) == ("dB", 0.3)
    print_summary(trained.status)
    assert "dB at nine points in ten (tolerance 0.3 dB down to -50 dB)" in capsys.readouterr().out


def test_an_error_is_never_shown_beside_a_tolerance_in_another_measure():
    relative = {"error_estimate": None, "error_unit": "relative"}
    in_decibels = {"error_estimate": 0.4, "floor": -60, "validation": {"error": 0.3, "floor": -60}}
    assert joined(relative, in_decibels).keys() - {"method_used"} == relative.keys()
    assert joined(relative, in_decibels)["error_estimate"] is None
    assert joined(relative | {"floor": -40}, in_decibels)["error_estimate"] is None
    assert joined(relative | {"floor": -60}, in_decibels)["error_estimate"] == 0.4
