import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational import vector_fitting
from pmor_dist.numerics.rational.sample import Readings

POLES = np.array([-0.02 + 1j, -0.05 + 2.2j, -0.01 + 2.9j])


def response(s):
    residues = np.array([[1, 0.3j], [0.5, -1], [0.2j, 0.1]])
    return (1 / (s[:, None] - POLES) @ residues + 1 / (s[:, None] - POLES.conj()) @ residues.conj() + 2)[..., None]


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_poles_of_an_uneven_sweep_are_recovered(real, noise):
    rng, band = np.random.default_rng(0), Band(0.5, 3.5)
    s = 1j * rng.uniform(0.5, 3.5, 400)
    values = response(s) * (1 + noise * rng.standard_normal((400, 2, 1)))
    sample = vector_fitting.fit_readings(Readings(s, values), band, real=real, tolerance=1e-6)
    assert sample.reason == (vector_fitting.NOISE_FLOOR if noise else vector_fitting.REACHED)
    assert np.abs(sample.fit.poles[:, None] - POLES).min(axis=0).max() < 1e-6 + 0.1 * noise
    dense = band.line(np.linspace(0, 1, 3000))
    assert np.linalg.norm(sample.fit(dense) - response(dense)) < (2e-6 + noise) * np.linalg.norm(response(dense))
    assert (sample.fit.poles.real < 0).all()
