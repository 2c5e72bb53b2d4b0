"""Workers in SLURM jobs of their own, as many as the work at hand needs."""

import logging
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from distributed import Client

from pmor_dist.cluster.contact import JOIN_SECONDS, private_contact
from pmor_dist.cluster.logs import job_log, make_log_folder, quote_log
from pmor_dist.cluster.scheduler import PrivateScheduler, start_scheduler
from pmor_dist.cluster.sizes import DEFAULT_SLURM_WORKERS, Sizes
from pmor_dist.cluster.slurm.commands import JobRecord, require, sbatch, scancel, squeue
from pmor_dist.cluster.slurm.network import address_for_nodes
from pmor_dist.cluster.slurm.resizing import WorkerJobState, lead_time, resizing
from pmor_dist.cluster.slurm.scripts import worker_script
from pmor_dist.errors import PmorError
from pmor_dist.store.solves.ledger import count_solves
from pmor_dist.study.cluster import ClusterSettings, walltime_seconds

_log = logging.getLogger(__name__)

IDLE_SECONDS = 60.0  # a lull between rounds of refinement is not worth another wait in the queue
NOTICE_SECONDS = 20.0
_LONGEST_PAUSE = 30.0  # between calls of squeue, or of an sbatch that has failed: both load the whole site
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
        self, scheduler: PrivateScheduler, client: Client, settings: ClusterSettings, workers: int, run: Path
    ) -> None:
        self.client = client
        self._scheduler, self._run = scheduler, run
        self._workers_a_job = settings.jobqueue.processes
        self._limit = workers // self._workers_a_job
        self.slots = self._limit * self._workers_a_job
        self._lead = lead_time(walltime_seconds(settings.walltime))
        self._progress = (-1, math.inf)
        self._jobs: dict[str, _SubmittedJob] = {}
        self._tasks = 0
        self._recent_tasks: deque[tuple[float, int]] = deque()
        self._busy: dict[str, bool] = {}
        self._ever_joined = False
        self._failures = 0
        self._changed = self._served = time.monotonic()
        self._polled = self._next_submission = -math.inf
        self._notice = ("", -math.inf)
        self._error: Exception | None = None

    def demand(self, tasks: int) -> None:
        self._tasks = tasks

    def check(self) -> None:
        if self._error:
            raise self._error

    def manage(self, name: str, script: str, done: threading.Event) -> None:
        try:
            while not done.wait(0.25):
                wanted = self._look()
                if time.monotonic() - self._polled > min(1 + (self._polled - self._changed) / 4, _LONGEST_PAUSE):
                    self._poll(name)
                    self._explain_wait()
                self._resize(wanted, name, script, done)
        except Exception as error:
            self._error = error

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

    def _poll(self, name: str) -> None:
        now = self._polled = time.monotonic()
        try:
            records = {record.id: record for record in squeue(f"--name={name}")} if self._jobs else {}
        except PmorError as error:
            self._tell(f"SLURM does not say how the worker jobs are doing: {error}")
            return
        for id_, job in list(self._jobs.items()):
            job.record = records.get(id_) or JobRecord.forgotten(id_)
            if job.record.state == "RUNNING":
                job.started, job.deadline = min(job.started, now), now + job.record.seconds_left
            if job.record.ended or job.record.state == "COMPLETING":
                del self._jobs[id_]
                if job.record.state != "OUT_OF_MEMORY":
                    self.client.sync(self._scheduler.pardon, id_)
                if not job.joined:
                    self._fail(f"job {id_} ended ({job.record}) before its worker joined. {self._log_of(id_)}")
            elif not job.joined and now - job.started > JOIN_SECONDS:
                self._cancel([id_])
                self._fail(f"job {id_} ran for {JOIN_SECONDS:.0f} s and no worker joined. {self._log_of(id_)}")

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

    def _resize(self, wanted: int, name: str, script: str, done: threading.Event) -> None:
        now = time.monotonic()
        jobs = [
            WorkerJobState(id_, job.joined, self._busy.get(id_, False), job.deadline - now)
            for id_, job in self._jobs.items()
        ]
        change = resizing(jobs, wanted, self._limit, self._lead)
        if retired := [self._jobs[job.id] for job in jobs if job.busy and job.id in change.cancel]:
            self._require_progress(min(job.started for job in retired))
        self._cancel(change.cancel)
        for _ in range(change.submit):
            if done.is_set() or now < self._next_submission:
                return
            try:
                id_ = sbatch(script, f"--job-name={name}")  # the name is how we find our jobs again
            except PmorError as error:
                if not self._jobs and not self._ever_joined:
                    raise PmorError(f"SLURM refuses the workers' job: {error}") from None
                self._next_submission = now + _LONGEST_PAUSE
                self._fail(f"SLURM refuses a worker's job: {error}")
            else:
                self._jobs[id_] = _SubmittedJob(JobRecord(id_, "PENDING"))
                self._changed = now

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
            del self._jobs[id_]
        if ids:
            with suppress(PmorError):  # the end of the run cancels all by name
                scancel(*ids)

    def _fail(self, cause: str) -> None:
        """Count a job that brought no worker. A few are bad luck, and any number can be borne while others work."""
        self._failures += 1
        if self._failures >= _ATTEMPTS:
            if not self._jobs:
                raise PmorError(f"no worker arrives: {cause}")
            self._next_submission = time.monotonic() + min(_LONGEST_PAUSE * self._failures, 600)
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
def open_pool(settings: ClusterSettings, sizes: Sizes, run: Path) -> Iterator[Pool]:
    require("sbatch")
    name = f"pmor-worker-{secrets.token_hex(4)}"
    host = address_for_nodes(settings.interface)
    with (
        private_contact(make_log_folder(run), final_command=["scancel", f"--name={name}"]) as contact,
        start_scheduler(contact, host, settings.dashboard) as (scheduler, client),
    ):
        pool = Pool(scheduler, client, settings, sizes.workers or DEFAULT_SLURM_WORKERS, run)
        done = threading.Event()
        script = worker_script(settings, sizes, run, name, contact.folder)
        manager = threading.Thread(target=pool.manage, args=[name, script, done], daemon=True)
        manager.start()
        try:
            yield pool
        finally:
            done.set()
            manager.join(timeout=10)  # it may be halfway through submitting a job
            with suppress(PmorError):
                _clear_queue(name)


def _clear_queue(name: str) -> None:
    scancel(f"--name={name}")
    for pause in (0.1, 0.2, 0.4, 0.8, 1.5, 2.0):
        time.sleep(pause)
        if all(record.ended for record in squeue(f"--name={name}")):
            return
