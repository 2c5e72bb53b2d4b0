"""The look-ahead error and the choice of the next solve, against closed forms."""

import numpy as np
import pytest

from pmor_dist.methods.tracked.frequency import look_ahead
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.fitting import Snapshots, adaptive_fit, minimal_fit

BAND = Band(0, 1)
S = 1j * np.array([0, 0.2, 0.35, 0.7, 0.9, 1])


def snapshots(s, outputs, states=None):
    return Snapshots(s, outputs[:, None, None], states, False, anchor_of(BAND, real=False))


def peak(s, width):
    return 1 / (s + width - 0.5j)


def fitted(s, outputs):
    return adaptive_fit(snapshots(s, outputs), [], 1e-10)


@pytest.mark.parametrize("width", [0.2, 1e-3, 1e-5])
def test_the_errors_of_a_fit_that_is_one_percent_too_small(width):
    old, new = fitted(S[:-1], 0.99 * peak(S[:-1], width)), fitted(S, peak(S, width))
    found = look_ahead.look_ahead_error(old, new, BAND, S, uses_state=False)
    norm = np.sqrt(2 * np.arctan(0.5 / width) / width)
    residual = 0.01 * abs(peak(S[-1], width)) / norm
    assert found.change == pytest.approx(0.01, rel=1e-4)
    assert found.residual == pytest.approx(residual, rel=2e-3)
    assert found.error == pytest.approx(0.01, rel=2e-3)


@pytest.mark.parametrize(
    ("width", "uses_state", "tail"), [(1e-3, False, 0.018**0.5), (1e-5, False, 0.05), (1e-3, True, 0.2)]
)
def test_a_residual_counts_more_among_narrow_peaks(width, uses_state, tail):
    old, new = fitted(S[:-1], peak(S[:-1], width) + 0.01), fitted(S, peak(S, width))
    found = look_ahead.look_ahead_error(old, new, BAND, S, uses_state=uses_state)
    assert found.error == pytest.approx(0.01 / np.sqrt(np.pi / width) / tail, rel=5e-3)


def test_the_indicator_is_proportional_to_the_residual_of_the_linear_system():
    poles = -0.02 + 1j * np.linspace(0.05, 0.95, 12)
    states = 1 / (S[:, None, None] - poles[:, None])
    fit = minimal_fit(snapshots(S, states.sum(axis=(1, 2)), states))
    s = 1j * np.array([0.1, 0.45, 0.6, 0.8])
    residuals = np.linalg.norm((s[:, None] - poles) * fit.form(s, states)[..., 0] - 1, axis=1)
    ratios = residuals / np.abs(fit.form.inverse_denominator(s)[:, 0, 0])
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-8)


@pytest.mark.parametrize("choose", [look_ahead.largest_indicator, look_ahead.largest_variance])
def test_the_next_solve_is_on_the_peak_that_no_solve_is_near(choose):
    s = 1j * np.array([0, 0.05, 0.1, 0.9, 0.95, 1])
    assert choose(fitted(s, peak(s, 0.01)), BAND, s) == pytest.approx(0.5j, abs=0.03)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_neighbouring_solves_show_noise_but_not_the_error_of_the_fit(noise):
    fit = fitted(S, peak(S, 0.1))
    s = np.r_[S, look_ahead.neighbour_of_last(fit, BAND, S)]
    outputs = peak(s, 0.1) + 0.05
    outputs[-1] += noise
    found = look_ahead.noise_between_neighbours(fit, snapshots(s, outputs), BAND)
    assert 0 < abs(s[-1] - s[-2]) < 1e-3
    assert found == pytest.approx(noise / np.sqrt(20 * np.arctan(5)), rel=1e-3, abs=1e-10)
