"""A program that runs programs for its parent, and ends them when the parent goes, however it goes.

A killed process cannot clean up after itself, but its pipe closes. Each line of standard input is an order in JSON;
each is answered by a line with the program's process id, and by another with its outcome. The argument is a folder to
remove at the end.
"""

import contextlib
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from pmor_dist.models.processes.descendants import ENDING_SIGNALS, adopt_orphans, signal_descendants

_GRACE = 2.0

events: queue.SimpleQueue[Any] = queue.SimpleQueue()
"""Orders, exit statuses, and None to stop."""


def main(folder: str) -> None:
    adopt_orphans()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: events.put(None))
    threading.Thread(target=listen, daemon=True).start()
    try:
        while (order := events.get()) and (outcome := outcome_of(**order)):
            answer(outcome)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)  # The listening thread may hold the lock of standard input, which a normal exit waits for.


def listen() -> None:
    try:
        for line in sys.stdin:
            events.put(json.loads(line))
    finally:
        events.put(None)


def answer(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def outcome_of(words: list[str], folder: str, log: str, timeout: float | None) -> dict[str, Any] | None:
    try:
        with Path(log).open("wb") as output:
            program = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )
    except OSError as error:
        return {"error": error.strerror}
    waiter = threading.Thread(target=lambda: events.put(program.wait()), daemon=True)
    waiter.start()
    try:
        answer({"pid": program.pid})
        status = events.get(timeout=timeout)
        return None if status is None else {"status": status}
    except queue.Empty:
        end_all(program)
        waiter.join()
        return None if None in [events.get() for _ in range(events.qsize())] else {"timed_out": True}
    finally:
        end_all(program)


def end_all(program: subprocess.Popen[bytes]) -> None:
    """End the program, its process group and whatever else descends from it."""
    for number in ENDING_SIGNALS:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(program.pid, number)
        if program.poll() is not None and not has_children():
            return
        signal_descendants(number, _GRACE, signalled_group=program.pid)


def has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


if __name__ == "__main__":
    main(sys.argv[1])
