"""The calls that users make."""

import numpy as np
import pytest

from pmor_dist.errors import InputError, SurrogateWarning
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from tests.support.tracked import oscillator, trained

F = np.linspace(0.05, 0.3, 7)


@pytest.fixture(scope="module")
def surrogate():
    box = Box((Parameter("k", 0.5, 2), Parameter("c", 0.03, 0.1, log=True)))
    return trained(oscillator, Band(0, 0.3, "Hz"), box, 1e-3).result.surrogate


def test_every_way_to_give_points(surrogate):
    points = np.array([[0.7, 0.04], [1.9, 0.08]])
    exact = np.array([oscillator(2j * np.pi * F, point) for point in points])[..., None, None]
    np.testing.assert_allclose(surrogate(F, points), exact, rtol=1e-3)
    np.testing.assert_allclose(surrogate(F, {"c": points[:, 1], "k": points[:, 0]}), exact, rtol=1e-3)
    np.testing.assert_allclose(surrogate(F, {"c": 0.04, "k": 0.7}), surrogate(F, points)[0], rtol=1e-9)
    np.testing.assert_allclose(
        surrogate(F - 0.01j, points[0])[:, 0, 0], oscillator(2j * np.pi * (F - 0.01j), points[0]), rtol=1e-3
    )


def test_poles_and_residues(surrogate):
    poles = np.sort_complex(np.roots([1, 0.05, 1.3]))
    np.testing.assert_allclose(surrogate.poles([1.3, 0.05]), poles, rtol=1e-5)
    np.testing.assert_allclose(surrogate.residues([1.3, 0.05])[:, 0, 0], 1 / (2 * poles + 0.05), rtol=1e-3)


def test_derivatives(surrogate):
    s = 2j * np.pi * F
    squared = oscillator(s, [1.3, 0.05]) ** 2
    errors = surrogate.gradient(F, [1.3, 0.05])[..., 0, 0] - [-squared, -s * squared]
    assert np.abs(errors).max() < 2e-3 * np.abs(squared).max()


@pytest.mark.parametrize(("frequency", "point", "name"), [(0.4, [1, 0.05], "frequency"), (0.1, [1, 0.2], "c = 0.2")])
def test_it_warns_outside_its_claim(surrogate, frequency, point, name):
    with pytest.warns(SurrogateWarning, match=name):
        surrogate(frequency, point)


def test_s_in_place_of_a_frequency_is_named(surrogate):
    with pytest.warns(SurrogateWarning, match=r"0.6j is imaginary.*not s"):
        surrogate(0.6j, [1, 0.05])


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ({"k": 1}, "no value for the parameter c"),
        ({"k": 1, "c": 1, "m": 1}, "unknown"),
        ([1], "shape"),
        ([1, 0], "log"),
    ],
)
def test_bad_points_are_refused(surrogate, point, cause):
    with pytest.raises(InputError, match=cause):
        surrogate(F, point)
