"""The surrogate against its own readings."""

import numpy as np
import pytest

from pmor_dist.methods.misfit import misfit
from pmor_dist.methods.tracked import from_data
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.record import Traits

BAND = Band(0.5, 2)


def sweep(s, gain=1.0, damping=0.1):
    return Readings(s, gain / (s**2 + damping * s + 1)[:, None, None])


def fitted(readings):
    return from_data.fit_designs(BAND, Box(), Traits(real=True), 1e-2, [((), readings)])


def test_a_known_difference_is_measured():
    readings = sweep(BAND.line(np.linspace(0, 1, 101)))
    surrogate, louder = fitted(readings)[0].surrogate, sweep(readings.s[::-1], 1.25)
    assert misfit(surrogate, (), readings, dense=True) < 1e-6
    assert misfit(surrogate, (), louder, dense=True) == pytest.approx(0.2, rel=1e-4)
    assert misfit(surrogate, (), louder, dense=True, floor=1e-3) == pytest.approx(0.2, rel=1e-4)
    assert misfit(surrogate, (), louder, dense=False) == pytest.approx(0.25, rel=1e-2)


def test_one_solve_on_a_sharp_peak_does_not_overstate_the_error():
    surrogate = fitted(sweep(BAND.line(np.linspace(0, 1, 101)), damping=1e-4))[0].surrogate
    assert 0.003 < misfit(surrogate, (), sweep(1j * np.array([0.5, 1, 2]), 1.01, 1e-4), dense=False) < 0.01


def test_what_a_later_step_loses_is_in_the_estimate_and_the_verdict(monkeypatch):
    fit = from_data.fit_readings
    monkeypatch.setattr(from_data, "fit_readings", lambda x, *args, **keys: fit(sweep(x.s, 1.1), *args, **keys))
    result, verdict = fitted(sweep(BAND.line(np.linspace(0, 1, 101))))
    assert verdict.state == "limit"
    assert result.error_estimate == pytest.approx(0.1, rel=1e-3)
    assert result.surrogate.record.history[-1, 2] == result.error_estimate
