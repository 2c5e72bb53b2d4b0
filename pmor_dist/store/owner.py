"""The process that holds a run, described so that another can tell whether it still lives."""

import os
import socket
from pathlib import Path

from pmor_dist.store.files.nodes import Json


def this_process() -> Json:
    return {
        "host": socket.gethostname(),
        "machine": this_machine(),
        "pid": os.getpid(),
        "birth": _start_time(os.getpid()),
        "job_id": os.environ.get("SLURM_JOB_ID"),
    }


def this_machine() -> str:
    """Equal for processes that see the same process numbers. Containers on one host may not."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


def is_running(pid: int, start_time: float) -> bool:
    found = _start_time(pid)
    return found is not None and abs(found - start_time) < 1.5  # the date of the boot is known to a second only


def _start_time(pid: int) -> float | None:
    """When a living process began, which tells it from a later one with its number."""
    import psutil

    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        # Linux counts from the boot, whose date moves whenever the clock is set.
        return float(process.create_time() - (psutil.boot_time() if psutil.LINUX else 0))
    except psutil.Error:
        return None
