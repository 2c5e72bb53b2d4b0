from dataclasses import replace

import numpy as np
import pytest

from pmor_dist.methods.tracked.poles.frames import MOST_POWERS, Form, chart_for, frames_of
from tests.support.modes import BAND, POINTS, matched, modes_of_matrix, veering

SHAPES, POWERS = (Form(shapes, power=1, closed=False, mirrored=False) for shapes in (True, False))
MODES = [modes_of_matrix(veering(u)) for u in POINTS[:, 0]]


def matrices(frames):
    return frames.vectors * frames.z[:, None] @ np.linalg.inv(frames.vectors)


def test_shapes_recover_an_affine_matrix_whatever_the_order_and_phase_of_the_modes():
    rng, scrambled = np.random.default_rng(0), []
    for modes in MODES:
        phases = np.exp(2j * np.pi * rng.random((2, 1)))
        turned = replace(modes, shapes=modes.shapes * phases, couplings=modes.couplings / phases)
        scrambled.append(turned[rng.permutation(2)])
    frames = frames_of(matched(scrambled), SHAPES)
    assert np.abs(np.diff(frames.z, 2, axis=0)).max() > 0.1
    assert np.abs(np.diff(matrices(frames), 2, axis=0)).max() < 1e-12


def test_powers_give_the_companion_matrix():
    frames = frames_of(matched(MODES), POWERS)
    np.testing.assert_allclose(matrices(frames), [[[0, 1], [-a * b, a + b]] for a, b in frames.z], atol=1e-12)


@pytest.mark.parametrize("form", [SHAPES, POWERS])
def test_outputs_times_inputs_are_the_residues(form):
    frames = frames_of(matched(MODES), form)
    products = frames.output_unit * frames.outputs[:, 0] * frames.inputs[:, 0]
    np.testing.assert_allclose(products, [modes.residues.ravel() for modes in MODES])


def test_a_missing_mode_is_replaced_by_the_orthogonal_complement():
    frames = frames_of(matched([MODES[0][np.array([1])], *MODES[1:]]), SHAPES)
    assert frames.seen[0].tolist() == [True, False]
    np.testing.assert_allclose(frames.vectors[0].conj().T @ frames.vectors[0], np.eye(2), atol=1e-12)


@pytest.mark.parametrize("frequencies", [[1, 1], np.linspace(0.5, 1.5, MOST_POWERS + 1)], ids=["equal", "too many"])
def test_poles_that_powers_cannot_tell_apart_have_no_frames(frequencies):
    modes = modes_of_matrix(np.diag(1j * np.array(frequencies) - 0.01))
    assert frames_of(matched([modes] * len(POINTS)), POWERS) is None


@pytest.mark.parametrize("power", [1, 2, -1, 0, -2])
def test_a_chart_maps_the_poles_onto_the_unit_disc_and_back(power):
    poles = np.array([0.8j, 1j, 1.5j]) - 0.02
    chart = chart_for(poles, power, False, BAND)
    assert np.abs(chart(poles)).max() == pytest.approx(1)
    np.testing.assert_allclose(chart.poles(chart(poles)), poles)


def test_the_square_is_no_chart_for_poles_around_the_origin():
    assert chart_for(np.array([1j, -1j]) - 0.1, 2, True, BAND) is None
