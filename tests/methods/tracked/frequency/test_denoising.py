"""Denoising, for a system whose poles, mode shapes and noise are known."""

import numpy as np
import pytest

from pmor_dist.methods.tracked.frequency.denoising import denoised
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.fitting import Snapshots, adaptive_fit
from pmor_dist.numerics.rational.pole_residue import PoleResidue, relative_error

BAND, NOISE = Band(0, 3), 1e-4
POLES = np.array([-0.05 + 1j, -0.1 + 2j, -0.05 - 1j, -0.1 - 2j])
SHAPES = np.array([[0.6, 0.8, 0], [0, 0.6, -0.8]] * 2)
TRUTH = PoleResidue(POLES, SHAPES[:, 1:2, None] + 0j, np.zeros((0, 1, 1)))


def noisy(seed):
    """An interpolant of noisy solves, and the solves."""
    rng, s = np.random.default_rng(seed), BAND.line(np.linspace(0.01, 1, 30))
    outputs = TRUTH(s) * (1 + NOISE * rng.standard_normal((30, 1, 1)))
    states = (1 / (s[:, None] - POLES) @ SHAPES)[..., None]
    data = Snapshots(s, outputs, states, True, anchor_of(BAND, real=True))
    return adaptive_fit(data, [], 1e-10).response, data


@pytest.mark.parametrize("seed", range(3))
def test_only_the_true_poles_rise_well_above_the_noise(seed):
    rough, data = noisy(seed)
    sample = denoised(rough, data, BAND, NOISE)
    nearest = np.abs(sample.fit.poles[:, None] - POLES).argmin(axis=0)
    assert len(rough.poles) > 10
    assert len(sample.fit.poles) <= 6  # a faint pair may still absorb an outlier
    assert np.count_nonzero(sample.fit.contributions(BAND) > 3 * NOISE * TRUTH.norm(BAND)) == 4
    np.testing.assert_allclose(sample.fit.poles[nearest], POLES, atol=NOISE)
    np.testing.assert_allclose(np.abs((sample.shapes[nearest] * SHAPES).sum(axis=1)), 1, atol=1e-5)
    assert relative_error(sample.fit, TRUTH, BAND) < 2 * NOISE
    assert NOISE / 4 < sample.error < 2 * NOISE


def test_a_fit_that_leaves_far_more_than_the_noise_is_refused():
    assert denoised(*noisy(0), BAND, NOISE / 1000) is None
