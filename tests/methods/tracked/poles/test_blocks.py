from dataclasses import replace

import numpy as np
import pytest

from pmor_dist.methods.tracked.poles.blocks import fit_block
from pmor_dist.methods.tracked.poles.frames import Form
from tests.support.modes import POINTS, candidates, matched, modes_of_matrix, veering

PLAIN = Form(shapes=True, power=1, closed=False, mirrored=False)


def veering_modes():
    return [modes_of_matrix(veering(u)) for u in POINTS[:, 0]]


def assert_has_the_modes(block, u, exact, tolerance):
    poles, residues = (x[0] for x in block(np.array([[u]])))
    order = np.argsort(poles.imag)
    np.testing.assert_allclose(poles[order], exact.poles, atol=tolerance)
    np.testing.assert_allclose(residues[order], exact.residues, atol=100 * tolerance)


@pytest.mark.parametrize("shapes", [True, False])
def test_veering_poles_are_exact_where_they_come_closest(shapes):
    fitted = fit_block(matched(veering_modes()), replace(PLAIN, shapes=shapes), candidates())
    assert_has_the_modes(fitted.block, 0.1, modes_of_matrix(veering(0.1)), 1e-7)
    assert fitted.errors.max() < 1e-4


def test_a_mode_that_a_sample_lacks_is_completed_from_the_others():
    modes = veering_modes()
    modes[-1] = modes[-1][np.array([0])]
    block = fit_block(matched(modes), PLAIN, candidates()).block
    poles = block(POINTS[-1:])[0][0]
    np.testing.assert_allclose(np.sort(poles.imag), np.linalg.eigvalsh(veering(1).imag), atol=1e-6)


def test_a_closed_block_follows_a_conjugate_pair_onto_the_real_axis():
    def system(u):
        return np.array([[0, 1], [-0.01 * (1.1 + u), -0.2]])

    modes = [modes_of_matrix(system(u) + 0j * np.eye(2), state=False) for u in POINTS[:, 0]]
    modes = [replace(own, poles=own.poles.real + 1j * own.poles.imag.round(14)) for own in modes]
    upper = matched([own[own.poles.imag >= 0] for own in modes], real=True)
    block = fit_block(upper, Form(shapes=False, power=1, closed=True, mirrored=False), candidates()).block
    for u in (-0.6, 0.6):
        poles = block(np.array([[u]]))[0][0]
        np.testing.assert_allclose(np.poly(poles), np.poly(system(u)), atol=1e-8)


def test_a_mirrored_block_adds_the_conjugates():
    block = fit_block(matched(veering_modes(), real=True), replace(PLAIN, mirrored=True), candidates()).block
    exact = np.linalg.eigvals(veering(0.3))
    np.testing.assert_allclose(np.poly(block(np.array([[0.3]]))[0][0]), np.poly(np.r_[exact, exact.conj()]), atol=1e-7)


def test_a_wrong_sample_is_predicted_right_and_has_the_largest_error():
    modes = veering_modes()
    exact = modes[4].poles
    modes[4] = replace(modes[4], poles=exact + 0.005j)
    fitted = fit_block(matched(modes), PLAIN, candidates())
    np.testing.assert_allclose(np.sort(fitted.held_out[0][4].imag), exact.imag, atol=1e-5)
    assert np.argmax(fitted.errors) == 4
