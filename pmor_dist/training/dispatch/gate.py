"""Which shape of output is the right one: that of the first job in the fixed order to succeed."""

from collections import deque
from collections.abc import Iterable, Iterator

from pmor_dist.errors import InputError
from pmor_dist.methods.jobs import Job, Outcome
from pmor_dist.numerics.rational.sample import Readings, Sample


def check_existing_shape(existing: tuple[int, ...] | None, solved: tuple[int, ...] | None) -> None:
    if existing and solved and existing != solved:
        shapes = (" × ".join(map(str, shape)) for shape in (existing, solved))
        raise InputError("model.existing: its sweeps have {} outputs × inputs, but the solver gives {}".format(*shapes))


class ShapeGate:
    """Until the shape is known it holds back all outcomes but the next in order, so that timing cannot decide it."""

    def __init__(self) -> None:
        self.shape: tuple[int, ...] | None = None
        self._order: deque[str] = deque()
        self._placed: set[str] = set()
        self._held: dict[str, tuple[Job, Outcome]] = {}

    def place(self, jobs: Iterable[Job]) -> None:
        """Note jobs that have joined the fixed order."""
        for job in jobs:
            if self.shape is None and job.key not in self._placed:
                self._placed.add(job.key)
                self._order.append(job.key)

    def hold(self, job: Job, outcome: Outcome) -> None:
        self._held[job.key] = job, outcome

    def released(self) -> Iterator[tuple[Job, Outcome]]:
        while self.shape is None and self._order and self._order[0] in self._held:
            job, outcome = self._held.pop(self._order.popleft())
            if isinstance(outcome, Sample | Readings):
                self.shape = outcome.fit.shape if isinstance(outcome, Sample) else outcome.outputs.shape[1:]
            yield job, outcome
        while self.shape is not None and self._held:
            yield self._held.pop(next(iter(self._held)))
