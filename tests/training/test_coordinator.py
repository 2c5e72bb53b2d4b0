"""The result does not depend on the order in which jobs finish."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmor_dist.methods.jobs import Probe, solves_in
from pmor_dist.methods.protocol import Step
from pmor_dist.models.protocol import SolveError
from pmor_dist.numerics.band import Band
from pmor_dist.training.coordinator import Coordinator
from tests.support.drive import Bench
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


class Repeating:
    """Orders the same two solves again and again, with one more. Its fit fails in the round `failing`."""

    def __init__(self, failing=None, result=None):
        self.failing, self.result = failing, result

    def advance(self, settled):
        if len(settled) == self.failing:
            raise np.linalg.LinAlgError("SVD did not converge")
        return Step([Probe((), (1j, 2j, 3j + len(settled)))], len(settled) + 1)

    def latest(self):
        return self.result

    def finish(self, settled):
        return self.result


def verdict_of(coordinator):
    bench = Bench(lambda s, point: s)
    while coordinator.verdict is None:
        (job,) = coordinator.ask()
        coordinator.tell(job, bench.run(job))
    return coordinator.verdict


@pytest.mark.parametrize(("result", "state"), [(None, "failed"), ("a surrogate", "limit")])
def test_a_fit_that_fails_ends_the_run_with_a_verdict(result, state):
    verdict = verdict_of(Coordinator(Repeating(2, result)))
    assert verdict.state == state
    assert "a fit of the solves failed (LinAlgError: SVD did not converge" in verdict.reason


def test_a_spent_budget_explains_the_solves_that_counted_twice():
    reason = verdict_of(Coordinator(Repeating(result="a surrogate"), 9)).reason
    assert reason.startswith("the budget of 9 solves is spent: 5 different ones, and 4 that counted again")
