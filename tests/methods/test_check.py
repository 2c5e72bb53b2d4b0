"""Single solves estimate the true error."""

import numpy as np
import pytest

from pmor_dist.methods.check import Finding, plan_check
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Readings
from tests.support.drive import Bench
from tests.support.tracked import box_of, oscillator, trained, true_errors


@pytest.mark.parametrize(
    "other",
    [
        lambda s, point: 1.03 * oscillator(s, point),
        lambda s, point: oscillator(s, [1.002 * point[0]]),
        lambda s, point: oscillator(s, point) + 0.1,
    ],
    ids=["residue", "pole", "background"],
)
def test_the_estimate_is_near_the_truth_wherever_the_error_lies(other):
    surrogate = trained(oscillator, Band(0, 2), box_of((0.5, 2)), 1e-4).result.surrogate
    check, bench = plan_check(surrogate, 7, 100), Bench(other)
    finding = check.finding(surrogate, [bench.run(job) for job in check.jobs])
    assert 0.8 < finding.estimate / np.quantile(true_errors(surrogate, other), 0.9) < 1.7


def test_failed_points_count_against_the_claim():
    assert Finding(np.full(20, 1e-3)).supports(1e-2)
    assert not Finding(np.r_[np.full(17, 1e-3), [np.nan] * 3]).supports(1e-2)
    assert not Finding(np.full(20, 0.9e-2)).supports(1e-2)


def with_notch(s, point):
    return (s**2 + 1e-3 * s + 2.9 + 0.1 * point[0]) * oscillator(s, point)


def test_in_decibels_an_error_that_matters_in_a_notch_only_is_found():
    def shifted(s, point):
        return with_notch(s, point) + 1e-3

    surrogate, floor = trained(with_notch, Band(0, 2), box_of((0.5, 2)), 1e-5).result.surrogate, 1e-4
    check, bench, s = plan_check(surrogate, 7, 100, floor=floor), Bench(shifted), 1j * np.linspace(0, 2, 100_001)
    sweeps = [Readings(s, shifted(s, job.point)[:, None, None]) for job in check.jobs]
    sizes = np.abs([sweep.outputs[:, 0, 0] for sweep in sweeps])
    exact = 1e-3 / np.maximum(sizes.min(axis=1), floor * sizes.max(axis=1))
    assert check.finding(surrogate, [bench.run(job) for job in check.jobs]).errors == pytest.approx(
        1.25 * exact, rel=0.2
    )
    assert check.finding(surrogate, sweeps).errors == pytest.approx(exact, rel=0.05)
    assert exact.min() > 100 * true_errors(surrogate, shifted, 3).max()
