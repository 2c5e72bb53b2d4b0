"""The entrywise error, against closed forms."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.measure import entrywise_errors, from_decibels, largest_error, to_decibels
from pmor_dist.numerics.rational.pole_residue import PoleResidue


def notch(zero, shift=0.0):
    """(s − zero) / (s + 1) + shift, whose pole says nothing of where the notch is."""
    return PoleResidue(np.array([-1 + 0j]), np.full((1, 1, 1), -1 - zero), np.full((1, 1, 1), 1 + shift + 0j))


def test_decibels():
    assert to_decibels(9) == pytest.approx(20)
    assert from_decibels(20 * np.log10(2)) == pytest.approx(1)


def test_the_floor_is_relative_to_the_largest_entry():
    truth = np.array([[[10, 1]], [[1e-4, 2]]], dtype=complex)
    assert entrywise_errors(truth + 1e-3j, truth, floor=1e-3) == pytest.approx([1e-3, 0.1])


@pytest.mark.parametrize("floor", [1e-2, 1e-5, 1e-9])
def test_a_narrow_notch_is_found(floor):
    zero, band = -1e-6 + 1.2345j, Band(0, 2)
    level = max(1e-6 / abs(1 + 1.2345j), floor * abs(zero))
    assert largest_error(notch(zero, 1e-8), notch(zero), band, floor) == pytest.approx(1e-8 / level, rel=0.02)
