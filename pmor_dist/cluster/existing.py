"""A Dask cluster that someone else started, and that we leave running."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from pmor_dist.errors import InputError, PmorError

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LOOKS = 2.0
_SECONDS_BEFORE_NOTICE = 20.0


class Existing:
    """It follows the workers as they come and go, and makes sure that each can do our tasks."""

    def __init__(self, client: Client, beacon: Path) -> None:
        self.client = client
        self.slots = 1
        self._beacon = beacon
        self._examined: set[str] = set()
        self._problem: str | None = None
        self._empty_since = time.monotonic()

    def demand(self, tasks: int) -> None:
        """Its size is its owner's business."""

    def check(self) -> None:
        if self._problem:
            raise PmorError(self._problem)
        if self.client.status != "running":
            raise PmorError("the connection to the Dask scheduler is lost")

    def look(self) -> None:
        threads = self.client.nthreads()
        self.slots = max(1, sum(threads.values()))
        if threads:
            self._empty_since = time.monotonic()
        elif time.monotonic() - self._empty_since > _SECONDS_BEFORE_NOTICE:
            _log.warning("Waiting for workers: the Dask scheduler has none.")
            self._empty_since = float("inf")
        if new := sorted(threads.keys() - self._examined):
            answers = self.client.run(_examination(str(self._beacon)), workers=new, on_error="ignore")
            self._examined.update(answers)
            for worker, problem in answers.items():
                if problem:
                    self._problem = f"the Dask worker {worker} {problem}"

    def follow(self, done: threading.Event) -> None:
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            try:
                self.look()
            except Exception:  # a worker left under our hands, or the scheduler did, which `check` reports
                _log.debug("Could not look at the workers", exc_info=True)


def _examination(beacon: str) -> Callable[[], str | None]:
    def examine() -> str | None:  # nested, so that it travels as code: the worker may lack this package
        import importlib.util
        import pathlib
        import sys

        if importlib.util.find_spec("pmor_dist") is None:
            return f"cannot import pmor_dist: install it for {sys.executable}"
        if not pathlib.Path(beacon).exists():
            return (
                f"cannot see the run's folder {pathlib.Path(beacon).parent}. Workers store their solves there: "
                "choose a folder that they all reach by the same path"
            )
        return None

    return examine


@contextmanager
def open_existing(client: Client, run: Path) -> Iterator[Existing]:
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError(f"client must be a Dask Client that is connected and not asynchronous, not {client!r}")
    beacon = run.absolute() / f".pmor-dist-{secrets.token_hex(8)}"  # a folder of the same name elsewhere lacks it
    run.mkdir(parents=True, exist_ok=True)
    beacon.touch()
    done = threading.Event()
    try:
        cluster = Existing(client, beacon)
        cluster.look()
        cluster.check()
        threading.Thread(target=cluster.follow, args=[done], daemon=True).start()
        yield cluster
    finally:
        done.set()
        beacon.unlink(missing_ok=True)


def connect(address: str, folder: Path) -> Client:
    """A client of the scheduler at an address, or of the one that a scheduler file in `folder` names."""
    file = folder / address
    is_file = "://" not in address and (":" not in address or file.exists())
    if is_file and not file.is_file():
        raise InputError(f"cluster.address: there is no scheduler file {file}; an address looks like tcp://host:8786")
    try:
        if is_file:
            return Client(scheduler_file=str(file), set_as_default=False)
        return Client(address, set_as_default=False)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise PmorError(f"cannot reach the Dask scheduler of cluster.address ({address}): {error}") from error
