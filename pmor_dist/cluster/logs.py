"""Where workers and jobs write their output, and how a message quotes it."""

from pathlib import Path

from pmor_dist.errors import PmorError


def log_folder(run: Path) -> Path:
    return run.absolute() / "logs"


def job_log(run: Path, role: str, job: str) -> Path:
    return log_folder(run) / f"{role}-{job}.log"


def make_log_folder(run: Path) -> Path:
    folder = log_folder(run)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PmorError(f"cannot make the folder for the workers' logs, {folder}: {error.strerror}") from error
    return folder


def quote_log(path: Path, start: int = 0) -> str:
    """A sentence that names the log, with its last lines from the offset `start` on."""
    try:
        with path.open("rb") as file:
            file.seek(max(start, path.stat().st_size - 4000))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return f"The log {path} was never written: is the run's folder on a file system that the nodes share?"
    if not lines:
        return f"The log {path} is empty."
    return "\n    ".join([f"The log {path} ends:", *lines[-8:]])
