"""Ending all that a process has started, for the small programs that watch over a solver.

They stand between a worker and its solver because a killed worker cannot clean up after itself: `guard` over ranks that
last, and `supervisor` over one program after another.
"""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

ENDING_SIGNALS = (signal.SIGTERM, signal.SIGKILL, signal.SIGKILL)
"""SIGTERM lets a launcher end its ranks on other nodes, and a solver return its licence. The last is for late forks."""

_PR_SET_CHILD_SUBREAPER = 36


def watcher_command(module: str) -> list[str]:
    """The words that run this module of the package, which need not be installed."""
    home = str(Path(__file__).parents[3])
    program = f"import runpy, sys; sys.path.append({home!r}); runpy.run_module({module!r}, run_name='__main__')"
    # -P keeps a user's own `numbers.py` or the like from being imported in place of Python's.
    return [sys.executable, "-Pc", program]


def adopt_orphans() -> None:
    """Descendants whose parent has died become our children, and so can still be found."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def signal_descendants(number: int, patience: float, *, signalled_group: int | None = None) -> None:
    """Send the signal to all that are not in a process group that has had it, and wait a while for all to end."""
    import psutil  # a program that ends by itself never needs it

    descendants = psutil.Process().children(recursive=True)
    for process in descendants:
        with suppress(psutil.Error, ProcessLookupError):
            if signalled_group is None or os.getpgid(process.pid) != signalled_group:
                process.send_signal(number)
    psutil.wait_procs(descendants, timeout=patience)
