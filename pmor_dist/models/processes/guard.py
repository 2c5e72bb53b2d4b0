"""Runs a command, and ends all that it started once it ends or this program's standard input closes.

The worker holds the other end of that pipe, so it closes however the worker dies. Ranks cannot watch for that
themselves: one that is deep in a library call runs no Python.
"""

import os
import select
import signal
import subprocess
import sys

from pmor_dist.models.processes.descendants import ENDING_SIGNALS, adopt_orphans, signal_descendants

_GRACE = 1.0


def guard(command: list[str]) -> int:
    """The command's exit status, as a shell gives it."""
    adopt_orphans()
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    stops: list[int] = []
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, lambda number, frame: stops.append(number))

    worker = os.getppid()
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    except OSError as error:
        print(f"{command[0]} cannot be run: {error.strerror}", file=sys.stderr)
        return 127
    # The parent is watched too, since a process that the worker forked would keep the pipe open.
    while child.poll() is None and not stops and os.getppid() == worker:
        ready = select.select([sys.stdin, woken], [], [], 0.5)[0]
        if sys.stdin in ready:
            break
        if ready:
            os.read(woken, 1024)
    status = child.poll()
    for number in ENDING_SIGNALS:
        signal_descendants(number, _GRACE)
    return 128 + signal.SIGTERM if status is None else status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(guard(sys.argv[1:]))
