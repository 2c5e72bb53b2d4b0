import numpy as np
import pytest

from pmor_dist.cli.export import command
from pmor_dist.errors import PmorError
from pmor_dist.export.state_space import state_space
from pmor_dist.numerics.band import Band
from tests.support.handmade import fixed_response

BAND = Band(1, 5, "GHz")
GHZ = 2e9 * np.pi


def resonator(network, peak, quality=100, at=3.0):
    """A two-port whose response is `peak` times a projection at `at` GHz, and for Y and Z has a constant loss too."""
    width = at * GHZ / (2 * quality)
    pole = -width + 1j * np.sqrt((at * GHZ) ** 2 - width**2)
    residue = peak * width * pole / (1j * pole.imag) * np.outer([0.6, 0.8], [0.6, 0.8])
    return fixed_response(BAND, [pole], [residue], np.eye(2) * (network != "S"), network=network)


def worst_violation(model, network):
    """By brute force, from far below the band to far above it."""
    s = 1j * GHZ * np.r_[0, np.geomspace(1e-3, 1e5, 2000), np.linspace(0.5, 12, 3000), np.linspace(2.9, 3.1, 2001)]
    poles, vectors = np.linalg.eig(model.A)
    values = ((model.C @ vectors) / (s[:, None, None] - poles)) @ np.linalg.solve(vectors, model.B) + model.D
    if network == "S":
        return np.linalg.norm(values, 2, axis=(1, 2)).max() - 1
    return -np.linalg.eigvalsh(values + values.conj().mT).min() / 2


@pytest.mark.parametrize("quality", [3, 100, 1e5])
@pytest.mark.parametrize(("network", "peak"), [("S", 1.02), ("Y", -1.02), ("Z", -1.02)])
def test_the_violation_and_its_place_are_found(network, peak, quality):
    passivity = state_space(resonator(network, peak, quality)).passivity
    assert not passivity.passive
    assert (passivity.violation, passivity.in_band, passivity.frequency) == pytest.approx((0.02, 0.02, 3), rel=1e-2)


@pytest.mark.parametrize(("network", "peak"), [("S", 0.999), ("Y", -0.999)])
def test_a_passive_network_is_left_alone(network, peak):
    model = state_space(resonator(network, peak), passive=True)
    assert model.passivity.passive
    assert len(model.A) == 2 and model.error < 1e-6


@pytest.mark.parametrize(("network", "peak"), [("S", 1.005), ("Y", -1.02), ("Z", -1.02)])
def test_enforcing_costs_no_more_than_lowering_the_peak(network, peak):
    surrogate, f = resonator(network, peak), np.linspace(1, 5, 4001)
    assert worst_violation(state_space(surrogate), network) > 4e-3
    model = state_space(surrogate, passive=True)
    assert model.passivity.passive
    assert worst_violation(model, network) < 1e-10
    lowered = np.linalg.norm(resonator(network, np.sign(peak))(f) - surrogate(f)) / np.linalg.norm(surrogate(f))
    assert lowered / 2 < model.error < 1.1 * lowered


def test_a_violation_outside_the_band_is_mended_almost_for_free(run):
    surrogate = resonator("S", 1.5, quality=30, at=5.5)
    assert "outside the band. Inside the band it is passive" in run(command, surrogate, "-o", "model.npz")
    assert "It is passive" in run(command, surrogate, "-o", "model.npz", "--passive")
    model = state_space(surrogate, passive=True)
    assert worst_violation(model, "S") < 1e-10
    assert model.error < 1e-2


def test_an_amplifier_is_not_made_passive():
    with pytest.raises(PmorError, match="active device"):
        state_space(resonator("S", 10), passive=True)


def test_many_ports_are_changed_little_more_than_they_must_be():
    shapes = np.random.default_rng(0).standard_normal((3, 6))
    residues = 1e-2 * GHZ * np.exp(0.02j) * shapes[:, :, None] * shapes[:, None]
    surrogate = fixed_response(BAND, GHZ * (-0.05 + 1j * np.arange(2, 5)), residues, -1e-3 * np.eye(6), network="Y")
    values = surrogate(np.linspace(1, 5, 2001))
    # No passive model, causal or not, is closer than the nearest passive matrix at each frequency.
    least = np.linalg.norm(np.minimum(np.linalg.eigvalsh(values.real), 0)) / np.linalg.norm(values)
    model = state_space(surrogate, passive=True)
    assert worst_violation(model, "Y") < 1e-10
    assert least < model.error < 1.5 * least
