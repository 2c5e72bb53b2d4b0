"""The runner on real workers, with a method whose moves are written out."""

from contextlib import nullcontext

import pytest

from pmor_dist.cluster import open_cluster
from pmor_dist.methods.jobs import Probe
from pmor_dist.methods.protocol import Step, Verdict
from pmor_dist.models.build import build_model
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import WarmStart
from pmor_dist.study import load_study
from pmor_dist.training.dispatch.runner import Assignment, Runner
from pmor_dist.training.dispatch.signals import Signals
from pmor_dist.training.tasks.cancellation import CancellationToken
from pmor_dist.training.tasks.task import TaskContext
from tests.support.programs.processes import wait_until

SLOW, QUICK, LATER = (Probe((a, 0.0), (1j,)) for a in (0.0, 0.5, 1.0))
END = Step(verdict=Verdict("converged", "the script has ended"))


class Script:
    def __init__(self, *steps):
        self.steps = iter(steps)

    def advance(self, settled):
        return next(self.steps)

    def latest(self):
        return None


class Release:
    """Ends the hanging solve of SLOW once a condition holds."""

    def __init__(self, project, condition):
        self.project, self.condition, self.looks = project, condition, 0

    def look(self, runner):
        self.looks += 1
        assert self.looks < 400
        if self.condition(runner):
            self.project.order()


def run(project, client, script, condition, **options):
    study, ledger = load_study(project.study), Ledger(project.run)
    context = TaskContext(project.run, project.run, study.band, study.box, 0, CancellationToken.issue(project.run))

    def cluster():
        return open_cluster(study, project.run, client=client) if client else nullcontext()

    assignment = Assignment(lambda: script, build_model(study), context, cluster, WarmStart(), **options)
    assert Runner(assignment, ledger, Signals(), Release(project, condition)).run() == END.verdict
    return ledger


@pytest.fixture(autouse=True)
def first_solve_hangs(project):
    project.order(trouble="hang", when="a == 0")


def test_an_idle_worker_starts_a_likely_job_which_is_not_solved_again(project, client):
    script = Script(Step([SLOW], 1, likely=[LATER]), Step([LATER], 2), END)
    run(project, client, script, lambda runner: project.calls(), speculate=True)
    assert [call[2] for call in project.calls()] == [1, 0]


def test_the_next_round_starts_while_a_job_of_the_last_is_still_running(project, client):
    script = Script(Step([QUICK, SLOW], 1), Step([LATER], 3), END)
    run(project, client, script, lambda runner: len(project.calls()) == 2)
    assert [call[2] for call in project.calls()] == [0.5, 1, 0]


def test_a_solve_under_way_at_the_verdict_is_stored_and_a_replay_needs_no_cluster(project, client):
    class Patient(Script):
        def advance(self, settled):
            if settled:
                wait_until(lambda: len(project.calls("started")) == 2)
            return super().advance(settled)

    ledger = run(project, client, Patient(Step([QUICK, SLOW], 1), END), lambda runner: runner.state.verdict)
    assert ledger.solves == len(project.calls()) == 2
    assert run(project, None, Script(Step([QUICK, SLOW, LATER], 2), END), lambda runner: True).new_solves == 0
