"""Rational models of functions whose poles are known."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.measure import largest_error
from pmor_dist.numerics.rational.loewner import FIRST_SAMPLES, LoewnerFitting
from pmor_dist.numerics.rational.pole_residue import PoleResidue, relative_error


def system(band, count, damping, shape=(1, 1)):
    rng = np.random.default_rng(count)
    poles = band.line((np.arange(count) + rng.uniform(0.2, 0.8, count)) / count) * (1 + 1j * damping)
    residues = np.abs(poles)[:, None, None] * (rng.standard_normal((count, *shape, 2)) @ [1, 1j])
    return PoleResidue(np.r_[poles, poles.conj()], np.concatenate([residues, residues.conj()]), np.ones((1, *shape)))


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    ("band", "count", "damping", "shape"),
    [
        (Band(0, 2), 5, 1e-2, (1, 1)),
        (Band(1, 2, "GHz"), 4, 1e-5, (3, 2)),
        (Band(1, 1e5, "Hz", log=True), 8, 1e-2, (2, 1)),
        (Band(1, 5), 40, 1e-3, (1, 1)),
        (Band(-2, 2), 3, 1e-2, (1, 1)),
    ],
    ids=["few", "sharp", "decades", "many", "both signs"],
)
def test_it_finds_the_function(band, count, damping, shape, real):
    exact = system(band, count, damping, shape)
    model = LoewnerFitting(band, real, False, 1e-7)(exact)
    assert relative_error(model.fit, exact, band) < 1e-5
    assert (model.samples > FIRST_SAMPLES) >= (count > FIRST_SAMPLES)


def test_a_stable_model_of_a_delay_and_of_noise():
    band, rng = Band(0.1, 2), np.random.default_rng(0)
    exact, s = system(band, 3, 1e-2), band.line(np.linspace(0, 1, 3000))

    def delayed(s):
        return exact(s) * np.exp(-3 * s)[:, None, None]

    fit = LoewnerFitting(band, True, True, 1e-5)(
        lambda s: delayed(s) * (1 + 1e-5 * rng.standard_normal((len(s), 1, 1)))
    ).fit
    assert fit.poles.real.max() <= 0
    assert np.linalg.norm(fit(s) - delayed(s)) < 1e-3 * np.linalg.norm(delayed(s))


def test_with_a_floor_small_values_are_as_accurate_as_large_ones():
    band, poles = Band(0.1, 10), np.exp(1j * np.pi * (0.5 + (np.arange(6) + 0.5) / 6))
    residues = 1 / np.prod(poles[:, None] - poles + np.eye(6), axis=1)
    low_pass = PoleResidue(poles, residues[:, None, None], np.zeros((1, 1, 1)))
    assert largest_error(LoewnerFitting(band, True, True, 1e-3, 1e-5)(low_pass).fit, low_pass, band, 1e-5) < 1e-2


def test_zero():
    model = LoewnerFitting(Band(0, 1), True, True, 1e-6)(lambda s: np.zeros((len(s), 2, 1), complex))
    assert not model.fit(np.array([0.5j])).any()
