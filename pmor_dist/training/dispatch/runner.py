"""The runner: it takes jobs from the coordinator, answers them from the store or the workers, and tells it back."""

import math
import queue
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from pmor_dist.arrays import Point
from pmor_dist.cluster import Cluster
from pmor_dist.errors import PmorError
from pmor_dist.methods.jobs import Failure, Job, Outcome
from pmor_dist.methods.protocol import Method, Verdict
from pmor_dist.models.protocol import Model
from pmor_dist.store.solves.journal import FAILURE
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import WarmStart
from pmor_dist.training.coordinator import Coordinator
from pmor_dist.training.dispatch.backlog import Backlog
from pmor_dist.training.dispatch.gate import ShapeGate, check_existing_shape
from pmor_dist.training.dispatch.planner import Plan, Planner, PlannerState
from pmor_dist.training.dispatch.signals import Signals
from pmor_dist.training.tasks.task import TaskContext, stored_outcome

if TYPE_CHECKING:
    from pmor_dist.training.dispatch.workers import Returned, Workers

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_OF_GRACE = 1.0
_SWITCH_SECONDS = 2e-4
"""The scheduler is a thread here, and at Python's usual 5 ms a fit would hold up each of its messages."""


class Observer(Protocol):
    def look(self, runner: "Runner") -> None:
        """Called about twice a second, and at once when there is a verdict. It may raise to end the run."""


@dataclass(frozen=True)
class Assignment:
    """What a runner is to do. `method` is called on the planner's thread, and `cluster` only if a job is missing."""

    method: Callable[[], Method]
    model: Model
    context: TaskContext
    cluster: Callable[[], AbstractContextManager[Cluster]]
    warm_start: WarmStart
    max_solves: int | None = None
    retry_failed: bool = False
    speculate: bool = False
    max_sweeps: int | None = None
    sweep: int | None = None
    existing_shape: tuple[int, ...] | None = None

    def coordinator(self, method: Method) -> Coordinator:
        return Coordinator(method, self.max_solves, self.max_sweeps, self.sweep)


