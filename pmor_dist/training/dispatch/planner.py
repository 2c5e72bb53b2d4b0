"""The coordinator on a thread of its own. A fit may take long, and workers and signals must be served meanwhile."""

import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pmor_dist.methods.jobs import Job, Outcome
from pmor_dist.methods.protocol import Method, Result, Settled, Step, Verdict
from pmor_dist.training.coordinator import Coordinator
from pmor_dist.training.dispatch.signals import PLANNER_THREAD
from pmor_dist.training.threads import one_thread


@dataclass(frozen=True)
class Plan:
    """Jobs that have `joined` the fixed order, those that are `needed` now, and `likely` ones for idle workers."""

    joined: Sequence[Job]
    needed: Sequence[Job]
    likely: Sequence[Job]


@dataclass(frozen=True)
class PlannerState:
    """Where the coordinator stands after it was `told` so many outcomes, of which so many have `settled`."""

    told: int = -1
    settled: int = 0
    result: Result | None = None
    verdict: Verdict | None = None


class _RecordingMethod:
    """A method whose new jobs are noted. The coordinator hands out a job only once, perhaps before it has a place."""

    def __init__(self, method: Method) -> None:
        self.joined: list[Job] = []
        self._method = method

    def advance(self, settled: Settled) -> Step:
        step = self._method.advance(settled)
        self.joined += step.jobs
        return step

    def latest(self) -> Result | None:
        return self._method.latest()

    def finish(self, settled: Settled) -> Result | None:
        return self._method.finish(settled)


class Planner:
    """It posts plans and states until one has a verdict, or else the exception that ended it."""

    def __init__(
        self,
        method: Callable[[], Method],
        coordinator: Callable[[Method], Coordinator],
        post: Callable[[Plan | PlannerState | Exception], None],
    ) -> None:
        self.told = 0
        self._post = post
        self._inbox: queue.SimpleQueue[tuple[Job, Outcome] | None] = queue.SimpleQueue()
        self._idle_workers = 0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, args=(method, coordinator), name=PLANNER_THREAD, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def tell(self, job: Job, outcome: Outcome) -> None:
        self.told += 1
        self._inbox.put((job, outcome))

    def offer(self, idle_workers: int) -> None:
        """Ask for likely jobs to fill so many workers."""
        before, self._idle_workers = self._idle_workers, idle_workers
        if idle_workers > before:
            self._inbox.put(None)

    def stop(self, patience: float) -> None:
        """End it. If it has no surrogate yet, it has `patience` seconds to post one made from what has settled."""
        self._stopping = True
        self._inbox.put(None)
        if self._thread.is_alive():
            self._thread.join(patience)

    def _run(self, method: Callable[[], Method], coordinator: Callable[[Method], Coordinator]) -> None:
        try:
            with one_thread():
                recording = _RecordingMethod(method())
                self._coordinate(coordinator(recording), recording)
        except Exception as error:
            self._post(error)

    def _coordinate(self, coordinator: Coordinator, method: _RecordingMethod) -> None:
        told = 0
        while not self._stopping:
            if method.joined or self._inbox.empty():
                needed = coordinator.ask()
                likely = coordinator.ask_likely(room) if (room := self._idle_workers - len(needed)) > 0 else []
                joined, method.joined = method.joined, []
                if joined or needed or likely:
                    self._idle_workers = 0
                    self._post(Plan(joined, needed, likely))
            self._post(PlannerState(told, len(coordinator.settled), coordinator.result, coordinator.verdict))
            if coordinator.verdict:
                return
            if message := self._inbox.get():
                coordinator.tell(*message)
                told += 1
        if coordinator.settled:
            with suppress(Exception):  # the run is stopping for another reason, which a failed fit must not hide
                result = coordinator.result or method.finish(coordinator.settled)
                self._post(PlannerState(told, len(coordinator.settled), result))
