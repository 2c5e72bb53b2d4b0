"""Workers that are children of the coordinator: forked on this machine, or spread over an allocation by srun."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pmor_dist.cluster.contact import JOIN_SECONDS, Contact, private_contact
from pmor_dist.cluster.logs import make_log_folder, quote_log
from pmor_dist.cluster.sizes import Sizes
from pmor_dist.errors import PmorError

if TYPE_CHECKING:
    from distributed import Client, Scheduler

# With our own module path, as pmor_dist may have been found through it and not be installed.
_RUN_SUPERVISOR = (
    "import runpy, sys; sys.path[:] = {!r}; runpy.run_module('pmor_dist.cluster.supervisor', run_name='__main__')"
)


@dataclass
class ChildWorkers:
    scheduler: "Scheduler"
    client: "Client"
    slots: int
    process: "subprocess.Popen[bytes]"
    log: Path
    log_start: int
    last_seen: float = field(default_factory=time.monotonic)

    def demand(self, tasks: int) -> None:
        """Their cores are ours until the end, so there is nothing to give back."""

    def check(self) -> None:
        if (status := self.process.poll()) is not None:
            raise PmorError(f"the workers have ended, with status {status}. {quote_log(self.log, self.log_start)}")
        if self.scheduler.workers:
            self.last_seen = time.monotonic()
        elif time.monotonic() - self.last_seen > JOIN_SECONDS:
            raise PmorError(f"no worker has joined in {JOIN_SECONDS:.0f} s. {quote_log(self.log, self.log_start)}")


@contextmanager
def open_local(sizes: Sizes, run: Path, dashboard: bool) -> Iterator[ChildWorkers]:
    count = sizes.local_workers
    with private_contact() as contact:
        program = _RUN_SUPERVISOR.format([str(entry) for entry in sys.path])
        command = [sys.executable, "-Puc", program, str(contact.folder), *sizes.supervisor_options(count)]
        command.append("--started-by=coordinator")
        with open_children(command, sizes.thread_limits, count, contact, "127.0.0.1", run, dashboard) as children:
            yield children


@contextmanager
def open_children(
    command: Sequence[str],
    environment: Mapping[str, str],
    count: int,
    contact: Contact,
    host: str,
    run: Path,
    dashboard: bool,
) -> Iterator[ChildWorkers]:
    """Run a command that starts supervisors for `count` workers, beside a scheduler for them."""
    log = make_log_folder(run) / "workers.log"
    with log.open("ab") as output:
        start = output.tell()
        # In a session of their own, they are spared the Ctrl-C that the coordinator answers.
        process = subprocess.Popen(
            [*command, "--stdin-control"],
            env={**os.environ, **environment},
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            bufsize=0,
            start_new_session=True,
        )
    with ExitStack() as stack:
        try:
            from pmor_dist.cluster.scheduler import start_scheduler  # only now, while the supervisors import Dask too

            scheduler, client = stack.enter_context(start_scheduler(contact, host, dashboard))
        except BaseException:
            process.terminate()
            _stop(process)
            raise
        stack.callback(_stop, process)
        with suppress(BrokenPipeError):  # `check` says why
            assert process.stdin
            process.stdin.write(b"\n")
        yield ChildWorkers(scheduler, client, count, process, log, start)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    try:
        process.communicate(b"\n", timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
