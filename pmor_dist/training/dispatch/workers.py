"""Tasks on a Dask cluster: they go out as futures and come back as reports."""

import hashlib
import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import cloudpickle
from distributed import Future, KilledWorker

from pmor_dist.cluster import Cluster
from pmor_dist.errors import InputError, PmorError
from pmor_dist.models.protocol import Model
from pmor_dist.store.files.nodes import Json
from pmor_dist.store.solves.journal import Journal
from pmor_dist.training.tasks.plugin import ModelPlugin, work
from pmor_dist.training.tasks.task import Report, Task, TaskContext, deaths_in, record_death

_SECONDS_TO_CLOSE_SOLVERS = 1.5


@dataclass(frozen=True)
class Returned:
    """The end of a task: its report, or what it raised."""

    task: Task
    answer: Report | BaseException


class Workers:
    """`post` is called, on another thread, for each task that ends; hand what it is given to `receive`."""

    def __init__(self, cluster: Cluster, model: Model, context: TaskContext, post: Callable[[Returned], None]) -> None:
        self.cluster, self._context, self._post = cluster, context, post
        self.futures: dict[str, Future[Report]] = {}
        self._numbers = itertools.count()
        self._last_attempts: dict[str, Json] = {}
        # Named after the run, so that it replaces the one that a killed training left on a cluster that lives on.
        self._plugin = f"pmor-dist-{hashlib.sha256(bytes(context.home)).hexdigest()[:12]}"
        try:
            pickled = cloudpickle.dumps(model)
        except Exception as error:
            raise InputError(f"the model cannot be sent to the workers, as it cannot be pickled: {error}") from None
        cluster.client.register_plugin(ModelPlugin(pickled, context), name=self._plugin)

    def submit(self, task: Task) -> None:
        number = next(self._numbers)
        key = f"solve-{self._context.cancellation.call_id}{number:08x}"
        future = self.cluster.client.submit(work, self._plugin, task, key=key, priority=-number)
        self.futures[task.job.key] = future
        future.add_done_callback(lambda done: self._fetch(task, done))

    def _fetch(self, task: Task, future: "Future[Report]") -> None:
        # Dask runs all callbacks on one thread, and a result may be stuck on a worker whose solver holds the GIL.
        threading.Thread(target=self._deliver, args=(task, future), daemon=True).start()

    def _deliver(self, task: Task, future: "Future[Report]") -> None:
        try:
            self._post(Returned(task, future.result()))
        except BaseException as error:
            self._post(Returned(task, error))

    def receive(self, returned: Returned) -> Report | None:
        """The task's report, or None if it was sent out again. What must stop the run is raised."""
        task, answer = returned.task, returned.answer
        key = task.job.key
        del self.futures[key]
        if isinstance(answer, Report):
            return answer
        if isinstance(answer, KilledWorker):
            # Dask counts the deaths in the whole task. Only those in one solve, or before any, make a failure.
            journal, context = Journal(self._context.home, key), self._context
            has_begun = journal.attempt != self._last_attempts.get(key, {})
            if not has_begun or deaths_in(journal, context.cancellation) > context.deaths_allowed:
                return record_death(task, self._context)
            self._last_attempts[key] = journal.attempt
            self.submit(task)
            return None
        if isinstance(answer, PmorError):
            raise answer
        self.cluster.check()
        raise PmorError(f"a task failed outside the solver: {type(answer).__name__}: {answer}") from answer

    def busy(self) -> tuple[int, int]:
        """How many workers have one of our tasks, and how many there are."""
        ours = {future.key for future in self.futures.values()}
        try:
            processing = self.cluster.client.processing()
        except (OSError, RuntimeError) as error:
            raise PmorError(f"the connection to the Dask scheduler is lost: {error}") from None
        return sum(not ours.isdisjoint(keys) for keys in processing.values()), len(processing)

    def close(self) -> None:
        """Drop the tasks and close the solvers, without waiting for a worker that cannot answer."""

        def clear() -> None:
            with suppress(Exception):
                self.cluster.client.cancel(list(self.futures.values()))
                self.cluster.client.unregister_worker_plugin(self._plugin)

        thread = threading.Thread(target=clear, daemon=True)
        thread.start()
        thread.join(_SECONDS_TO_CLOSE_SOLVERS)
