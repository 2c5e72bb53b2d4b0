"""When a check in stages stops, for surrogates whose error is known at every point."""

import numpy as np
import pytest

from pmor_dist.methods.check import plan_check
from pmor_dist.methods.staged_check import StagedCheck
from pmor_dist.numerics.rational.sample import Readings
from tests.support.joint import chain, trained

TOLERANCE = 1e-2


@pytest.fixture(scope="module")
def surrogate():
    return trained(chain()).result.surrogate


def stages_and_verdict(surrogate, error, **options):
    """For a truth that is 1 + error(point) tolerances times the surrogate."""
    check, stages = StagedCheck(plan_check(surrogate, 0, 0), surrogate, TOLERANCE, **options), 0
    while jobs := check.jobs:
        truths = [surrogate.at(job.point)(job.s) * (1 + TOLERANCE * error(job.point)) for job in jobs]
        check.take([Readings(np.array(job.s), truth) for job, truth in zip(jobs, truths, strict=True)])
        stages += len(jobs) / 30
    return stages, check.passed


@pytest.mark.parametrize(
    ("error", "options", "expected"),
    [
        (lambda p: 0.1, {}, (1, True)),
        (lambda p: 0.1, {"at_once": 3}, (3, True)),
        (lambda p: 1.1, {}, (1, False)),
        (lambda p: 5 * (p[0] > 0.8), {}, (1, False)),
        (lambda p: 0.58, {}, (3, True)),
        (lambda p: 0.75, {}, (3, False)),
        (lambda p: 0.1, {"indicator": lambda p, _: 1 + 100 * (p[0] > 0.8)}, (1, False)),
    ],
    ids=["far below", "at once", "beyond", "a bad fifth", "near", "too near", "a bad fifth in the state"],
)
def test_it_stops_once_the_answer_is_clear(surrogate, error, options, expected):
    assert stages_and_verdict(surrogate, error, **options) == expected


@pytest.mark.parametrize(
    ("usual", "can_improve", "expected"), [(0.02, True, (1, False)), (0.02, False, (2, True)), (0.2, True, (2, True))]
)
def test_a_spike_is_mended_and_not_diluted(surrogate, usual, can_improve, expected):
    """At one point, the first solve implies 1.5 times the tolerance."""
    whole = plan_check(surrogate, 0, 0)
    check, stages = StagedCheck(whole, surrogate, TOLERANCE, can_improve=can_improve), 0
    while jobs := check.jobs:
        outcomes = []
        for k, (job, planned) in enumerate(zip(jobs, whole.jobs, strict=True)):
            response, weight = surrogate.at(job.point), 3 * whole.weights[k, planned.s.index(job.s[0])]
            error = TOLERANCE * (1.5 if k == stages == 0 else usual) * response.norm(surrogate.band) / weight**0.5
            values = response(job.s)
            outcomes.append(Readings(np.array(job.s), values + error / values.size**0.5))
        check.take(outcomes)
        stages += 1
    assert (stages, check.passed) == expected


@pytest.mark.parametrize("seed", range(3))
def test_the_first_stage_draws_from_all_of_the_band_in_each_third_of_each_axis(surrogate, seed):
    whole = plan_check(surrogate, seed, 0)
    first = StagedCheck(whole, surrogate, TOLERANCE).jobs
    strata = np.array([x.s.index(job.s[0]) for x, job in zip(whole.jobs, first, strict=True)])
    for axis in surrogate.box.to_cube(np.array([job.point for job in first])).T:
        for third in range(3):
            assert set(strata[np.floor(1.5 * (axis + 1)) == third]) == {0, 1, 2}
