"""The program that keeps workers running: on the coordinator's machine, or in a SLURM job.

It imports Dask once and forks each worker, so that workers start and are replaced at once. It runs no solver itself,
so it can always act, whatever holds a worker's GIL. When a worker ends, so does everything that the worker started.
"""

import argparse
import itertools
import os
import select
import signal
import sys
import tempfile
import traceback
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import psutil

from pmor_dist.cluster import worker
from pmor_dist.cluster.contact import Contact
from pmor_dist.cluster.slurm.steps import WorkersOfNode

_MARK = "PMOR_DIST_WORKER"
_NEVER_JOINED = 113


class WorkerSupervisor:
    def __init__(self, contact: Contact, name: str, interface: str | None, scratch: str) -> None:
        self._contact, self._interface, self._scratch = contact, interface, scratch
        self._names = (f"{name}-{os.getpid()}-{number}" for number in itertools.count())
        self._marks: dict[int, str] = {}

    def run(self, count: int, control: list[int]) -> int:
        """Keep `count` workers until a `control` descriptor is readable or the cluster is gone; the exit status."""
        try:
            while self._contact.is_open:
                while len(self._marks) < count:
                    self._fork()
                if select.select(control, [], [], 0.1)[0]:
                    break
                while not self._reap():
                    pass
            return 0
        except ConnectionError:
            return 1
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            _end(self._marks.keys(), self._marks.values())

    def _reap(self) -> bool:
        """Clear up after one dead worker. The answer is whether there was none."""
        pid, status = os.waitpid(-1, os.WNOHANG) if self._marks else (0, 0)
        if pid in self._marks:
            _end([pid], [self._marks.pop(pid)])
            code = os.waitstatus_to_exitcode(status)
            if code == _NEVER_JOINED:
                raise ConnectionError
            print(f"A worker ended: {signal.strsignal(-code) if code < 0 else f'exit status {code}'}", file=sys.stderr)
        return pid == 0

    def _fork(self) -> None:
        name = next(self._names)
        mark = f"{self._scratch}:{name}"
        if pid := os.fork():
            self._marks[pid] = mark
            return
        status = 1
        try:
            os.setpgid(0, 0)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.environ[_MARK] = mark
            status = 0 if worker.serve(self._contact, name, self._interface, self._scratch) else _NEVER_JOINED
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)


def _end(workers: Collection[int], marks: Collection[str]) -> None:
    """End these workers and all that they started, even in other sessions or with no parent left."""
    family: set[psutil.Process] = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.pid in workers or os.getpgid(process.pid) in workers or process.environ().get(_MARK) in marks:
                family |= {process, *process.children(recursive=True)}
    # Workers go first, so that none records the end of its solver as a failed solve.
    for process in sorted(family, key=lambda process: process.pid not in workers):
        with suppress(psutil.Error):
            process.kill() if process.pid in workers else process.terminate()
    for process in psutil.wait_procs(family, timeout=1)[1]:
        with suppress(psutil.Error):
            process.kill()


def _place_ranks(arguments: argparse.Namespace) -> None:
    groups = [group.split(",") for group in arguments.group]
    workers = WorkersOfNode(
        arguments.workers, arguments.ranks, arguments.threads, arguments.started_by, groups, arguments.contact
    )
    environment = workers.environment(os.environ)
    os.environ.clear()
    os.environ.update(environment)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("contact", type=Path, help="the coordinator's contact folder")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--ranks", type=int, default=1, help="of each worker")
    parser.add_argument("--threads", type=int, default=1, help="of each rank")
    parser.add_argument("--started-by", choices=["job", "srun", "coordinator"], default="job")
    parser.add_argument("--group", action="append", default=[], help="the nodes of a worker that has several")
    parser.add_argument("--interface")
    parser.add_argument("--stdin-control", action="store_true", help="start at a line of input, and end at the next")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if "SLURM_JOB_NUM_NODES" in os.environ:
        _place_ranks(arguments)
    worker.prepare()
    if arguments.stdin_control and not os.read(0, 1):
        return 0
    contact = Contact(arguments.contact)
    if not contact.is_open:
        print(f"Cannot see {contact.folder}: the training has ended, or the run is not on a shared file system.")
        return 1
    with tempfile.TemporaryDirectory(prefix="pmor-dist-", ignore_cleanup_errors=True) as scratch:
        supervisor = WorkerSupervisor(contact, os.environ.get("SLURM_JOB_ID", "local"), arguments.interface, scratch)
        return supervisor.run(arguments.workers, [0] if arguments.stdin_control else [])


if __name__ == "__main__":
    os._exit(main())  # tearing Dask's modules down takes longer than all the rest
