import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from pmor_dist.cli.export import command
from pmor_dist.errors import InputError, PmorError
from pmor_dist.export.state_space import state_space
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.store import load
from tests.support.handmade import fixed_response, from_formula, oscillators

POINT = {"mass": 1.2, "gap": 2.5}
PARAMS = ["--param", "mass=1.2", "--param", "gap=2.5"]


def response(model, s):
    poles, vectors = np.linalg.eig(model.A)
    return (model.C @ vectors) @ (np.linalg.solve(vectors, model.B) / (s[:, None] - poles)[..., None]) + model.D


def distance(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(
    "surrogate",
    [
        oscillators(),
        oscillators(real=False),
        oscillators((1, 1), band=Band(0, 8e9)),
        oscillators((3, 3), band=Band(1e-2, 1e4, "Hz", log=True), modes=7),
        oscillators(band=Band(1, 9, "GHz", offset=0.04), damping=0),
        oscillators((400, 1)),
    ],
    ids=["real", "not real", "from zero", "six decades", "undamped", "large output"],
)
def test_it_is_real_stable_and_as_close_as_it_says(surrogate):
    model = state_space(surrogate, POINT)
    assert all(matrix.dtype == float for matrix in (model.A, model.B, model.C, model.D))
    assert np.linalg.eigvals(model.A).real.max() < 0
    s = surrogate.band.line((np.arange(2500) + 0.5) / 2500)
    measured = distance(response(model, s), surrogate(surrogate.band.to_frequency(s), POINT))
    assert measured < 1e-3
    assert model.error == pytest.approx(measured, rel=0.1)


def test_it_has_fewer_states_than_the_surrogate_has_poles():
    surrogate = oscillators((1, 1))
    assert len(state_space(surrogate, POINT).A) <= 0.7 * len(surrogate.at(POINT).poles)


def test_a_residue_of_rank_one_costs_two_states():
    surrogate = fixed_response(Band(0, 2), [-0.01 + 1j], [np.outer([1, 2, 3j], [1, -1, 2])], np.eye(3))
    model = state_space(surrogate)
    np.testing.assert_allclose(np.sort_complex(np.linalg.eigvals(model.A)), [-0.01 - 1j, -0.01 + 1j])


@pytest.mark.parametrize("constant", [0.0, 3.0])
def test_a_constant_needs_no_states(constant):
    model = state_space(fixed_response(Band(0, 2), [], np.zeros((0, 1, 1)), [[constant]]))
    assert model.A.shape == (0, 0)
    assert model.D.item() == pytest.approx(constant)


def test_scipy_simulates_the_step_response_of_an_oscillator(run):
    pole = -0.05 + 3j
    run(command, fixed_response(Band(0, 10), [pole], [[[-0.5j]]], [[0]]), "-o", "model.npz")
    saved = np.load("model.npz")
    t, y = signal.StateSpace(*(saved[name] for name in "ABCD")).step(T=np.linspace(0, 20, 200))
    np.testing.assert_allclose(y, ((np.exp(pole * t) - 1) / pole).imag, atol=1e-6)


def test_python_control_and_pymor_read_the_mat_file(run):
    control, iosys = pytest.importorskip("control"), pytest.importorskip("pymor.models.iosys")
    surrogate, f = oscillators(), np.linspace(1, 9, 80)
    printed = run(command, surrogate, "-o", "model.mat", *PARAMS)
    saved, s = loadmat("model.mat"), surrogate.band.to_s(f)
    assert float(re.search(r"added error (\S+)", printed)[1]) == pytest.approx(saved["added_error"].item(), rel=0.06)
    system = control.ss(*(saved[name] for name in "ABCD"))
    assert distance(np.moveaxis(system(s), -1, 0), surrogate(f, POINT)) < 1e-3
    model = iosys.LTIModel.from_mat_file("model.mat")
    assert distance(model.transfer_function.freq_resp(s.imag), surrogate(f, POINT)) < 1e-3


def test_the_zip_gives_the_same_bits(run):
    surrogate, f = oscillators(), np.linspace(1, 9, 80)
    assert "added error 0" in run(command, surrogate, "-o", "copy.zip")
    np.testing.assert_array_equal(load("copy.zip")(f, POINT), surrogate(f, POINT))


def test_an_unstable_surrogate_is_refused_with_its_pole(run):
    with pytest.raises(PmorError, match=r"unstable pole at s = 0\.01\+1j"):
        run(command, fixed_response(Band(0, 2), [0.01 + 1j], [[[1]]], [[0]]), "-o", "model.mat")
    assert not Path("model.mat").exists()


@pytest.mark.parametrize(
    ("unit", "arguments", "message"),
    [
        ("Hz", ["-o", "model.csv"], "use eval"),
        ("Hz", ["-o", "model.zip", *PARAMS], "whole surrogate"),
        ("Hz", ["-o", "model.mat"], "--param mass=VALUE"),
        ("Hz", ["-o", "model.mat", "--passive", *PARAMS], "model.network"),
        ("none", ["-o", "model.cir", *PARAMS], "Hz or rad/s"),
    ],
)
def test_bad_input_is_named(run, unit, arguments, message):
    with pytest.raises(InputError, match=message):
        run(command, oscillators(band=Band(1, 9, unit)), *arguments)


def test_peaks_that_the_surrogate_does_not_list_as_resonances_are_kept():
    rng, band = np.random.default_rng(0), Band(0, 1)
    poles = -1e-3 + 1j * (np.arange(170) + 0.5) / 170
    residues = rng.uniform(1, 2, (170, 1, 1))
    fit = PoleResidue(np.r_[poles, poles.conj()], np.r_[residues, residues], np.zeros((0, 1, 1)))
    assert state_space(from_formula(band, Box(), lambda u: fit, 0, real=True)).error < 1e-4
