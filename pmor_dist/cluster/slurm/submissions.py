"""Submitting to a controller that may be too busy to answer, and may have taken the job all the same."""

import logging
import os
import shlex
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from pmor_dist.cluster.contact import Contact
from pmor_dist.cluster.slurm.batch_job import BatchJob, MissingJobIdError
from pmor_dist.cluster.slurm.commands import JobRecord, SlurmBusyError, jobs_named, on_cluster, output_of
from pmor_dist.errors import PmorError
from pmor_dist.phrases import duration

_log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")

OUTAGE_SECONDS = 12 * 3600.0  # a controller that fails in the evening is mended in the morning
SHORTEST_PAUSE, LONGEST_PAUSE = 5.0, 60.0


def pause_after(quiet: float) -> float:
    """The seconds between two requests, each of which loads the whole site, when nothing has changed for so long."""
    return min(SHORTEST_PAUSE + max(quiet, 0) / 2, LONGEST_PAUSE)


def submit_once(job: BatchJob, name: str, examine: Callable[[JobRecord], None]) -> JobRecord:
    """Put exactly one such job in the queue, however often that has to be tried.

    `examine` sees each earlier job of this `name` first, and may refuse. If a directive has given the job another
    name, other runs may share that, and so no job is adopted or cancelled by it.
    """
    earlier: set[str] | None = None

    def attempt() -> JobRecord:
        nonlocal earlier
        if earlier is None:
            records = _jobs_before(job, name)
            for record in records:
                examine(record)
            earlier = {record.id for record in records}
            return _submit(job, name, earlier)
        record = next(iter(_new_jobs(job, name, earlier)), None) or _submit(job, name, earlier)
        with suppress(PmorError):  # an earlier request may have been served only now
            for twin in _new_jobs(job, name, earlier | {record.id}):
                job.cancel(twin)
        return record

    return patiently(attempt)


def patiently(request: Callable[[], _Answer]) -> _Answer:
    """Repeat the request for as long as the controller is busy."""
    start = time.monotonic()
    while True:
        try:
            return request()
        except SlurmBusyError as error:
            if (waited := time.monotonic() - start) > OUTAGE_SECONDS:
                raise PmorError(f"SLURM has not answered for {duration(waited)}: {error}") from None
            _log.warning("SLURM is busy, and is asked again in %s: %s", duration(pause_after(waited)), error)
            time.sleep(pause_after(waited))


def _submit(job: BatchJob, name: str, known: set[str]) -> JobRecord:
    try:
        return job.submit()
    except MissingJobIdError as missing:
        try:
            return _new_jobs(job, name, known)[0]
        except SlurmBusyError:
            raise
        except (IndexError, PmorError):
            raise missing from None


def _jobs_before(job: BatchJob, name: str) -> list[JobRecord]:
    try:
        return jobs_named(name, job.clusters)
    except SlurmBusyError:
        raise
    except PmorError:
        return []  # if the fault matters, sbatch says so better


def _new_jobs(job: BatchJob, name: str, known: set[str]) -> list[JobRecord]:
    return [record for record in jobs_named(name, job.clusters) if record.id not in known]


class WorkerQueue:
    """The jobs of one name, on whichever cluster they have gone to. However this process ends, they are cancelled.

    After a submission that got no answer it is `in_doubt`, until a `listing` has shown what became of it.
    """

    def __init__(self, job: BatchJob, contact: Contact) -> None:
        self.in_doubt = False
        self._job, self._contact = job, contact
        self._clusters: set[str] = set()
        self._known: set[str] = set()
        self._cancelled: set[str] = set()
        self._unconfirmed = False
        contact.run_at_end(self._cancellations(job.clusters))

    @property
    def is_settled(self) -> bool:
        """Whether SLURM is known to have done all that it was asked."""
        return not (self.in_doubt or self._unconfirmed)

    def submit(self) -> JobRecord:
        self.in_doubt = True
        try:
            record = _submit(self._job, self._job.queue_name, self._known)
        except (SlurmBusyError, MissingJobIdError):
            self._watch(self._job.clusters)
            raise
        except PmorError:
            self.in_doubt = False
            raise
        self._known.add(record.id)
        self._watch({record.cluster})
        self.in_doubt = False
        return record

    def listing(self) -> dict[str, JobRecord]:
        """All but the jobs that we have cancelled. Those are cancelled again, if SLURM did not hear it."""
        records = jobs_named(self._job.queue_name, self._clusters)
        self._known |= {record.id for record in records}
        self.in_doubt = self._unconfirmed = False
        self.cancel(record for record in records if record.id in self._cancelled and not record.is_over)
        return {record.id: record for record in records if record.id not in self._cancelled}

    def cancel(self, jobs: Iterable[JobRecord]) -> None:
        jobs = list(jobs)
        self._cancelled |= {job.id for job in jobs}
        self._unconfirmed |= bool(jobs)
        for job in jobs:
            try:
                self._job.cancel(job)
            except SlurmBusyError:
                return
            except PmorError:  # it has ended by itself
                continue

    def clear(self) -> None:
        """Cancel all, and give them a moment to leave."""
        commands = self._cancellations(self._clusters)
        try:
            for command in commands:
                output_of(*command)
        except PmorError as error:
            advice = "; ".join(map(shlex.join, commands))
            _log.warning("The worker jobs may still be in the queue: %s\nTo be sure, run: %s", error, advice)
            return
        if not self.in_doubt:
            self._contact.run_at_end([])
        with suppress(PmorError):
            for pause in (0.5, 1.5, 3.0) if commands else ():
                time.sleep(pause)
                if all(record.ended for record in jobs_named(self._job.queue_name, self._clusters)):
                    return

    def _watch(self, clusters: set[str]) -> None:
        if not clusters <= self._clusters:
            self._clusters = self._clusters | clusters
            self._contact.run_at_end(self._cancellations(self._clusters))

    def _cancellations(self, clusters: Iterable[str]) -> list[list[str]]:
        selection = [f"--user={os.getuid()}", f"--name={self._job.queue_name}"]
        return [["scancel", *on_cluster(cluster), *selection] for cluster in sorted(clusters)]
