"""While a solver runs in this process, it works in the study's folder and prints to standard error.

Standard output may be promised to JSON. Both belong to the whole process, so threads share one change of them.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout, suppress
from pathlib import Path

_LIBC = ctypes.CDLL(None) if os.name == "posix" else None
_lock = threading.Lock()
_undo = ExitStack()
_inside = 0


@contextmanager
def surroundings(folder: Path) -> Iterator[None]:
    global _inside
    with _lock:
        if not _inside:
            with suppress(OSError):  # a function from a notebook can run where the notebook's folder is not to be seen
                _undo.enter_context(chdir(folder))
            with suppress(OSError):  # a daemon has no standard output
                _undo.enter_context(_output_diverted())
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                _undo.close()


@contextmanager
def _output_diverted() -> Iterator[None]:
    """Also that of compiled code and of child processes."""
    _flush()
    original = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(original, 1)
        os.close(original)


def _flush() -> None:
    if sys.__stdout__:
        with suppress(OSError, ValueError):
            sys.__stdout__.flush()
    if _LIBC:
        _LIBC.fflush(None)
