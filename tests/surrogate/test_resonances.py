"""The table of peaks, and many points at once, against closed forms."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from tests.support import handmade


def test_the_table_has_the_peaks_in_the_band_only():
    natural, damping = 2e3 * np.pi * np.array([5, 2, 12, 3, 4]), np.array([0.01, 0.002, 0.01, 0.9, 0.01])
    poles = natural * (-damping + 1j * np.sqrt(1 - damping**2))
    residues = np.array([1, 1, 1, 1, 1e-9])[:, None, None] * np.array([[1, 3]])
    surrogate = handmade.fixed_response(Band(1, 9, "kHz"), poles, residues, np.zeros((1, 2)))
    table = surrogate.resonances()
    assert table.dtype.names == ("frequency", "Q", "damping", "height")
    assert table["frequency"] == pytest.approx([2, 5])
    assert table["Q"] == pytest.approx([250, 50])
    assert table["damping"] == pytest.approx([0.002, 0.01])
    assert table["height"] == pytest.approx(3 / (natural * damping)[[1, 0]], rel=0.03)


def test_no_peak_is_an_empty_table():
    assert len(handmade.fixed_response(Band(1, 2), [-1 + 50j], [[[1]]], [[0]]).resonances()) == 0


def test_an_undamped_eigenvalue_has_its_height_at_the_offset():
    table = handmade.fixed_response(Band(1, 3, "none", offset=0.01), [2], [[[0.5]]], [[0]]).resonances()
    assert table.tolist() == [(2, np.inf, 0, pytest.approx(100))]


def test_many_points_give_what_each_gives_alone():
    surrogate, points, f = handmade.oscillators(), np.array([[1.5, 2], [2.5, 3], [2, 1.1]]), [2.0, 3.0]
    tables, gradients = surrogate.resonances(points), surrogate.gradient(f, points)
    assert gradients.shape == (3, 2, 2, 2, 3)
    for point, table, gradient in zip(points, tables, gradients, strict=True):
        assert len(table) == 4
        assert table.tolist() == surrogate.resonances(point).tolist()
        assert np.array_equal(gradient, surrogate.gradient(f, point))
