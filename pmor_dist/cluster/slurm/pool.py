"""Workers in SLURM jobs of their own, as many as the work at hand needs."""

import logging
import math
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from distributed import Client

from pmor_dist.cluster.contact import JOIN_SECONDS, private_contact
from pmor_dist.cluster.logs import job_log, make_log_folder, quote_log
from pmor_dist.cluster.scheduler import PrivateScheduler, start_scheduler
from pmor_dist.cluster.sizes import DEFAULT_SLURM_WORKERS, Sizes
from pmor_dist.cluster.slurm.commands import JobRecord, SlurmBusyError, require
from pmor_dist.cluster.slurm.network import address_for_nodes
from pmor_dist.cluster.slurm.resizing import WorkerJobState, lead_time, resizing
from pmor_dist.cluster.slurm.scripts import worker_job
from pmor_dist.cluster.slurm.site import JobSettings
from pmor_dist.cluster.slurm.submissions import OUTAGE_SECONDS, WorkerQueue, pause_after
from pmor_dist.errors import PmorError
from pmor_dist.phrases import duration
from pmor_dist.store.solves.ledger import count_solves
from pmor_dist.study.cluster import walltime_seconds

_log = logging.getLogger(__name__)

IDLE_SECONDS = 60.0  # a lull between rounds of refinement is not worth another wait in the queue
NOTICE_SECONDS = 20.0
_PAUSE_AFTER_REFUSAL = 30.0
_ATTEMPTS = 3


@dataclass
class _SubmittedJob:
    record: JobRecord
    joined: bool = False
    started: float = math.inf
    deadline: float = math.inf


