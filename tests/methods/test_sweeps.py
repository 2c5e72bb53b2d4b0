"""The job that sweeps a design, and the check by sweeps."""

import numpy as np
import pytest

from pmor_dist.methods.jobs import Failure
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.sweeps import SweepCheck, WholeSweep, percentile_bound
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, relative_error
from pmor_dist.surrogate.record import Traits
from tests.support.drive import MemoryOracle
from tests.support.tracked import box_of

BAND = Band(0.5, 2)


def swept(width, size=60, noise=0.0):
    """The calls made, and the true error of the fit, for two peaks of which one has this half-width."""
    truth = PoleResidue(np.array([-width + 1.111j, -0.05 + 1.6j]), np.ones((2, 1, 1), complex), np.zeros((0, 1, 1)))
    rng = np.random.default_rng(0)
    oracle = MemoryOracle(lambda s: truth(s)[0] * (1 + noise * rng.standard_normal()))
    readings = WholeSweep((), BAND, False, size, 1e-3).run(oracle)
    return len(oracle.made) / size, relative_error(readings.sample.fit, truth, BAND.offset_for(truth.poles))


@pytest.mark.parametrize(
    ("width", "size", "noise", "calls"),
    [(0.03, 60, 0, 1), (1e-4, 60, 0, 1), (0, 60, 0, 1), (0.03, 60, 3e-3, 1), (1e-4, 60, 1e-4, 2), (0.03, 8, 0, 2)],
)
def test_a_design_is_called_again_only_if_its_fit_needs_it(width, size, noise, calls):
    made, error = swept(width, size, noise)
    assert made == calls
    assert error < max(1e-3, noise)


def test_the_bound_lies_above_a_log_normal_percentile_nine_times_in_ten():
    errors = np.exp(0.4 * np.random.default_rng(0).standard_normal((500, 9)))
    assert 0.9 <= np.mean([percentile_bound(row) >= np.exp(0.4 * 1.2816) for row in errors]) < 0.97


@pytest.mark.parametrize(
    ("errors", "designs", "passed"),
    [
        ([0.1, 0.2, 0.3], 9, True),
        ([0.1, 0.2, 1.1], 5, False),
        ([0.3, 0.5, 0.9], 30, True),
        ([0.1, np.nan], 9, False),
        ([np.nan] + [0.1] * 29, 14, True),
    ],
)
def test_a_check_goes_on_only_while_it_is_in_doubt(errors, designs, passed):
    queue = np.resize(errors, 30).tolist()
    check = SweepCheck(Goal(BAND, box_of((0, 1), (0, 1)), Traits(), 1.0, sweep=50), None, 0)
    while jobs := check.jobs:
        check.errors = np.r_[check.errors, [queue.pop(0) for _ in jobs]]
    assert (len(check.errors), check.passed) == (designs, passed)


def test_a_failed_sweep_counts_against_the_claim():
    check = SweepCheck(Goal(BAND, box_of((0, 1)), Traits(), 1.0, sweep=50), None, 0)
    check.take([Failure("no mesh")] * len(check.jobs))
    assert (check.failed_share, check.estimate, check.passed, check.jobs) == (1, None, False, [])
