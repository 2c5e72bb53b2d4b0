"""Algorithm 5 of the paper, its options, and the surrogate that it leaves."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.interpolation.sparse_grid import backward_points
from pmor_dist.store.objects.codec import pack, unpack
from pmor_dist.surrogate.record import Traits
from tests.support.classic import modal, train, true_errors

LINEAR = modal(lambda p: [3 + sum(p) / 2, 7 - p[0]], lambda p: np.array([1, 2 + p[-1]]))
PARABOLA = modal(lambda p: [5 + p[0] ** 2])


def real_poles(surrogate, point):
    return np.sort(surrogate.poles(point).real)


def test_a_linear_model_ends_after_one_iteration_with_its_test_points_folded_in():
    run = train(LINEAR, 2)
    assert run.points[:5] == [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]
    corners = [(x, y) for x in (-1, 1) for y in (-1, 1)]
    assert set(run.points[5:]) == {(-0.5, 0), (0.5, 0), (0, -0.5), (0, 0.5), *corners}
    assert run.record.rounds.tolist() == 5 * [0] + 8 * [1]
    assert (run.verdict.state, run.table["iterations"], run.table["sample_solves"]) == ("converged", 1, 13 * 4)
    assert true_errors(run.surrogate, LINEAR, 5).max() < 1e-9


def test_the_distance_is_that_of_linear_interpolation_and_the_last_test_points_count():
    """Between samples h apart the pole 5 + p² is missed by h²/4."""
    run = train(PARABOLA)
    np.testing.assert_allclose(run.table["distances"], [1 / 4, 1 / 16, 1 / 64, 1 / 256])
    assert sorted(run.points) == [(x,) for x in np.linspace(-1, 1, 33)]
    assert run.surrogate.poles([1 / 32]) == pytest.approx(5 + 2 / 32**2)


@pytest.mark.parametrize(("weight", "pole_unit"), [(1, 1), (3, 1), (0, 10)])
def test_weight_and_pole_unit_scale_the_distance(weight, pole_unit):
    solve = modal(lambda p: [5 + p[0] ** 2], lambda p: 1 + 2 * p[0] ** 2)
    run = train(solve, weight=weight, pole_unit=pole_unit, max_samples=5)
    assert run.table["distances"] == [pytest.approx((1 / 4 + weight / 2) / pole_unit)]


def test_the_distance_is_in_the_bands_unit_and_counts_a_conjugate_pair_once():
    def solve(s, p):
        pole = 2e9 * np.pi * (-0.2 + 1j * (5 + p[0] ** 2))
        return 1e9 / (s - pole) + 1e9 / (s - pole.conjugate())

    run = train(solve, band=Band(1, 10, "GHz"), traits=Traits(real=True), max_samples=5)
    assert run.table["distances"] == [pytest.approx(1 / 4)]


def test_only_the_parameter_and_the_side_that_bend_are_refined():
    run = train(modal(lambda p: [5 + max(p[0], 0) ** 2 + p[1]]), 2)
    points = np.array(run.points)
    assert set(points[points[:, 0] < 0, 0]) == {-1, -0.5}
    assert set(points[:, 1]) == {-1, -0.5, 0, 0.5, 1}
    assert 1 / 16 in points[:, 0]


def test_backward_points_close_the_grid():
    solve = modal(lambda p: [5 + p[0] ** 2 * max(p[1], 0)])

    def missing(run):
        refined = {parent for point in run.points for parent in backward_points(point)}
        return {older for point in refined & set(run.points) for older in backward_points(point)} - set(run.points)

    plain, closed = (train(solve, 2, tolerance=0.03, backward_points=asked) for asked in (False, True))
    assert missing(plain)
    assert set(plain.points) | missing(plain) <= set(closed.points)
    assert (1 / 8, 0) in set(closed.points) - set(plain.points)
    assert true_errors(closed.surrogate, solve, 10).max() < 0.03


def test_nearest_neighbour_refines_on_the_haar_grid_and_keeps_each_sample_whole():
    solve = modal(lambda p: [5 + p[0], 13 + p[0]], lambda p: np.array([1, p[0] < 0.3]))
    run = train(solve, basis="nearest", tolerance=0.2, distance="band", tol_synth=1)
    assert run.table["distances"][:2] == pytest.approx([1 / 4, 1 / 8])
    assert run.points[:7] == [(x,) for x in (0, -0.5, 0.5, -0.75, -0.25, 0.25, 0.75)]
    assert max(np.abs(run.points)) < 1
    for point in (-0.5, 0.75):
        np.testing.assert_allclose(run.surrogate(4.0, [point + 0.001])[0], solve(4.0, [point])[0], atol=1e-9)
    assert np.isfinite(run.record.poles[[1, 6]]).sum(axis=1).tolist() == [2, 1]


def test_any_basis_can_follow_refinement_on_the_haar_grid():
    run = train(PARABOLA, haar_grid=True, basis="polynomial", degree=2, tolerance=0.5)
    assert run.table["distances"][0] == pytest.approx(0.75**2 - 0.5**2)
    assert run.surrogate.poles([1]) == pytest.approx(6)


def test_compression_leaves_the_least_squares_polynomial():
    run = train(modal(lambda p: [5 + np.exp(p[0])]), basis="polynomial", degree=2)
    p = run.record.points[:, 0]
    assert run.surrogate.poles([0.3]) == pytest.approx(np.polyval(np.polyfit(p, 5 + np.exp(p), 2), 0.3))
    assert len(run.surrogate.parts[0].resonances[0].poles.coefficients) == 3 < len(p)
    assert run.verdict.state == "limit"


CHEBYSHEV = [[x] for x in np.polynomial.chebyshev.chebpts2(9)]


@pytest.mark.parametrize(("basis", "error"), [("nearest", 0.3), ("radial", 3e-3), ("polynomial", 1e-7)])
def test_a_fixed_list_is_sampled_as_given_and_the_surrogate_can_be_stored(basis, error):
    run = train(modal(lambda p: [5 + np.exp(p[0])]), points=CHEBYSHEV, basis=basis)
    assert run.record.points.tolist() == CHEBYSHEV
    stored = unpack(pack(run.surrogate))
    misses = [abs(stored.poles([p])[0] - 5 - np.exp(p)) for p in np.linspace(-1, 1, 50)]
    assert error / 10 < max(misses) < error
    assert run.verdict.state == ("limit" if basis == "nearest" else "converged")


def test_hats_interpolate_a_listed_sparse_grid_and_give_way_elsewhere():
    box = Box((Parameter("p", 0.1, 0.7),))
    grid, scattered = (train(PARABOLA, box=box, points=[[0.1], [x], [0.7]]) for x in (0.4, 0.3))
    assert grid.surrogate.poles([0.55]) == pytest.approx(5 + (0.4**2 + 0.7**2) / 2)
    assert "radial" in scattered.notes
    assert "radial" not in grid.notes
    assert scattered.surrogate.poles([0.3]) == pytest.approx(5.09)


PASSING = modal(lambda p: [2.2, 7.3 + 12 * (p[0] + 0.6)])
"""Its second pole is in the band up to p = −0.375, and within the default margin up to p = 0.04."""
FIVE = [[-1], [-0.5], [0], [0.5], [1]]


def test_tol_synth_keeps_or_removes_a_pole_that_leaves():
    kept, removed = (train(PASSING, points=FIVE, weight=10, tol_synth=share) for share in (0.6, 0.7))
    assert kept.record.synthetic.sum(axis=1).tolist() == [0, 0, 0, 1, 1]
    np.testing.assert_allclose(real_poles(kept.surrogate, [0.75]), [2.2, 14.5])
    assert (kept.table["poles"], kept.table["synthetic_poles"]) == (2, 2)
    assert (removed.table["poles"], removed.table["synthetic_poles"]) == (1, 0)
    assert "removed 2 poles" in removed.notes
    # The polynomial term that replaces the pole at 14.5 leaves a fraction of what dropping it would.
    f = np.linspace(0, 10, 30)
    assert np.abs(removed.surrogate(f, [0])[:, 1, 0] - 1 / (f - 14.5)).max() < 0.3 / 4.5


def test_reconstruction_continues_the_pole():
    run = train(PASSING, points=FIVE, weight=10, reconstruction_degree=1)
    np.testing.assert_allclose(real_poles(run.surrogate, [0.75]), [2.2, 7.3 + 12 * 1.35])


def test_splitting_keeps_a_pole_that_the_whole_box_loses():
    whole, split = (train(PASSING, weight=10, tol_synth=0.9, split=parts, distance="band") for parts in ({}, {"p": 2}))
    assert len(whole.surrogate.poles([-0.7])) == 1
    np.testing.assert_allclose(real_poles(split.surrogate, [-0.7]), [2.2, 6.1])
    np.testing.assert_allclose(real_poles(split.surrogate, [0.7]), [2.2])
    assert len(split.surrogate.parts) == 2
    assert sorted(split.points) == [(x,) for x in np.linspace(-1, 1, 9)]


def test_parts_follow_a_log_scale_in_several_parameters():
    box = Box((Parameter("p", 1, 100, log=True), Parameter("q", 0, 1)))
    solve = modal(lambda p: [5 + abs(np.log10(p[0]) - 1) + p[1]])
    run = train(solve, box=box, split={"p": 2, "q": 3})
    assert (len(run.surrogate.parts), run.table["iterations"], run.verdict.state) == (6, 1, "converged")
    assert true_errors(run.surrogate, solve, 10).max() < 1e-9


def test_the_printed_distance_stalls_on_poles_outside_the_band():
    """Every pole is linear in p, so all that the distance sees is the frequency models' own error."""
    spectrum = 1.1 + 2.6 * np.arange(30)
    solve = modal(lambda p: spectrum + 0.3 * p[0])
    printed, mended = (train(solve, margin=10, distance=name, max_samples=40) for name in ("all", "band"))
    assert "max_samples = 40" in printed.verdict.reason
    assert min(printed.table["distances"]) > 0.03
    assert 'classic.distance = "band"' in printed.notes
    assert (mended.verdict.state, len(mended.points)) == ("converged", 5)
    assert true_errors(mended.surrogate, solve, 5).max() < 1e-2


@pytest.mark.parametrize(
    ("band", "poles", "word"),
    [(Band(0, 10, "none"), [2.2, 5 + 4j], "non-real"), (Band(0, 10), [-0.1 + 2.2j, 4 + 5j], "unstable")],
)
def test_the_clean_up_follows_the_settings(band, poles, word):
    for settings, kept in [({}, poles), ({"remove": [word]}, poles[:1]), ({"margin": 3}, poles[:1])]:
        found = train(modal(lambda p: poles), 0, band=band, **settings).surrogate.poles()
        np.testing.assert_allclose(sorted(found, key=abs), kept, atol=1e-8)
