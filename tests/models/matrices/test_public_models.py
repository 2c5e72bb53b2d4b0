"""Other people's files, against the values published with them."""

import numpy as np
import pytest
import scipy.io

from pmor_dist.models.build import build_model
from pmor_dist.models.protocol import SingularError
from pmor_dist.study import load_study
from tests.support.solving import matrices_model, solved


@pytest.mark.parametrize(("h", "norm"), [(1, 2148.19), (1e4, 11.54026)])
def test_microthruster_steady_state(data, h, norm):
    model = build_model(load_study(data / "microthruster/study.toml"))
    output = solved(model, 0, h_top=h, h_bottom=h, h_side=h).output
    assert output.shape == (7, 1)
    assert np.linalg.norm(output) == pytest.approx(norm, rel=3e-6)


def test_an_insulated_microthruster_has_no_steady_state(data):
    with pytest.raises(SingularError):
        solved(build_model(load_study(data / "microthruster/study.toml")), 0, h_top=0, h_bottom=0, h_side=0)


@pytest.mark.parametrize("pole", [130.9 + 4.0j, 723 + 83j, 1920 + 299j])
def test_sandwich_beam_poles(data, pole):
    model = build_model(load_study(data / "sandwich_beam/study.toml"))
    circle = 0.02 * abs(pole) * np.exp(2j * np.pi * np.arange(16) / 16)
    solutions = model.open().solve(1j * (pole + circle), {"alpha": 0.675, "tau": 8.23e-9})
    values = np.array([solution.output.item() for solution in solutions])
    assert abs((values @ circle**2) / (values @ circle)) < 1e-3 * abs(pole)  # the pole's offset, by Cauchy's integral
    assert model.traits().real


@pytest.mark.parametrize("name", ["iss", "CDplayer", "building", "tline"])
def test_slicot_published_response(data, name):
    published = scipy.io.loadmat(path := data / f"slicot/{name}.mat")
    solver = matrices_model("s*E - A" if "E" in published else "s*I - A", file=path, output="C").open()
    solutions = solver.solve(1j * published["w"].ravel()[::7], {})
    found = np.array([np.abs(solution.output).ravel(order="F") for solution in solutions])
    expected = published["mag"][::7]
    assert np.linalg.norm(found - expected) < 1e-7 * np.linalg.norm(expected)


def test_a_circuit_without_an_output_matrix(data):
    saved = scipy.io.loadmat(path := data / "slicot/MNA_4.mat")
    e, a, b = (saved[name].toarray().astype(float) for name in "EAB")
    expected = b.T @ np.linalg.solve(2e10j * e - a, b)
    output = solved(matrices_model("s*E - A", file=path), 2e10j).output
    assert np.linalg.norm(output - expected) < 1e-7 * np.linalg.norm(expected)


def test_synthetic_peak(data):
    solver = build_model(load_study(data / "synthetic/study.toml")).open()
    low, high = 0.0, 2000.0
    for _ in range(5):
        grid = np.linspace(low, high, 41)
        sizes = [abs(solution.output.item()) for solution in solver.solve(1j * grid, {"epsilon": 1})]
        low, high = grid[np.argmax(sizes)] + (grid[1] - grid[0]) * np.array([-1, 1])
    assert max(sizes) == pytest.approx(24.4814, abs=1e-4)
