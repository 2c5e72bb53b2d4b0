"""The jobs that wait for a worker, and what each inherits.

A job starts from the solves that the run held before this training, and from those of the jobs before it in the fixed
order at the same point, which it waits for. So what it starts from never depends on timing.
"""

from collections import defaultdict, deque
from collections.abc import Iterable

from pmor_dist.arrays import Point
from pmor_dist.methods.jobs import Job, Probe, StateProbe
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import WarmStart
from pmor_dist.training.tasks.task import Task


class Backlog:
    def __init__(self, ledger: Ledger, warm_start: WarmStart) -> None:
        self._ledger, self._warm_start = ledger, warm_start
        self._order: defaultdict[Point, list[str]] = defaultdict(list)
        self._ended: set[str] = set()
        self._ready: deque[Job] = deque()
        self._blocked: defaultdict[Point, list[Job]] = defaultdict(list)

    def __len__(self) -> int:
        """How many jobs could start now."""
        return len(self._ready)

    def place(self, jobs: Iterable[Job]) -> None:
        """Note jobs that have joined the fixed order.

        The solves of `joint` only answer a job that asks for their very s, so that `tracked` takes its usual course
        after a hand-over.
        """
        for job in jobs:
            if not isinstance(job, StateProbe):
                self._order[job.point].append(job.key)

    def add(self, job: Job, *, urgent: bool = False) -> None:
        if not self._ended.issuperset(self._before(job)):
            self._blocked[job.point].append(job)
        elif urgent:
            self._ready.appendleft(job)
        else:
            self._ready.append(job)

    def end(self, job: Job) -> None:
        self._ended.add(job.key)
        for blocked in self._blocked.pop(job.point, []):
            self.add(blocked, urgent=True)

    def next_task(self, shape: tuple[int, ...] | None) -> Task:
        job = self._ready.popleft()
        inherits = dict(self._warm_start.jobs.get(job.point, []))
        inherits |= {key: self._ledger.entries[key].solves for key in self._before(job) if key in self._ended}
        inherits.pop(job.key, None)
        return Task(job, list(inherits.items()), list(self._ledger.keys_at(job.point)), shape)

    def _before(self, job: Job) -> list[str]:
        if isinstance(job, Probe):  # it builds on nothing
            return []
        keys = self._order[job.point]
        return keys[: keys.index(job.key)] if job.key in keys else keys
