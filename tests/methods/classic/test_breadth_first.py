import numpy as np
import pytest

from pmor_dist.methods.classic.breadth_first import match_breadth_first, search_order
from pmor_dist.methods.classic.heaviside import Terms, heaviside_distance


def terms(*poles):
    return Terms(np.array(poles, dtype=complex), np.ones((len(poles), 1, 1), dtype=complex))


def column(*values):
    return np.array(values, dtype=float)[:, None]


def test_distance_sums_poles_and_weighted_residues_whatever_their_order():
    first = Terms(np.array([1, 5j]), np.array([[3, 0], [0, 1]]))
    second = Terms(np.array([5.5j, 1.25, 100]), np.array([[0, 1], [0, 4j], [7, 7]]))
    assert heaviside_distance(first, second, 0.1) == pytest.approx(0.5 + 0.25 + 0.1 * 5)
    assert heaviside_distance(second, first, 0.1) == pytest.approx(0.5 + 0.25 + 0.1 * 5)
    assert heaviside_distance(first, first[np.array([], dtype=int)], 1) == 0


def test_the_search_takes_the_point_nearest_to_any_explored_one():
    assert list(search_order(column(0, 1, -0.5, 0.4, -0.6), root=0)) == [(0, 3), (0, 2), (2, 4), (3, 1)]


def test_residues_carry_shuffled_poles_through_their_crossings():
    rng = np.random.default_rng(1)
    nodes = rng.uniform(-1, 1, (40, 2))
    poles = rng.normal(size=5) + nodes @ rng.normal(size=(2, 5))
    models = [Terms(row, np.eye(5))[rng.permutation(5)] for row in poles]
    found, residues = match_breadth_first(models, nodes, weight=10).tracks(models, nodes)
    np.testing.assert_array_equal(found, poles[:, residues[0].argmax(axis=1)])


MODELS = [terms(1), terms(2), terms(3, 12), terms(14, 4)]
NODES = column(-1, -0.5, 0, 0.5)


def test_missing_poles_are_copied_from_the_neighbour_and_flagged():
    matching = match_breadth_first(MODELS, NODES, 1)
    assert matching.tracks(MODELS, NODES)[0].real.tolist() == [[1, 12], [2, 12], [3, 12], [4, 14]]
    assert matching.synthetic.tolist() == [[False, True], [False, True], [False, False], [False, False]]


@pytest.mark.parametrize(("tol_synth", "tracks"), [(0, 2), (0.5, 2), (0.51, 1), (1, 1)])
def test_tol_synth_removes_poles_that_are_too_often_synthetic(tol_synth, tracks):
    assert match_breadth_first(MODELS, NODES, 1).without_unreliable(tol_synth).sources.shape == (4, tracks)


def test_higher_order_reconstruction_continues_the_track():
    poles, _ = match_breadth_first(MODELS, NODES, 1).tracks(MODELS, NODES, degree=2)
    np.testing.assert_allclose(poles[:, 1], [8, 10, 12, 14])