class Pool:
    """A thread of its own runs `manage`, so that training never waits for SLURM."""

    def __init__(
        self,
        scheduler: PrivateScheduler,
        client: Client,
        queue: WorkerQueue,
        settings: JobSettings,
        workers: int,
        run: Path,
    ) -> None:
        self.client = client
        self._scheduler, self._queue, self._run = scheduler, queue, run
        self._workers_a_job = settings.jobqueue.processes
        self._limit = workers // self._workers_a_job
        self.slots = self._limit * self._workers_a_job
        self._lead = lead_time(walltime_seconds(settings.walltime))
        self._progress = (-1, math.inf)
        self._jobs: dict[str, _SubmittedJob] = {}
        self._seen: set[str] = set()
        self._tasks = 0
        self._recent_tasks: deque[tuple[float, int]] = deque()
        self._busy: dict[str, bool] = {}
        self._ever_joined = False
        self._failures = 0
        self._opened = self._changed = self._served = self._polled = time.monotonic()
        self._next_submission, self._silent_since = -math.inf, math.inf
        self._notice = ("", -math.inf)
        self._error: Exception | None = None

    def demand(self, tasks: int) -> None:
        self._tasks = tasks

    def check(self) -> None:
        if self._error:
            raise self._error

    def manage(self, done: threading.Event) -> None:
        try:
            while not done.wait(0.25):
                wanted = self._look()
                if time.monotonic() - self._polled > pause_after(self._polled - self._changed):
                    self._poll()
                self._resize(wanted, done)
        except Exception as error:
            self._error = error

    def explain_end(self) -> None:
        """A coordinator whose job is shorter than the wait in the queue would be requeued in vain, without a word."""
        waiting = [job.record for job in list(self._jobs.values()) if job.record.state == "PENDING"]
        if waiting and not self._ever_joined and not self._error and "SLURM_JOB_ID" in os.environ:
            _log.warning(
                "No worker has come in %s: job %s is %s. The worker jobs now lose their place in the queue. "
                "If this job has run out of time, raise cluster.coordinator_walltime.",
                *(duration(time.monotonic() - self._opened), waiting[0].id, waiting[0]),
            )

    def _look(self) -> int:
        """Note which jobs have workers at the scheduler. The answer is how many jobs the work calls for."""
        now = time.monotonic()
        busy, tasks = self.client.sync(self._scheduler.census)
        if busy.keys() != self._busy.keys():
            self._changed = now
        self._busy = busy
        for job in busy.keys() & self._jobs.keys():
            if not self._jobs[job].joined:
                self._jobs[job].joined, self._ever_joined, self._failures = True, True, 0
        self._recent_tasks.append((now, max(self._tasks, tasks)))
        while self._recent_tasks[0][0] < now - IDLE_SECONDS:
            self._recent_tasks.popleft()
        if busy or not self._recent_tasks[-1][1]:
            self._served = now
        return min(math.ceil(max(count for _, count in self._recent_tasks) / self._workers_a_job), self._limit)

    def _poll(self) -> None:
        now = self._polled = time.monotonic()
        if not (self._jobs or self._busy) and self._queue.is_settled:
            return
        try:
            records = self._queue.listing()
        except PmorError as error:
            self._bear_silence(error)
            return
        for id_, record in records.items():
            if id_ not in self._seen:  # it was accepted, although sbatch got no answer
                self._add(record)
        if self._jobs:
            self._silent_since = math.inf
        for id_, job in list(self._jobs.items()):
            job.record = records.get(id_) or JobRecord.forgotten(id_)
            if job.record.state == "RUNNING":
                job.started, job.deadline = min(job.started, now), now + job.record.seconds_left
            if job.record.is_over:
                del self._jobs[id_]
                if job.record.state != "OUT_OF_MEMORY":
                    self.client.sync(self._scheduler.pardon, id_)
                if not job.joined:
                    self._fail(f"job {id_} ended ({job.record}) before its worker joined. {self._log_of(id_)}")
            elif not job.joined and now - job.started > JOIN_SECONDS:
                self._cancel([id_])
                self._fail(f"job {id_} ran for {JOIN_SECONDS:.0f} s and no worker joined. {self._log_of(id_)}")
        self._explain_wait()

    def _add(self, record: JobRecord) -> None:
        self._jobs[record.id] = _SubmittedJob(record)
        self._seen.add(record.id)
        self._changed, self._silent_since = time.monotonic(), math.inf

    def _bear_silence(self, error: PmorError) -> None:
        """Workers need no controller, so the training goes on as long as it has any, and long after."""
        now = self._polled = time.monotonic()
        self._silent_since = min(self._silent_since, now)
        if (waited := now - max(self._silent_since, self._served)) > OUTAGE_SECONDS:
            raise PmorError(f"SLURM has not answered for {duration(waited)}, and there is no worker: {error}")
        self._tell(f"SLURM does not answer, and will be asked again: {error}")

    def _explain_wait(self) -> None:
        records = [job.record for job in self._jobs.values()]
        if self._busy or not records:
            return
        state = f"job {records[0].id} is {records[0]}. Its log will be {job_log(self._run, 'worker', records[0].id)}"
        # Once workers have come, the same request can be met again: the partition is down for a while, say.
        if not self._ever_joined and all(record.is_stuck for record in records):
            raise PmorError(f"SLURM will not start the workers as [cluster] asks for them: {state}")
        if time.monotonic() - self._served > NOTICE_SECONDS:
            self._tell(f"Waiting for workers: {state}")

    def _resize(self, wanted: int, done: threading.Event) -> None:
        now = time.monotonic()
        jobs = [
            WorkerJobState(id_, job.joined, self._busy.get(id_, False), job.deadline - now)
            for id_, job in self._jobs.items()
        ]
        change = resizing(jobs, wanted, self._limit, self._lead)
        if retired := [job.id for job in jobs if job.busy and job.left < self._lead and job.id in change.cancel]:
            self._require_progress(min(self._jobs[id_].started for id_ in retired))
        self._cancel(change.cancel)
        for _ in range(change.submit):
            if done.is_set() or self._queue.in_doubt or now < self._next_submission:
                return
            try:
                record = self._queue.submit()
            except SlurmBusyError as error:
                self._bear_silence(error)
            except PmorError as error:
                if not self._jobs and not self._ever_joined:
                    raise PmorError(f"SLURM refuses the workers' job: {error}") from None
                self._next_submission = now + _PAUSE_AFTER_REFUSAL
                self._fail(f"SLURM refuses a worker's job: {error}")
            else:
                self._add(record)

    def _require_progress(self, started: float) -> None:
        """For a busy job whose time is up. A solve that is longer than a job would be started again for ever."""
        solves, (before, since) = count_solves(self._run), self._progress
        if solves != before:
            self._progress = (solves, time.monotonic())
        elif started > since:
            raise PmorError("no solve has finished in the whole time of a worker's job: raise cluster.walltime")

    def _cancel(self, ids: list[str]) -> None:
        for id_ in ids:
            self.client.sync(self._scheduler.pardon, id_)
        self._queue.cancel(self._jobs.pop(id_).record for id_ in ids)

    def _fail(self, cause: str) -> None:
        """Count a job that brought no worker. A few are bad luck, and any number can be borne while others work."""
        self._failures += 1
        if self._failures >= _ATTEMPTS:
            if not self._jobs:
                raise PmorError(f"no worker arrives: {cause}")
            self._next_submission = time.monotonic() + min(_PAUSE_AFTER_REFUSAL * self._failures, 600)
        if self._ever_joined:
            self._tell(f"A worker is missing: {cause}")

    def _tell(self, notice: str) -> None:
        last, when = self._notice
        if time.monotonic() - when > (1800 if notice == last else 60):
            _log.warning("%s", notice)
            self._notice = (notice, time.monotonic())

    def _log_of(self, job: str) -> str:
        return quote_log(job_log(self._run, "worker", job))


@contextmanager
def open_pool(settings: JobSettings, sizes: Sizes, run: Path) -> Iterator[Pool]:
    require("sbatch")
    name = f"pmor-worker-{secrets.token_hex(4)}"
    host = address_for_nodes(settings.interface, settings.coordinator_interface)
    with (
        private_contact(make_log_folder(run)) as contact,
        start_scheduler(contact, host, settings.dashboard) as (scheduler, client),
    ):
        queue = WorkerQueue(worker_job(settings, sizes, run, name, contact.folder), contact)
        pool = Pool(scheduler, client, queue, settings, sizes.workers or DEFAULT_SLURM_WORKERS, run)
        done = threading.Event()
        manager = threading.Thread(target=pool.manage, args=[done], daemon=True)
        manager.start()
        try:
            yield pool
        finally:
            done.set()
            manager.join(timeout=10)  # it may be halfway through submitting a job
            pool.explain_end()
            queue.clear()
