"""What the default method makes of poles that are hard to follow."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from tests.support.tracked import box_of, oscillator, trained, true_errors


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shift", [0, 0.13], ids=["a sample on the double pole", "beside it"])
def test_the_bifurcation_is_exact_from_three_samples(real, shift):
    def solve(z, point):
        return 1 / (z**2 - point[0] + shift)

    run = trained(solve, Band(-2, 2, "none", offset=0.1), box_of((-1, 1)), 1e-4, real=real)
    surrogate = run.result.surrogate
    assert run.verdict.state == "converged"
    assert len(surrogate.record.points) == 3
    assert true_errors(surrogate, solve).max() < 1e-6
    assert np.allclose(np.sort(surrogate.poles([shift + 0.25]).real), [-0.5, 0.5], atol=1e-6)


@pytest.mark.parametrize("with_state", [False, True])
def test_veering_poles_are_found_between_samples(with_state):
    def stiffness(p):
        return np.array([[p, 0.01], [0.01, 1.1]])

    def solve(s, point):
        state = np.linalg.solve(stiffness(point[0]) + (0.004 * s + s**2) * np.eye(2), [[1], [0.4]])
        return (state[:1], state) if with_state else state[:1]

    surrogate = trained(solve, Band(0.5, 1.5), box_of((0.5, 2))).result.surrogate
    assert len(surrogate.record.points) <= 7
    poles = surrogate.poles([1.1])
    assert np.allclose(np.abs(poles[poles.imag > 0]) ** 2, np.linalg.eigvalsh(stiffness(1.1)), rtol=1e-4)


def test_a_pole_that_leaves_the_band_leaves_no_false_resonance():
    def solve(s, point):
        return 1 / (s**2 + 0.01 * s + 0.5) + 1 / (s**2 + 0.01 * s + point[0] ** 4)

    surrogate = trained(solve, Band(0.2, 1.5), box_of((1, 3))).result.surrogate
    f = np.linspace(0.2, 1.5, 4000)
    for p in np.linspace(1.3, 3, 41):
        exact = solve(1j * f, [p])
        assert np.abs(surrogate(f, [p])[:, 0, 0] - exact).max() < 0.02 * np.abs(exact).max()


def test_stable_and_real_everywhere_even_where_the_damping_nearly_vanishes():
    def solve(s, point):
        return oscillator(s, (point[0], 1e-3 + 0.1 * (point[0] - 1.37) ** 2))

    surrogate = trained(solve, Band(0, 2), box_of((0.5, 2)), max_solves=30).result.surrogate
    s = np.array([0.3 + 0.7j, 0.1 + 1.2j])
    for p in np.linspace(0.5, 2, 101):
        model = surrogate.at([p])
        assert (model.poles.real <= 0).all()
        assert np.allclose(model(s.conj()), model(s).conj())


def test_an_unstable_model_is_not_made_stable():
    def solve(s, point):
        return oscillator(s, (point[0], -0.05))

    run = trained(solve, Band(0, 2), box_of((0.5, 2)))
    assert run.verdict.state == "converged"
    assert np.allclose(run.result.surrogate.poles([1.2]).real, 0.025, rtol=1e-3)


def test_an_undamped_model_gets_an_offset_and_says_so():
    run = trained(lambda s, point: oscillator(s, (point[0], 0)), Band(0, 2), box_of((0.5, 2)))
    assert run.verdict.state == "converged"
    assert run.result.surrogate.band.offset == pytest.approx(0.01)
    assert "offset of 0.01 rad/s" in run.result.details["notes"][0]
    assert np.allclose(run.result.surrogate.poles([1.44]), [-1.2j, 1.2j], atol=1e-5)


def test_a_power_law_is_exact_however_sharp_the_peak():
    def solve(s, point):
        return 1 / (point[1] * s**2 + 1e-5 * s + point[0])

    surrogate = trained(solve, Band(0.5, 2), box_of((1, 2), (0.8, 1.2))).result.surrogate
    assert len(surrogate.record.points) <= 10
    assert true_errors(surrogate, solve).max() < 1e-6


def test_a_real_pole_that_wanders_over_decades():
    def solve(s, point):
        return 1 / (1 + s * point[0] * point[1])

    surrogate = trained(
        solve, Band(1, 1e6, "Hz", log=True), box_of((1e2, 1e4, True), (1e-8, 1e-6, True))
    ).result.surrogate
    assert len(surrogate.record.points) <= 10
    assert surrogate.poles([330, 4.7e-7]) == pytest.approx([-1 / (330 * 4.7e-7)])


@pytest.mark.parametrize(
    ("solve", "band"),
    [
        (lambda s, point: point[0] * s**2 + 0.1 * s + 3, Band(0, 10)),
        (lambda s, point: 1 / s**2 + oscillator(s, point), Band(0.3, 4)),
        (lambda s, point: 1 / s**2 + oscillator(s, point), Band(0, 4)),
        (lambda s, point: oscillator(s, point) ** 2, Band(0, 2)),
    ],
    ids=["improper", "rigid body", "rigid body in the band", "double pole"],
)
def test_poles_of_higher_order(solve, band):
    run = trained(solve, band, box_of((1, 2)))
    assert run.verdict.state == "converged"
    assert true_errors(run.result.surrogate, solve).max() < 1e-2
