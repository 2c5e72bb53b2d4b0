"""No result is better than its misfit to the solves or the sweeps behind it."""

from dataclasses import replace

import numpy as np
import pytest

import pmor_dist
from pmor_dist.methods.check import Finding
from pmor_dist.methods.classic.frequency_models import FrequencyModels
from pmor_dist.methods.misfit import bounded
from pmor_dist.methods.tracked import from_data
from pmor_dist.methods.tracked.learner import Learner

FREQUENCY = {"band": [1, 3], "unit": "rad/s"}


def amplifying(add):
    """A step that spoils each sample by a tenth after the sample's own error was found."""
    return lambda self, point, sample: add(self, point, replace(sample, fit=sample.fit.mapped(lambda y: 1.1 * y)))


@pytest.mark.parametrize(("method", "keeper"), [("tracked", Learner), ("classic", FrequencyModels)])
def test_what_a_check_misses_shows_in_the_stored_solves(method, keeper, tmp_path, client, monkeypatch):
    monkeypatch.setattr(keeper, "add", amplifying(keeper.add))
    monkeypatch.setattr("pmor_dist.methods.check.Check.finding", lambda *_: Finding(np.zeros(1)))
    study = pmor_dist.Study(model=lambda s, p: 1 / (s**2 + s + 4), frequency=FREQUENCY, training={"method": method})
    with pytest.warns(pmor_dist.SurrogateWarning, match="does not reproduce its own readings"):
        summary = pmor_dist.train(study, tmp_path / "run", client=client).summary
    assert summary["state"] == "limit"
    assert 0.05 < summary["error_estimate"] < 0.12


def test_a_stored_verdict_that_its_own_sweep_refutes_is_not_adopted(tmp_path, monkeypatch):
    f = np.linspace(1, 3, 21)
    np.savetxt(tmp_path / "k.csv", np.c_[f, 6 - f**2, 0.1 * f], delimiter=",", header="freq,re,im", comments="")
    study = pmor_dist.Study(model={"kind": "data", "table": "k.csv"}, frequency=FREQUENCY, folder=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Learner, "add", amplifying(Learner.add))
        patch.setattr(from_data, "bounded", lambda result, verdict, _, limit: bounded(result, verdict, 0, limit))
        assert pmor_dist.train(study, tmp_path / "run")(1).item() == pytest.approx(5.5 + 0.11j)
    assert pmor_dist.train(study, tmp_path / "run")(1).item() == pytest.approx(5 + 0.1j)
