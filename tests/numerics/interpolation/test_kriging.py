import numpy as np
import pytest

from pmor_dist.numerics.interpolation.incomplete import Observations, regress
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, Kriging
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.interpolation.tuning import tuned_kernel

POINTS = scattered_points(40, 3, seed=0)
VALUES = np.exp(1j * POINTS[:, 0]) * np.cos(POINTS[:, 2])


@pytest.mark.parametrize("family", ["gauss", "matern", "hats"])
def test_leave_one_out_residuals_equal_those_of_fitting_without_the_point(family):
    kernel = Kernel(family, np.ones(3), 1e-6)
    without = Kriging.of(Design(POINTS[1:]), kernel).interpolant(VALUES[1:])
    assert Kriging.of(Design(POINTS), kernel).loo_residuals(VALUES)[0] == pytest.approx(
        VALUES[0] - without(POINTS[:1])[0]
    )


def test_the_hats_kernel_interpolates_piecewise_linearly():
    x, between = np.array([0, -1, 1, 0.5, 0.75]), np.linspace(-1, 1, 50)
    fit = Kriging.of(Design(x[:, None]), Kernel("hats", np.ones(1))).interpolant(np.cos(5 * x))
    assert np.allclose(fit(between[:, None]), np.interp(between, np.sort(x), np.cos(5 * np.sort(x))))


def test_tuning_finds_the_parameter_that_does_not_matter():
    scales = tuned_kernel("gauss", Design(POINTS), VALUES).scales
    assert scales[1] < 0.05 * min(scales[0], scales[2])


def test_a_matrix_is_completed_in_the_directions_that_are_unknown():
    rng = np.random.default_rng(0)
    exact = np.tensordot(np.c_[np.ones(40), POINTS], rng.standard_normal((4, 2, 2)), 1).astype(complex)
    rows, noise = rng.standard_normal((40, 2, 2)).astype(complex), np.zeros((40, 2))
    noise[::3, 1] = 10
    values = exact + (noise > 0)[:, None] * rng.standard_normal((40, 2, 2)) @ rows
    candidates = CandidateKernels.of(Design(POINTS), [Kernel("matern", np.ones(3))])
    found = regress(candidates, candidates.models[0], Observations(values, rows, noise, lambda errors: errors))
    assert np.abs(found.values - exact).max() < 1e-4
    assert np.abs(found.held_out - exact).max() < 1e-4


def test_scattered_points_fill_the_cube_and_extend_one_another():
    points = scattered_points(360, 3, seed=4)
    assert np.array_equal(points[:50], scattered_points(50, 3, seed=4))
    assert np.abs(np.histogramdd(points, [2, 3, 5], [(-1, 1)] * 3)[0] - 12).max() == 0
