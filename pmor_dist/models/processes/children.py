"""One start of a worker's child processes: their socket, their output and their end."""

import os
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil

from pmor_dist.errors import InputError
from pmor_dist.models.processes.descendants import watcher_command
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.protocol import SolveError

# Generous, as srun may have to wait for its turn and a cluster's file system can be slow to import from.
START_SECONDS = 600.0
_LONGEST_SOCKET_PATH = 100
_LAST_LINES = 40
_EXIT_SECONDS = 1.0


class ChildProcesses:
    """Whatever goes wrong is a `SolveError` with their last output, and has ended them."""

    def __init__(self, launch: Launch) -> None:
        self.connection: Connection | None = None
        self._ranks: list[psutil.Process] = []
        self._last_output: deque[bytes] = deque(maxlen=_LAST_LINES)
        self._what = "The solver's process" if launch.ranks == 1 else "An MPI rank or its launcher"
        parent = None if len(os.fsencode(tempfile.gettempdir())) + 30 < _LONGEST_SOCKET_PATH else "/tmp"
        # Only its owner can enter the folder, and it is gone again as soon as rank 0 has connected.
        with tempfile.TemporaryDirectory(prefix="pmor-", dir=parent) as folder, socket.socket(socket.AF_UNIX) as door:
            door.bind(address := f"{folder}/socket")
            door.listen()
            self._guard = subprocess.Popen(
                [*watcher_command("pmor_dist.models.processes.guard"), *launch.command(address)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=launch.environment(),
                start_new_session=True,
            )
            self._relay = threading.Thread(target=self._relay_output, daemon=True)
            self._relay.start()
            try:
                self._await(door, START_SECONDS, f"The solver's processes did not start within {START_SECONDS:g} s.")
                self.connection = Connection(door.accept()[0].detach())
                self._admit(self.ask(None, START_SECONDS, "Rank 0 did not answer."), launch)
            except BaseException:
                self.kill()
                raise

    def _admit(self, pids: list[int], launch: Launch) -> None:
        if len(pids) != launch.ranks:
            raise InputError(
                f"model.launcher: `{' '.join(launch.words())}` started an MPI world of {len(pids)} rank(s), not "
                f"{launch.ranks}. It must pass on {{ranks}}, and belong to the MPI library that the solver uses; "
                "srun may need --mpi=pmi2 or --mpi=pmix"
            )
        # Not every launcher notices a rank that leaves without a word.
        with suppress(psutil.Error):
            self._ranks = [rank for rank in psutil.Process(self._guard.pid).children(True) if rank.pid in pids]

    @property
    def alive(self) -> bool:
        try:
            ranks = all(rank.status() != psutil.STATUS_ZOMBIE for rank in self._ranks[:] if len(self._ranks) > 1)
        except psutil.Error:
            return False
        return ranks and self._guard.poll() is None

    def ask(self, request: Any, seconds: float | None, too_late: str) -> Any:
        """Rank 0's answer. A request of None only listens."""
        assert self.connection
        try:
            if request is not None:
                self.connection.send(request)
            self._await(self.connection, seconds, too_late)
            return self.connection.recv()
        except (EOFError, OSError):
            raise self._ended() from None

    def _await(self, source: Any, seconds: float | None, too_late: str) -> None:
        deadline = time.monotonic() + (seconds or float("inf"))
        while not wait([source], min(0.1, max(deadline - time.monotonic(), 0))):
            if not self.alive:
                raise self._ended()
            if time.monotonic() >= deadline:
                self.kill()
                raise self._failure(too_late)

    def _ended(self) -> SolveError:
        with suppress(subprocess.TimeoutExpired):
            self._guard.wait(_EXIT_SECONDS)
        status = self._guard.poll()
        self.kill()
        how = "" if status is None else f" with exit status {status}"
        with suppress(ValueError):
            how = f" by the signal {signal.Signals((status or 0) - 128).name}"
        return self._failure(f"{self._what} ended{how}.")

    def _failure(self, cause: str) -> SolveError:
        output = b"".join(self._last_output.copy()).decode(errors="replace").strip()
        return SolveError(f"{cause} Its last output:\n{output}" if output else cause)

    def _relay_output(self) -> None:
        """To standard error, since standard output may be promised to JSON."""
        assert self._guard.stdout
        with self._guard.stdout as output:
            while line := output.readline(500):
                self._last_output.append(line)
                with suppress(OSError):
                    os.write(2, line)

    def close(self) -> None:
        """Give idle ranks a moment to finalise MPI and flush their files."""
        if self.connection:
            with suppress(OSError):
                self.connection.send(None)
            with suppress(subprocess.TimeoutExpired):
                self._guard.wait(_EXIT_SECONDS)
        self.kill()

    def kill(self) -> None:
        assert self._guard.stdin
        self._guard.stdin.close()
        self._guard.terminate()
        self._guard.wait()
        # In case the guard itself was killed.
        for rank in self._ranks:
            with suppress(psutil.Error):
                rank.kill()
        self._relay.join(_EXIT_SECONDS)
