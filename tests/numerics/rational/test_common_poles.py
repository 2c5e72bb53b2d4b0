"""The choice of common poles, for functions whose poles are known."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.common_poles import Nodes, chosen_poles, orthonormal_functions, ring_of_poles
from pmor_dist.numerics.rational.pole_residue import partial_fractions

BAND = Band(1, 5)
CANDIDATES = -0.05 + 1j * np.linspace(1, 5, 9)


@pytest.mark.parametrize("real", [True, False])
def test_exactly_the_poles_of_the_data_are_chosen(real):
    rng, poles = np.random.default_rng(0), CANDIDATES[[1, 4, 7]]
    nodes = Nodes.resolving(BAND, CANDIDATES, real=real, terms=1)
    residues = rng.standard_normal((3, 5)) + 1j * rng.standard_normal((3, 5))
    values = 2 + 1 / (nodes.s[:, None] - poles) @ residues
    if real:
        values += 1 / (nodes.s[:, None] - poles.conj()) @ residues.conj()
    assert set(chosen_poles(nodes, nodes.vectors(values), CANDIDATES, 1e-5)) == set(poles)


def test_a_polynomial_needs_no_poles():
    nodes = Nodes.resolving(BAND, CANDIDATES, real=True, terms=2)
    assert len(chosen_poles(nodes, nodes.vectors(3 + 2 * nodes.s), CANDIDATES, 1e-5)) == 0


@pytest.mark.parametrize("real", [True, False])
def test_a_few_poles_of_the_ring_fit_a_family_of_delays_between_the_nodes(real):
    def delays(s):
        return np.exp(-s[:, None] * np.linspace(0.5, 1, 20))

    ring = ring_of_poles(BAND)
    nodes = Nodes.resolving(BAND, ring, real=real, terms=1)
    data = nodes.vectors(delays(nodes.s))
    chosen = chosen_poles(nodes, data, ring, 1e-3)
    poles, mixing, basis = orthonormal_functions(nodes, chosen)
    s = BAND.line(np.linspace(0, 1, 101))
    fitted = partial_fractions(s, poles, 1, 0, nodes.radius) @ mixing @ (basis.conj().T @ data)
    assert len(chosen) < 15
    assert np.abs(fitted - delays(s)).max() < 3e-3


def test_the_functions_are_orthonormal_on_the_band_and_real():
    nodes = Nodes.resolving(BAND, CANDIDATES, real=True, terms=2)
    poles, mixing, _ = orthonormal_functions(nodes, np.r_[CANDIDATES[:3], -2])
    s = BAND.line((np.arange(4000) + 0.5) / 4000)
    values, mirrored = (partial_fractions(z, poles, 2, 0, nodes.radius) @ mixing for z in (s, s.conj()))
    np.testing.assert_allclose((values.conj().T @ values).real / len(s), np.eye(9), atol=2e-3)
    np.testing.assert_allclose(mirrored, values.conj(), atol=1e-10)
