"""This release, and what it needs of the system."""

import os
import signal

from pmor_dist.errors import PmorError

VERSION = "0.1.0"
"""As in pyproject.toml. A checkout that is not installed has no metadata to ask."""


def require_posix(action: str) -> None:
    """Refuse to start solvers where there are no signals and process groups to stop them with."""
    if not (hasattr(signal, "SIGUSR1") and hasattr(os, "fork")):
        raise PmorError(
            f"{action} needs Linux or macOS. On Windows, run it in WSL (install that with `wsl --install`). "
            "status, eval, report and export work here, on a run that was trained elsewhere"
        )
