import numpy as np
import pytest
from scipy.linalg import block_diag

from pmor_dist.methods.tracked.poles.partition import best_partition
from tests.support.modes import POINTS, candidates, matched, modes_of_matrix, veering


def partition_of(system, *, state=True):
    modes = [modes_of_matrix(system(u), state=state) for u in POINTS[:, 0]]
    return best_partition(matched(modes), range(len(modes[0])), candidates())


def tracks_in(blocks):
    return sorted(sorted(group.tracks) for group, _ in blocks)


@pytest.mark.parametrize("state", [True, False])
def test_veering_poles_are_joined_and_an_uncoupled_one_stays_alone(state):
    blocks = partition_of(lambda u: block_diag(veering(u), 1.7j + 0.1j * u - 0.01), state=state)
    assert tracks_in(blocks) == [[0, 1], [2]]


def test_close_poles_that_are_smooth_by_themselves_stay_apart():
    assert tracks_in(partition_of(lambda u: np.diag([1j, 1.02j]) + (0.2j * u - 0.01) * np.eye(2))) == [[0], [1]]


@pytest.mark.parametrize(
    ("power", "law"),
    [(1, lambda x: x), (2, np.sqrt), (-1, lambda x: 1 / x), (0, lambda x: np.exp(x - 1)), (-2, lambda x: x**-0.5)],
)
def test_the_chart_is_the_one_in_which_the_pole_moves_linearly(power, law):
    [(group, fitted)] = partition_of(lambda u: np.array([[(1j - 0.01) * law(1 + 0.4 * u)]]))
    assert group.form.power == power
    assert fitted.block(np.array([[0.3]]))[0][0, 0] == pytest.approx((1j - 0.01) * law(1.12))
