"""Running a program so that nothing of it outlives its timeout or this process."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pmor_dist.models.processes.descendants import watcher_command
from pmor_dist.models.processes.placement import Placement
from pmor_dist.models.protocol import SolveError

LAST_LINES = 30
LAST_BYTES = 4000


class ProgramSupervisor:
    """A private temporary folder, and the process (processes/supervisor.py) that runs programs in it and removes it."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="pmor-dist-", dir=Placement.of_this_worker().scratch))
        self._log = self._folder / "output.txt"
        # In a session of its own it survives a signal to our whole process group, and can clean up.
        self._process = subprocess.Popen(
            [*watcher_command("pmor_dist.models.processes.supervisor"), str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
            start_new_session=True,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None and self._folder.exists()

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """A new, empty folder."""
        with tempfile.TemporaryDirectory(prefix="solve-", dir=self._folder, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def run(self, words: Sequence[str], folder: Path, timeout: float | None) -> str | None:
        """Run the program to its end. Returns None if it succeeded, or else how it failed."""
        outcome = self._outcome({"words": words, "folder": str(folder), "log": str(self._log), "timeout": timeout})
        if "error" in outcome:
            return f"could not be started: {outcome['error']}"
        if "timed_out" in outcome:
            return f"was stopped at its timeout of {timeout:g} s"
        if (status := outcome["status"]) < 0:
            return f"was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}" if status else None

    def last_output(self) -> str:
        """The end of what the last program printed, without terminal control codes."""
        try:
            with self._log.open("rb") as log:
                log.seek(max(0, log.seek(0, os.SEEK_END) - LAST_BYTES))
                text = log.read(LAST_BYTES).decode(errors="replace")
        except OSError:
            return ""
        text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0e-\x1f\x7f]", "", text)
        return "\n".join([line.rstrip() for line in text.splitlines() if line.strip()][-LAST_LINES:])

    def close(self) -> None:
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._process.terminate()  # A fork of this process may hold the pipe open.
        self._process.wait()
        self._process.stdout.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _outcome(self, order: dict[str, Any]) -> dict[str, Any]:
        assert self._process.stdin and self._process.stdout
        answer: dict[str, Any] = {}
        try:
            print(json.dumps(order), file=self._process.stdin, flush=True)
            answer = json.loads(self._process.stdout.readline())
            return dict(json.loads(self._process.stdout.readline())) if "pid" in answer else answer
        except BaseException as error:
            self.close()
            if "pid" in answer and self._process.returncode:
                with contextlib.suppress(OSError):
                    os.killpg(answer["pid"], signal.SIGKILL)
            if isinstance(error, OSError | ValueError):
                raise SolveError("The solve was stopped from outside.") from None
            raise
