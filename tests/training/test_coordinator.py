"""The result does not depend on the order in which jobs finish."""

import functools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pmor_dist.methods.jobs import solves_in
from pmor_dist.models.protocol import SolveError
from pmor_dist.numerics.band import Band
from tests.support.tracked import box_of, trained

BAND, BOX = Band(0, 2), box_of((-1, 1), (-1, 1))
FREQUENCIES, POINTS = np.linspace(0, 2, 9), np.random.default_rng(0).uniform(-1, 1, (5, 2))


def solve(s, point):
    if point == (1.0, 0.0):
        raise SolveError("a point that always fails")
    return 1 / (s**2 + 0.1 * s + 1 + 0.3 * np.sin(2 * point[0] + point[1])) + point[1] / (s + 2)


@functools.cache
def in_order(max_solves):
    return trained(solve, BAND, BOX, 3e-2, max_solves=max_solves)


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([None, 20, 130]), st.sampled_from([0, 4]))
def test_any_order_of_completion_gives_the_same_result(seed, max_solves, speculate):
    expected = in_order(max_solves)
    run = trained(solve, BAND, BOX, 3e-2, max_solves=max_solves, rng=np.random.default_rng(seed), speculate=speculate)
    assert run.verdict == expected.verdict
    assert [job for job, _ in run.settled] == [job for job, _ in expected.settled]
    assert run.result.error_estimate == expected.result.error_estimate
    assert np.array_equal(run.result.surrogate(FREQUENCIES, POINTS), expected.result.surrogate(FREQUENCIES, POINTS))


def test_the_budget_ends_the_run_at_the_first_job_that_reaches_it():
    run = in_order(130)
    counts = [solves_in(outcome) for _, outcome in run.settled]
    assert run.verdict.state == "limit"
    assert sum(counts[:-1]) < 130 <= sum(counts)


def test_it_gives_up_where_most_solves_fail():
    def failing(s, point):
        raise SolveError("Traceback\nno licence")

    run = trained(failing, BAND, BOX)
    assert run.verdict.state == "failed"
    assert run.verdict.reason.endswith("no licence")
    assert len(run.settled) == 6
