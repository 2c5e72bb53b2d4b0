"""Algorithm 3 of the paper, and the clean-up after it."""

from dataclasses import replace

import numpy as np
import pytest

from pmor_dist.methods.classic.cleanup import Cleanup, fit_with_poles, refitted
from pmor_dist.methods.classic.loop import CONVERGED, EXHAUSTED, GreedyLoop
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, relative_error
from tests.support.drive import MemoryOracle

BAND = Band(0, 10, "none")
LOOP = GreedyLoop(BAND, 1e-6, Cleanup(margin=5, negligible=1e-7))
SPECTRUM = 0.7 + 1.9 * np.arange(40) ** 1.2 - 0.05j
DENSE = np.linspace(0, 10, 333)


def modal(poles, strengths=1):
    def solve(s):
        state = (strengths / (s - np.asarray(poles)))[:, None]
        return state, state

    return solve


def run(solve, loop=LOOP, inherited=()):
    oracle = MemoryOracle(solve, inherited)
    return loop.run(oracle), oracle.made


def worst_error(fit, solve, s=DENSE):
    truth = np.array([solve(z)[0] for z in s])
    return (np.linalg.norm(fit(s) - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))).max()


def test_five_poles_take_six_snapshots_and_one_look_ahead():
    poles = np.array([1.3, 2.9, 4.4 - 0.2j, 8.1, 12])
    sample, made = run(modal(poles))
    assert (len(made), sample.reason) == (7, CONVERGED)
    order = np.argsort(sample.fit.poles.real)
    np.testing.assert_allclose(sample.fit.poles[order], poles, atol=1e-9)
    np.testing.assert_allclose(sample.fit.residues[order, :, 0], np.eye(5), atol=1e-8)


def test_each_solve_is_where_the_printed_indicator_is_largest():
    _, made = run(modal(SPECTRUM), replace(LOOP, tolerance=1e-3))
    grid = np.linspace(0, 10, 100)
    assert len(made) > 8
    for count in range(3, len(made)):
        nodes = np.array([shot.s for shot in made[:count]])
        # Minimal interpolation: the least ‖Σ q_j X_j‖ among denominators that are 1 at a point off the band.
        states = np.hstack([shot.sketch for shot in made[:count]])
        anchor = 1 / (5 + 5.37j - nodes)
        q = np.linalg.solve(states.conj().T @ states, anchor.conj())
        denominator = sum(weight * np.poly(np.delete(nodes, j)) for j, weight in enumerate(q))
        indicator = np.abs(grid[:, None] - nodes).prod(1) / np.abs(grid[:, None] - np.roots(denominator)).prod(1)
        assert made[count].s == pytest.approx(grid[np.argmax(indicator)])


def test_the_last_snapshot_is_part_of_the_model():
    solve = modal(SPECTRUM)
    sample, made = run(solve, replace(LOOP, tolerance=1e-2))
    assert 1e-6 < sample.error <= 1e-2
    assert worst_error(sample.fit, solve, np.array([made[-1].s])) < 1e-3 * sample.error
    assert worst_error(sample.fit, solve) < 1e-2


@pytest.mark.parametrize(
    ("chebyshev", "expected"), [(False, [0, 2.5, 5, 7.5, 10]), (True, 5 + 5 * np.polynomial.chebyshev.chebpts1(5))]
)
def test_starts(chebyshev, expected):
    _, made = run(modal(SPECTRUM), replace(LOOP, start_points=5, chebyshev=chebyshev))
    np.testing.assert_allclose([shot.s for shot in made[:5]], expected, atol=1e-12)


def test_the_inner_product_decides_what_must_be_accurate():
    """A norm that hardly sees the poles of the upper half lets the loop stop without them."""
    weights = np.where(SPECTRUM.real < 4, 1, 1e-9)[:, None]

    def weighted(s):
        state = modal(SPECTRUM)(s)[0]
        return state, weights * state

    sample, made = run(weighted, replace(LOOP, whole_state=True))
    assert len(made) == 4 < len(run(modal(SPECTRUM))[1]) / 2
    np.testing.assert_allclose(sample.sketched(DENSE), weights * sample.fit(DENSE), atol=1e-9)
    assert worst_error(sample.sketched, lambda s: weighted(s)[1:]) < 1e-6


@pytest.mark.parametrize("rows", [1, 300])
def test_outputs_alone_are_enough(rows):
    shapes = np.random.default_rng(0).normal(size=(rows, 40))

    def solve(s):
        return shapes @ modal(SPECTRUM)(s)[0], None

    sample, made = run(solve)
    assert worst_error(sample.fit, solve) < 1e-4
    assert len(made) < (32 if rows == 1 else 20)


def test_a_real_system_gives_conjugate_pairs():
    omega, band = np.array([1.0, 2.5, 4, 9, 30]), Band(0, 5)

    def solve(s):
        state = 1 / (s**2 + 0.1 * s + omega[:, None] ** 2)
        return state.sum(keepdims=True), state

    fit = run(solve, GreedyLoop(band, 1e-6, Cleanup(1, 1e-7), real=True))[0].fit
    upper = np.sqrt(omega[:3] ** 2 - 0.0025)
    np.testing.assert_allclose(fit.poles[np.argsort(fit.poles.imag)], -0.05 + 1j * np.r_[-upper[::-1], upper], 1e-6)
    np.testing.assert_allclose(fit(0.3 - 2j), fit(0.3 + 2j).conj(), rtol=1e-8)


