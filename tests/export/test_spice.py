import numpy as np
import pytest

from pmor_dist.cli.export import command
from pmor_dist.export.state_space import state_space
from pmor_dist.numerics.band import Band
from tests.support.handmade import fixed_response, oscillators
from tests.support.programs.ngspice import measure, simulate

pytestmark = pytest.mark.ngspice


@pytest.mark.parametrize(
    ("network", "shape", "unit", "hertz"),
    [("S", (2, 2), "GHz", 1e9), ("Y", (3, 3), "MHz", 1e6), ("Z", (2, 2), "kHz", 1e3), (None, (20, 2), "Hz", 1)],
)
def test_ngspice_gives_the_surrogates_response(run, tmp_path, network, shape, unit, hertz):
    surrogate = oscillators(shape, band=Band(1, 9, unit), network=network, impedance=75.0)
    run(command, surrogate, "-o", "model.cir", "--param", "mass=1.2", "--param", "gap=2.5")
    f, measured = measure(tmp_path / "model.cir", shape, network, f"lin 801 {hertz} {9 * hertz}", 75)
    expected = surrogate(f / hertz, [1.2, 2.5])
    error = np.linalg.norm(measured - expected) / np.linalg.norm(expected)
    assert error == pytest.approx(state_space(surrogate, [1.2, 2.5]).error, rel=0.1)
    assert error < 1e-3


def test_a_series_rlc_rings_down_as_it_should(run, tmp_path):
    resistance, inductance, capacitance = 2, 10e-9, 1e-12
    pole = np.roots([inductance, resistance, 1 / capacitance]).max()
    residue = pole / (inductance * 2j * pole.imag)
    run(command, fixed_response(Band(0, 4, "GHz"), [pole], [[[residue]]], [[0]], network="Y"), "-o", "rlc.cir")
    lines = [".include rlc.cir", "V1 a 0 pwl(0 0 1f 1)", "X1 a 0 rlc"]
    t, current = simulate(tmp_path, lines, "tran 1p 5n", ["i(V1)"])
    np.testing.assert_allclose(-current[:, 0], np.exp(pole * t).imag / (inductance * pole.imag), atol=2e-5)


def test_odd_names_do_not_change_the_circuit(run, tmp_path):
    name = "é\n.end"
    surrogate = oscillators((1, 1), names=[name])
    run(command, surrogate, "-o", "1 étage.cir", "--param", f"{name}=2")
    path = (tmp_path / "1 étage.cir").rename(tmp_path / "model.cir")
    f, measured = measure(path, (1, 1), None, "lin 9 1e6 9e6")
    np.testing.assert_allclose(measured, surrogate(f / 1e6, [2]), atol=1e-3)
