"""The families of weight functions of the published method."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from pmor_dist.numerics.interpolation.hats import fit_hats
from pmor_dist.numerics.interpolation.nearest import fit_nearest
from pmor_dist.numerics.interpolation.polynomials import fit_polynomial
from pmor_dist.numerics.interpolation.radial import fit_radial
from pmor_dist.numerics.interpolation.sparse_grid import forward_points

FITS = [fit_hats, fit_nearest, fit_polynomial, fit_radial]


def wandering_grid(dimension, count, seed):
    """A sparse grid grown at random, so that backward points are missing."""
    rng = np.random.default_rng(seed)
    nodes = [(0.0,) * dimension]
    while len(nodes) < count:
        options = forward_points(nodes[rng.integers(len(nodes))])
        nodes = list(dict.fromkeys([*nodes, options[rng.integers(len(options))]]))
    return rng.permutation(nodes)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_weights_are_one_at_their_own_node_and_sum_to_one(fit, dimension):
    nodes = wandering_grid(dimension, 8 * dimension, seed=dimension)
    weights = fit(nodes, np.eye(len(nodes)) * (1 + 2j))
    np.testing.assert_allclose(weights(nodes) / (1 + 2j), np.eye(len(nodes)), atol=1e-7)
    elsewhere = np.random.default_rng(0).uniform(-1, 1, (20, dimension))
    np.testing.assert_allclose(weights(elsewhere).sum(axis=1), 1 + 2j, atol=1e-6)


@pytest.mark.parametrize("fit", FITS)
def test_without_parameters_the_one_value_is_kept(fit):
    np.testing.assert_allclose(fit(np.zeros((1, 0)), np.array([[3j, 4]]))(np.zeros((2, 0))), [[3j, 4]] * 2)


def test_in_one_dimension_hats_are_linear_and_radial_functions_a_spline():
    x = np.array([-1, -0.5, 0, 0.5, 0.75, 0.875, 1])
    u = np.linspace(-1, 1, 41)
    np.testing.assert_allclose(fit_hats(x[:, None], np.exp(x))(u[:, None]), np.interp(u, x, np.exp(x)))
    spline = CubicSpline(x, np.exp(x), bc_type="natural")
    np.testing.assert_allclose(fit_radial(x[:, None], np.exp(x))(u[:, None]), spline(u))


def test_nearest_takes_the_value_of_the_closest_node():
    nodes = np.array([[0, 0], [0.5, 0], [0, -0.5]])
    assert fit_nearest(nodes, np.arange(3.0))(np.array([[0.2, 0.9], [0.3, 0], [0.1, -0.3]])).tolist() == [0, 1, 2]


def test_regression_is_the_least_squares_polynomial():
    x = np.linspace(-1, 1, 9)
    expected = np.polyval(np.polyfit(x, np.exp(x), 2), 0.3)
    assert fit_polynomial(x[:, None], np.exp(x), 2)(np.array([[0.3]]))[0] == pytest.approx(expected)


def test_terms_that_the_nodes_cannot_determine_are_left_out():
    cross = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], dtype=float)
    fit = fit_polynomial(cross, 5 + cross[:, 0] ** 2 - cross[:, 1], 4)
    assert fit(np.array([[0.5, 0.7]]))[0] == pytest.approx(5 + 0.25 - 0.7)
