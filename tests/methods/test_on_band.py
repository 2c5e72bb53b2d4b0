"""Training with solves on the band alone."""

import numpy as np
import pytest

from pmor_dist.methods.on_band import stand_in
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import started
from pmor_dist.numerics.band import Band
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator
from tests.support.drive import Bench
from tests.support.tracked import box_of, true_errors


def undamped(s, point):
    return 1 / (s**2 + point[0]) + 0.5 / (s**2 + 3)


@pytest.mark.parametrize("offset", [0, 0.05])
def test_without_damping_the_claim_holds_beside_the_band_though_no_solve_lies_there(offset):
    def solve(s, point):
        assert s.real == 0
        return undamped(s, point)

    goal = Goal(Band(0.5, 2, offset=offset), box_of((0.8, 1.4)), Traits(real=True), 1e-2, real_frequencies=True)
    coordinator = Coordinator(started("tracked", goal), 500)
    surrogate = Bench(solve).drive(coordinator).surrogate
    assert (coordinator.verdict.state, surrogate.band.offset) == ("converged", pytest.approx(offset or 0.0075))
    assert true_errors(surrogate, undamped, 5).max() < 1e-2
    assert np.abs(surrogate.poles([1.21]) - 1.1j).min() < 1e-4


def test_a_stand_in_is_as_far_from_the_poles_as_the_point_beside_the_band():
    band = Band(0, 10)
    assert stand_in(0.3 + 5.4j, np.array([5j, 9j]), band) == pytest.approx(5.5j)
    assert stand_in(0.3 + 5.1j, np.array([5j, 5.3j]), band) == pytest.approx((5 - 0.1**0.5) * 1j)
    assert stand_in(0.3 + 2j, np.array([5j]), band) == 2j