def test_far_poles_are_balanced_by_polynomial_terms():
    solve = modal([3.3, 6.2, 19, -12])
    near, everything = (run(solve, replace(LOOP, cleanup=Cleanup(margin, 1e-7)))[0] for margin in (5, 50))
    assert (len(everything.fit.poles), len(everything.fit.polynomial)) == (4, 2)  # one for the surplus pole
    np.testing.assert_allclose(np.sort(near.fit.poles.real), [3.3, 6.2])
    assert len(near.fit.polynomial) >= 3
    assert worst_error(near.fit, solve, near.s) < 1e-9
    assert worst_error(near.fit, solve) < 2e-3


def test_a_froissart_doublet_goes():
    solve = modal([3.3, 6.2, 7.77], np.array([1, 1, 1e-10]))
    np.testing.assert_allclose(np.sort(run(solve)[0].fit.poles.real), [3.3, 6.2], atol=1e-6)
    careful = replace(LOOP, tolerance=1e-12, cleanup=Cleanup(5, 1e-13))
    assert len(run(solve, careful)[0].fit.poles) == 3


@pytest.mark.parametrize(
    ("band", "poles", "option"),
    [(BAND, [2.2, 7.1, 5 + 4j], "non_real"), (Band(0, 10), [-0.1 + 2.2j, 7.1j, 4 + 5j], "unstable")],
)
def test_other_poles_go_only_on_request(band, poles, option):
    kept, cleaned = (
        run(modal(poles), GreedyLoop(band, 1e-6, Cleanup(5, 1e-7, **{option: asked})))[0] for asked in (False, True)
    )
    assert len(kept.fit.poles) == 3
    np.testing.assert_allclose(sorted(cleaned.fit.poles, key=abs), poles[:2], atol=1e-8)
    assert worst_error(cleaned.fit, modal(poles), cleaned.s) < 1e-9


def test_a_second_loop_retraces_the_first_and_solves_only_what_is_new():
    solve = modal(SPECTRUM)
    _, rough = run(solve, replace(LOOP, tolerance=1e-2))
    fresh, everything = run(solve)
    sample, made = run(solve, inherited=rough)
    assert 0 < len(made) == len(everything) - len(rough)
    np.testing.assert_array_equal(sample.s, fresh.s)


def test_solves_from_elsewhere_replace_most_of_the_loop():
    solve = modal(SPECTRUM)
    sample, made = run(solve, inherited=MemoryOracle(solve).solve(5 + 4.9 * np.cos(np.arange(18) / 5.5) + 0.1j))
    assert len(made) <= 2
    assert worst_error(sample.fit, solve) < 1e-5


def test_noise_ends_with_the_test_frequencies_and_brings_no_false_poles():
    rng = np.random.default_rng(0)

    def solve(s):
        state = modal([3 - 0.3j, 7 - 0.3j])(s)[0] * (1 + 1e-4 * rng.normal(size=(2, 1)))
        return state, state

    sample, made = run(solve, replace(LOOP, test_points=21))
    assert (len(made), sample.reason) == (21, EXHAUSTED)
    np.testing.assert_allclose(np.sort(sample.fit.poles), [3 - 0.3j, 7 - 0.3j], atol=1e-2)


@pytest.mark.parametrize("value", [0, 2.5])
def test_a_constant_has_no_poles(value):
    fit = run(lambda s: value)[0].fit
    assert len(fit.poles) == 0
    np.testing.assert_allclose(fit(DENSE), value, atol=1e-12)


def test_known_poles_interpolate():
    s = np.array([0.0, 2, 4, 9]) + 0j
    fit = fit_with_poles(np.array([3, 5j]), 2, s, (2 / (s - 3) - 1j / (s - 5j) + s)[:, None, None], BAND, real=False)
    np.testing.assert_allclose(fit.residues.ravel(), [2, -1j], atol=1e-10)


@pytest.mark.parametrize("change", ["added", "removed"])
def test_a_refit_makes_up_for_a_pole_outside_the_band(change):
    band = replace(BAND, offset=0.5)
    rich = PoleResidue(np.array([3, 7, 13, 15]) + 0j, np.full((4, 1, 1), 1 + 0j), np.zeros((1, 1, 1)), 5, 5)
    poor, genuine = rich.keeping(np.arange(3)), np.arange(4) < 3
    model, changed, free = (poor, rich, genuine) if change == "added" else (rich, poor, genuine[:3])
    fit = refitted(model, changed, free, 1 + (change == "removed"), band, real=False)
    assert relative_error(fit, model, band) < 0.01 < 0.1 < relative_error(changed, model, band)
    np.testing.assert_array_equal(fit.poles, changed.poles)
    np.testing.assert_array_equal(fit.residues[~free], changed.residues[~free])
