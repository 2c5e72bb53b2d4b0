import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmor_dist.numerics.band import Band
from pmor_dist.report import response_grid
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.report.grid_points import GridPoints
from pmor_dist.report.response_grid import build_grid
from tests.support.handmade import fixed_response, oscillators


@given(st.integers(0, 20), st.integers(1, 4000))
def test_grid_points_are_distinct_and_keep_to_their_budget(dimension, count):
    points = GridPoints.within(dimension, count)
    indices = points.indices()
    assert len(set(map(tuple, indices))) == len(indices) <= max(count, 12 * dimension) + 1
    assert not points.to_cube(indices[0]).any()
    assert points.steps % (2 * points.stride) == 0 and points.steps < 256


@pytest.mark.parametrize(("dimension", "together"), [(1, 1), (2, 2), (3, 3), (4, 4), (5, 5), (9, 2), (20, 2)])
def test_how_many_sliders_move_together(dimension, together):
    assert GridPoints.within(dimension, 4000).together == together


@pytest.mark.parametrize(
    "surrogate",
    [
        oscillators(),
        oscillators(band=Band(1e-3, 1e5, "GHz", log=True), damping=1e-5),
        oscillators((5000, 1), names=["a"], band=Band(0, 3, offset=0.01), damping=0),
    ],
    ids=["plain", "eight decades, sharp", "large output"],
)
def test_the_copy_is_true_to_the_surrogate(surrogate, monkeypatch):
    monkeypatch.setattr(response_grid, "_MOST_POINTS", 40)
    grid, band = build_grid(Excerpt.of(surrogate, 16)), surrogate.band
    i, j = np.transpose(grid.excerpt.entries)
    points = surrogate.box.from_cube(grid.points.to_cube(grid.points.indices()))
    for index in range(0, len(points), 7):
        peaks = band.position(surrogate.poles(points[index])).real
        positions = np.r_[np.random.default_rng(index).random(50), peaks[(peaks > 0) & (peaks < 1)]]
        exact = surrogate(band.to_frequency(band.line(positions)), points[index])[:, i, j]
        np.testing.assert_allclose(grid.response(index, positions), exact, rtol=1e-2)
    assert grid.deviation() < 1e-4


def test_a_poor_copy_is_owned_up_to(monkeypatch):
    monkeypatch.setattr(response_grid, "_MOST_FUNCTIONS", 1)
    assert build_grid(Excerpt.of(oscillators(names=()), 16)).deviation() > 1e-2


def test_of_many_entries_the_strongest_and_the_most_different_are_shown():
    residues = np.zeros((2, 100, 1))
    residues[0, :50, 0], residues[1, 77] = np.linspace(1, 2, 50), 0.1
    surrogate = fixed_response(Band(0, 3), [-0.1 + 1j, -0.1 + 2j], residues, np.zeros((100, 1)))
    assert Excerpt.of(surrogate, 2).labels == ["out 50", "out 78"]
