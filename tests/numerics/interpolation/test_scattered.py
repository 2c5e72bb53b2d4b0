"""Scattered points, and their groups."""

import numpy as np
import pytest

from pmor_dist.numerics.interpolation.scattered import scattered_groups, scattered_points


@pytest.mark.parametrize("groups", [2, 3, 4, 5])
def test_each_group_reaches_every_part_of_every_axis(groups):
    count = 12 * groups**2
    points = scattered_points(count, 4, seed=0)
    member = scattered_groups(points, groups)
    assert np.bincount(member).tolist() == [count // groups] * groups
    for axis in points.T:
        cells = np.histogram2d(axis, member, groups, [(-1, 1), (0, groups)])[0]
        assert cells.min() >= 6
