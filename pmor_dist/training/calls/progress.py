"""Progress on standard error: one live line on a terminal, plain lines in a log."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pmor_dist.phrases import counted, error_figure, tolerance_figure
from pmor_dist.store.files.nodes import Json

_SECONDS_BETWEEN_LINES = (2.0, 300.0)


def progress_line(status: Json) -> str:
    spent = counted(status["sweeps"], "sweep") if status.get("sweeps") else counted(status["solves"], "solve")
    parts = [counted(status["samples"], "sample"), spent]
    if status.get("failed_samples"):
        parts.append(f"{status['failed_samples']} failed")
    if status.get("error_estimate") is not None:
        parts.append(
            f"estimate {error_figure(status['error_estimate'], status)} (tolerance {tolerance_figure(status)})"
        )
    if status.get("workers"):
        parts.append(f"{status['busy_workers']} of {counted(status['workers'], 'worker')} busy")
    if status.get("reason", "training") != "training":
        parts.append(status["reason"])
    return ", ".join(parts)


@contextmanager
def progress(*, log: bool) -> Iterator[Callable[[Json], None]]:
    """A function that shows a status. Where there is no terminal or notebook it writes only if `log` is set."""
    start = time.monotonic()
    if not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules:
        yield _Log(start).write if log else lambda status: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = display.add_task("starting", total=None)
    display.start()
    try:
        yield lambda status: display.update(task, description=progress_line(status))
    finally:
        with suppress(OSError):  # the terminal has hung up
            display.stop()


class _Log:
    """Lines come only when something has changed, and ever less often, so that days of training stay readable."""

    def __init__(self, start: float) -> None:
        self._start, self._written_at, self._line = start, -math.inf, ""

    def write(self, status: Json) -> None:
        now, line, (least, most) = time.monotonic(), progress_line(status), _SECONDS_BETWEEN_LINES
        if line != self._line and now - self._written_at >= min(max((now - self._start) / 10, least), most):
            self._written_at, self._line = now, line
            with suppress(OSError):  # a full disk or a closed pipe must not end the training
                print(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {line}", file=sys.stderr, flush=True)
