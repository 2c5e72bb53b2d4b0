"""One task in this process, on a real store."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pmor_dist.methods.jobs import Failure, Job, Probe
from pmor_dist.methods.tracked import Sweep
from pmor_dist.models.protocol import SingularError, Solution, SolveError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import WarmStart
from pmor_dist.training.dispatch.backlog import Backlog
from pmor_dist.training.tasks.cancellation import CancellationToken
from pmor_dist.training.tasks.task import Task, TaskContext, run_task

BAND = Band(0, 10)


class Solver:
    def __init__(self, batch=1, trouble=lambda points: None):
        self.batch, self.trouble, self.calls = batch, trouble, []

    def solve(self, points, parameters):
        self.calls.append(list(points))
        self.trouble(points)
        return [Solution(np.array([[sum(1 / (s**2 + 0.2 * s + k**2) for k in (2, 5, 7))]])) for s in points]


@dataclass(frozen=True)
class Doing(Job):
    work: object

    @property
    def signature(self):
        return repr(self)

    def run(self, oracle):
        return self.work(oracle)


@pytest.fixture
def context(tmp_path):
    Ledger(tmp_path)
    return TaskContext(tmp_path, tmp_path, BAND, Box(), 1, CancellationToken.issue(tmp_path))


def run(job, context, solver, inherits=(), others=()):
    return run_task(Task(job, list(inherits), list(others), None), context, lambda: solver)


def test_batches_are_as_large_as_the_solver_takes_and_split_when_they_fail(context):
    def trouble(points):
        if 0j in points:
            raise SingularError("singular")

    solver = Solver(3, trouble)
    readings = run(Probe((), (1j, 2j, 3j, 0j, 4j, 1j)), context, solver).outcome
    assert solver.calls[:3] == [[1j, 2j, 3j], [0j, 4j], [0j]]
    assert readings.s == pytest.approx([1j, 2j, 3j, 1e-5j, 4j, 1j])


def test_a_stopped_job_goes_on_where_it_was(context):
    job, whole = Sweep((), BAND, True, 1e-4), Solver()
    first = Solver(trouble=lambda points: len(first.calls) == 4 and context.cancellation.cancel("solve"))
    report = run(job, context, first)
    assert (report.outcome, report.entry.solves) == (None, 4)
    second, context = Solver(), replace(context, cancellation=CancellationToken.issue(context.home))
    resumed = run(job, context, second).outcome
    expected = run(job, replace(context, home=Ledger(context.home / "other").home), whole).outcome
    assert first.calls + second.calls == whole.calls
    np.testing.assert_array_equal(resumed.fit.poles, expected.fit.poles)


def test_copies_of_a_task_at_once_agree_and_leave_a_sound_journal(context):
    job = Sweep((), BAND, True, 1e-4)
    with ThreadPoolExecutor(4) as pool:
        reports = list(pool.map(lambda _: run(job, context, Solver()), range(4)))
    entry = Ledger(context.home).entries[job.key]
    assert (entry.ending, entry.solves) == ("sample", len(reports[0].outcome.s))
    assert all(np.array_equal(report.outcome.fit.poles, reports[0].outcome.fit.poles) for report in reports)


def test_a_job_inherits_only_what_it_is_given_yet_solves_nothing_twice(context):
    older, rival, seen, solver = Probe((), (1j, 2j, 3j, 40j)), Probe((), (5j,)), [], Solver()
    for job in (older, rival):
        run(job, context, solver)

    def work(oracle):
        seen.extend(shot.s for shot in oracle.inherited)
        return Probe((), (3j, 5j, 6j)).run(oracle)

    assert run(Doing((), work), context, solver, [(older.key, 2)], [rival.key]).entry.solves == 1
    assert seen == [1j, 2j]
    assert solver.calls[5:] == [[6j]]


def test_a_job_waits_for_those_before_it_at_its_point(context):
    ledger, (first, second) = Ledger(context.home), (Sweep((), BAND, True, tolerance) for tolerance in (1e-2, 1e-6))
    backlog = Backlog(ledger, WarmStart())
    backlog.place([first, second])
    for job in (first, second):
        backlog.add(job)
    assert (backlog.next_task(None).job, len(backlog)) == (first, 0)
    ledger.note(first.key, run(first, context, Solver()).entry)
    backlog.end(first)
    assert backlog.next_task(None).inherits == [(first.key, ledger.solves)]


def test_a_failure_keeps_the_solves_before_it(context):
    def trouble(points):
        if 3j in points:
            raise SolveError("no licence")

    report = run(Probe((), (1j, 2j, 3j)), context, Solver(trouble=trouble))
    assert report.outcome == Failure("At s = 0+3j:\nno licence", 2)


def test_an_error_in_a_fit_fails_one_point_and_not_the_run(context):
    assert "ZeroDivisionError" in run(Doing((), lambda oracle: 1 / 0), context, Solver()).outcome.message


def test_fits_have_one_thread_and_the_solver_all_of_its_own(context):
    seen = []

    def note(*_):
        seen.append({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

    def work(oracle):
        note()
        readings = Probe((), (1j,)).run(oracle)
        note()
        return readings

    with threadpool_limits(2, "blas"):
        note()
        run(Doing((), work), context, Solver(trouble=note))
        note()
    assert seen == [seen[0], {1}, seen[0], {1}, seen[0]]


def test_a_fit_that_fails_is_told_in_one_line_and_keeps_its_solves(context):
    def work(oracle):
        oracle.solve([1j, 2j])
        return np.linalg.inv(np.zeros((2, 2)))

    outcome = run(Doing((), work), context, Solver()).outcome
    assert outcome.solves == 2
    assert outcome.message.startswith("The fit failed: LinAlgError: Singular matrix")
    assert "\n" not in outcome.message


def test_a_sweep_is_stored_whole_across_files_before_its_job_sees_any_of_it(context):
    points, solver, context = tuple(1j * np.linspace(1, 9, 300)), Solver(300), replace(context, sweeps=True)
    run(Doing((), lambda oracle: oracle.solve(points)[300]), context, solver)
    ledger = Ledger(context.home)
    assert (ledger.solves, ledger.sweeps, len(solver.calls)) == (300, 1, 1)
    readings = run(Probe((), points), context, solver, others=list(ledger.entries)).outcome
    assert len(solver.calls) == 1
    assert readings.outputs[-1] == solver.solve(points[-1:], {})[0].output
