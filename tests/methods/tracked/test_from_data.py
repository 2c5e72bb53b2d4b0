"""Surrogates from sweeps that exist already."""

import numpy as np
import pytest

from pmor_dist.methods.tracked.from_data import fit_designs
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.record import Traits
from tests.support.tracked import box_of, true_errors


def response(s, point):
    return 1 / (s**2 + 0.04 * s + 1 + 0.3 * np.sin(2 * point[0])) + 0.5 / (s**2 + 0.06 * s + 2.5 + 0.3 * point[0])


def fitted(values):
    grids = [1j * np.linspace(0.5, 2, 150 + 7 * k) for k in range(len(values))]
    designs = [((p,), Readings(s, response(s, [p])[:, None, None])) for p, s in zip(values, grids, strict=True)]
    return fit_designs(Band(0.5, 2), box_of((-1, 1)), Traits(real=True), 1e-2, designs)


def test_enough_designs_converge():
    result, verdict = fitted(np.linspace(-1, 1, 13))
    assert verdict.state == "converged"
    assert true_errors(result.surrogate, response).max() < 1e-2


def test_designs_that_cover_half_the_box_claim_nothing_and_point_to_the_rest():
    result, verdict = fitted(np.linspace(-1, 0, 7))
    assert verdict.state == "limit"
    assert result.error_estimate > np.quantile(true_errors(result.surrogate, response), 0.9) / 3
    assert result.details["suggested"][0]["p0"] > 0.3


def test_one_design_has_no_estimate():
    result, verdict = fitted([0.2])
    assert (verdict.state, result.error_estimate) == ("limit", None)
    assert result.details["suggested"]


GROWING = {
    "stiffness": (lambda f: 6 - f**2 + 0.1j * f, 21),
    "series circuit": (lambda f: 10 + 40j * (f - 4 / f), 201),
    "with an absorber": (lambda f: 6 - f**2 + 0.1j * f - 0.1 * f**2 / (4 - f**2 + 0.2j * f), 51),
}


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("name", GROWING)
def test_responses_that_grow_with_frequency(name, real):
    (exact, count), band = GROWING[name], Band(1, 3, "GHz")
    f, between = np.linspace(1, 3, count), np.linspace(1, 3, 38)
    designs = [((), Readings(band.to_s(f), exact(f)[:, None, None]))]
    result, verdict = fit_designs(band, box_of(), Traits(real=real), 1e-3, designs)
    assert verdict.state == "converged"
    np.testing.assert_allclose(result.surrogate(between).ravel(), exact(between), rtol=1e-3)