class Runner:
    """After `run`, however it ended, `state` holds the best result and the ledger is up to date."""

    def __init__(self, assignment: Assignment, ledger: Ledger, signals: Signals, observer: Observer) -> None:
        self.state = PlannerState()
        self.failures: dict[Point, str] = {}
        self.busy = (0, 0)
        self._assignment, self._ledger, self._signals, self._observer = assignment, ledger, signals, observer
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._backlog = Backlog(ledger, assignment.warm_start)
        self._workers: Workers | None = None
        self._stack = ExitStack()
        self._next_look = 0.0
        self._gate = ShapeGate()
        self._is_winding_down = False
        self._planner = Planner(assignment.method, assignment.coordinator, self._events.put)

    @property
    def is_replaying(self) -> bool:
        return self._workers is None

    def run(self) -> Verdict:
        with self._stack:
            self._stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
            try:
                if not self._ledger.entries:  # they are certain to be needed, and can start up while the method does
                    self._workers = self._start_workers()
                self._planner.start()
                while (verdict := self.state.verdict) is None:
                    self._signals.check()
                    self._take_events()
                    self._feed()
                    self._look()
                self._observer.look(self)
            except BaseException:
                self._break_off()
                raise
            if verdict.state == "failed":
                self._wind_down("start", "solve", patience=_SECONDS_OF_GRACE)
            else:
                # At the end of a budget the points under way are finished, for a larger budget to find.
                self._wind_down("start", *(["solve"] if verdict.state == "converged" else []), patience=math.inf)
            return verdict

    def _take_events(self) -> None:
        """Wait a moment for something to happen, and deal with what has, for a while at most."""
        until = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        with suppress(queue.Empty):
            self._take(self._events.get(timeout=0.1))
            while time.monotonic() < until:
                self._take(self._events.get_nowait())

    def _take(self, event: "Plan | PlannerState | Returned | Exception") -> None:
        if isinstance(event, Exception):
            raise event
        if isinstance(event, PlannerState):
            self.state = event
        elif isinstance(event, Plan):
            self._backlog.place(event.joined)
            self._gate.place(event.joined)
            for job in [*event.needed, *event.likely]:
                self._answer(job)
        else:
            self._receive(event)
        for job, outcome in self._gate.released():
            self._tell(job, outcome)

    def _answer(self, job: Job) -> None:
        ending = self._ledger.ending(job.key)
        usable = ending is not None and not (ending == FAILURE and self._assignment.retry_failed)
        if usable and (outcome := stored_outcome(self._ledger.journal(job.key))):
            self._gate.hold(job, outcome)
        else:
            self._backlog.add(job)

    def _receive(self, returned: "Returned") -> None:
        assert self._workers
        if (report := self._workers.receive(returned)) is None:
            return
        if report.entry:
            self._ledger.note(returned.task.job.key, report.entry)
        if report.outcome:
            self._gate.hold(returned.task.job, report.outcome)
        elif not self._is_winding_down:
            raise PmorError(f"a worker cannot see {self._assignment.context.cancellation.folder}, or it was removed")

    def _tell(self, job: Job, outcome: Outcome) -> None:
        check_existing_shape(self._assignment.existing_shape, self._gate.shape)
        if self._gate.shape and self._ledger.entries[job.key].shape not in (None, self._gate.shape):
            self._backlog.add(job, urgent=True)  # it began before the shape was known, and is now held to it
            return
        if isinstance(outcome, Failure):
            self.failures.setdefault(job.point, outcome.message)
        self._backlog.end(job)
        self._planner.tell(job, outcome)

    def _feed(self) -> None:
        if self.state.verdict:
            return
        if self._workers is None:
            # Stored outcomes come first: they may reach a verdict, and leave the missing jobs unneeded.
            if not self._backlog or self.state.told < self._planner.told:
                return
            self._workers = self._start_workers()
        workers, slots = self._workers, self._workers.cluster.slots
        while self._backlog and len(workers.futures) < 2 * slots + 2:
            workers.submit(self._backlog.next_task(self._gate.shape))
        tasks = len(workers.futures) + len(self._backlog)
        workers.cluster.demand(tasks)
        if self._assignment.speculate:
            self._planner.offer(slots - tasks)

    def _start_workers(self) -> "Workers":
        assignment = self._assignment
        with self._signals.at_once():
            cluster = self._stack.enter_context(assignment.cluster())
            from pmor_dist.training.dispatch.workers import (
                Workers,  # after the workers' processes have begun to import Dask
            )

            workers = Workers(cluster, assignment.model, assignment.context, self._events.put)
        self._stack.callback(workers.close)
        return workers

    def _look(self) -> None:
        start = time.monotonic()
        if start < self._next_look:
            return
        if self._workers:
            self._workers.cluster.check()
            self.busy = self._workers.busy()
            for key in self._workers.futures:
                self._ledger.refresh_entry(key)
        self._observer.look(self)
        self._next_look = start + max(_SECONDS_BETWEEN_LOOKS, 10 * (time.monotonic() - start))

    def _break_off(self) -> None:
        """Let quick solves end and be stored, and take the best result that the planner has."""
        self._assignment.context.cancellation.cancel("start", "solve")
        self._planner.stop(0 if self.state.result else 2 * _SECONDS_OF_GRACE)
        self._wind_down(patience=_SECONDS_OF_GRACE)

    def _wind_down(self, *cancelled: str, patience: float) -> None:
        """Wait for the tasks that are running. A signal, or any trouble, ends a wait that has no limit."""
        self._assignment.context.cancellation.cancel(*cancelled)
        self._is_winding_down = True
        deadline = time.monotonic() + patience
        with suppress(Exception):
            while not self._events.empty() or self._is_awaited(deadline):
                self._take_events()
                if patience == math.inf:
                    self._look()
        self._assignment.context.cancellation.cancel("start", "solve")
        self._stack.close()
        for key in self._workers.futures if self._workers else ():
            self._ledger.verify(key)

    def _is_awaited(self, deadline: float) -> bool:
        if time.monotonic() > deadline or (deadline == math.inf and self._signals.received):
            return False
        return bool(self._workers and self._workers.futures and self._workers.busy()[0])
