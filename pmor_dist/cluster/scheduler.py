"""A Dask scheduler of our own, on a thread of this process."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.typing import Key
from distributed import Client, Scheduler
from distributed.scheduler import TaskState, WorkerState
from distributed.utils import LoopRunner, silence_logging_cmgr

from pmor_dist.cluster.contact import Contact

_log = logging.getLogger(__name__)

_CONFIGURATION = {
    "distributed.scheduler.worker-ttl": None,  # a solver may hold the GIL, and with it the heartbeat, for hours
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.allowed-failures": 1,  # then the runner decides, by the study's `retries`
    "distributed.scheduler.contact-address": None,
    "distributed.worker.use-file-locking": False,
}
_A_YEAR = 365 * 86400


class PrivateScheduler(Scheduler):
    """It opens no HTTP port unless asked, and keeps every task until a worker is free for it."""

    def __init__(self, *, dashboard: bool, **options: Any) -> None:
        self._serves_http = dashboard
        self._pardoned: set[str] = set()
        self._dropped: defaultdict[str, set[Key]] = defaultdict(set)
        with dask.config.set(_CONFIGURATION | ({} if dashboard else {"distributed.scheduler.http.routes": []})):
            # The timeout is for fetching a result from a worker whose next solve holds the GIL.
            super().__init__(dashboard=dashboard, dashboard_address="127.0.0.1:8787", timeout=_A_YEAR, **options)

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        if self._serves_http:
            super().start_http_server(*arguments, **options)  # type: ignore[no-untyped-call]

    def is_rootish(self, ts: TaskState) -> bool:
        # Dask queues only such tasks. Any other would wait on a busy worker, for hours perhaps, while the next idles.
        return not (ts.worker_restrictions or ts.host_restrictions or ts.resource_restrictions)

    async def census(self) -> tuple[dict[str, bool], int]:
        """Whether each job with a worker here is at a task; and how many tasks are running or waiting."""
        working = [_job_of(worker) for worker in self.workers.values() if worker.processing]
        busy = dict.fromkeys(map(_job_of, self.workers.values()), False) | dict.fromkeys(working, True)
        return busy, len(working) + len(self.queued) + len(self.unrunnable)

    async def remove_worker(self, address: str, *, expected: bool = False, **options: Any) -> Any:
        if not expected and (worker := self.workers.get(address)):
            expected = _job_of(worker) in self._pardoned
            if not expected:
                self._dropped[_job_of(worker)] |= {task.key for task in worker.processing}
        return await super().remove_worker(address, expected=expected, **options)

    async def pardon(self, job: str) -> None:
        """Hold the end of this job's workers, past or to come, against none of their tasks.

        Dask takes each such end for a crash of the solver, yet one frequency loop can outlast any number of jobs.
        """
        self._pardoned.add(job)
        for key in self._dropped.pop(job, set()) & self.tasks.keys():
            self.tasks[key].suspicious = max(self.tasks[key].suspicious - 1, 0)


def _job_of(worker: WorkerState) -> str:
    return str(worker.name).partition("-")[0]


@contextmanager
def start_scheduler(contact: Contact, host: str, dashboard: bool) -> Iterator[tuple[PrivateScheduler, Client]]:
    """A scheduler that listens on `host` for holders of the contact's credentials, and a client of it."""
    contact.write_credentials()
    security = contact.security()

    async def start() -> Any:
        return await PrivateScheduler(
            dashboard=dashboard, host=host, port=0, protocol="tls", security=security, local_directory=contact.folder
        )

    with ExitStack() as stack:
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        thread = LoopRunner()
        thread.start()
        stack.callback(thread.stop)
        scheduler = thread.run_sync(start)
        stack.callback(thread.run_sync, scheduler.close)
        contact.publish_address(scheduler.address)
        client = Client(scheduler.address, security=security, loop=thread.loop, set_as_default=False, timeout=300)
        stack.callback(client.close)
        if dashboard:
            _log.warning("The dashboard is at http://127.0.0.1:%d/status", scheduler.http_server.port)
        yield scheduler, client
