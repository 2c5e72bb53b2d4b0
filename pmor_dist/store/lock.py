"""Who trains in a run, and how it is going.

Each call of `train` takes the next number in the group `calls`, by renaming a folder, which only one can do. The
highest number holds the run. Its attributes are the run's status, and rewriting them is its heartbeat.
"""

import shutil
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pmor_dist.errors import PmorError
from pmor_dist.store.files.nodes import (
    METADATA,
    Json,
    StoreError,
    group,
    numbered,
    read_attributes,
    replace_file,
    to_bytes,
    write_node,
    writing,
)
from pmor_dist.store.owner import is_running, this_machine, this_process

CALLS = "calls"
HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 45.0


def latest_call(run: Path) -> tuple[int, Json]:
    """The highest number and its attributes; 0 if there is none."""
    while numbers := numbered(run / CALLS):
        attributes = read_attributes(run / CALLS / str(numbers[-1]))
        if attributes or numbered(run / CALLS) == numbers:
            return numbers[-1], attributes
    return 0, {}


def _says_running(call: Json) -> bool:
    return bool(call.get("status", {}).get("state") == "running")


def has_failed(call: Json) -> bool:
    """Whether the call failed or, if it only waits in a queue, the one before it did."""
    return bool(call.get("status", {}).get("state") == "failed" or call.get("follows_failure"))


def is_alive(call: Json) -> bool:
    """Whether the call is still training, as far as can be told at once."""
    if not _says_running(call):
        return False
    owner = call["owner"]
    if owner["machine"] == this_machine():
        return is_running(owner["pid"], owner["birth"])
    return time.time() - float(call["heartbeat"]) < SILENCE_SECONDS


def add_call(run: Path, number: int, attributes: Json) -> bool:
    """Take this number, and clear away the calls before it. False if another process was first."""
    draft, folder = run / CALLS / f".{uuid.uuid4().hex}.tmp", run / CALLS / str(number)
    try:
        write_node(draft, group(attributes))
        with writing(folder):
            try:
                draft.rename(folder)
            except OSError:
                if not folder.exists():
                    raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    # The result of a rename cannot be trusted on NFS, which may repeat it; what stands there now can.
    found, on_disk = latest_call(run)
    if found != number or on_disk.get("id") != attributes["id"]:
        return False
    for earlier in numbered(run / CALLS):
        if earlier < number:
            shutil.rmtree(run / CALLS / str(earlier), ignore_errors=True)
    return True


class Lock:
    """Holds a run from its creation until `release`. `status` is what other processes are shown."""

    def __init__(self, run: Path, status: Callable[[Json], Json]) -> None:
        """`status` makes the first status from the last call's."""
        self._run = run
        self._identity = {"id": uuid.uuid4().hex, "owner": this_process()}
        while True:
            number, last = _vacant(run)
            self.follows_failure = has_failed(last)
            self.status = status(last.get("status", {}))
            if add_call(run, number + 1, self._attributes()):
                break
        self._number = number + 1
        self.folder = run / CALLS / str(self._number)
        self._released = threading.Event()
        self._error: StoreError | None = None
        self._heart = threading.Thread(target=self._beat, name="pmor-dist heartbeat", daemon=True)
        self._heart.start()

    def _attributes(self) -> Json:
        return {**self._identity, "heartbeat": time.time(), "status": self.status}

    def _write(self, *, sync: bool = False) -> None:
        replace_file(self.folder / METADATA, to_bytes(group(self._attributes())), sync=sync)

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            try:
                self._write()
                self._error = None
            except StoreError as error:
                self._error = error

    def check(self) -> None:
        """Raise if the run can no longer be written, or is another process's by now."""
        if numbered(self._run / CALLS)[-1:] != [self._number]:
            raise StoreError(f"{self._run} was removed, or another training has taken it over")
        if self._error:
            raise self._error

    def release(self, status: Json) -> None:
        self._released.set()
        self._heart.join()
        self.status = status
        try:
            self._write(sync=True)
        except StoreError:
            # Without its attributes the call counts as interrupted, and the run is free even while this process lives.
            with suppress(OSError):
                (self.folder / METADATA).unlink()
            raise


def _vacant(run: Path) -> tuple[int, Json]:
    """The latest call, once it is certain to have ended."""
    number, call = latest_call(run)
    if not _says_running(call):
        return number, call
    if is_alive(call) if call["owner"]["machine"] == this_machine() else _beats(run, call):
        raise _refusal(run, call["owner"])
    return (number, call) if latest_call(run) == (number, call) else _vacant(run)


def refuse_if_live(run: Path) -> None:
    """Raise if a training seems to hold the run. It does not wait to make sure, as `Lock` does."""
    if is_alive(call := latest_call(run)[1]):
        raise _refusal(run, call["owner"])


def _refusal(run: Path, owner: Json) -> PmorError:
    return PmorError(f"{run} is already being trained, by process {owner['pid']} on {owner['host']}. Stop that first")


def _beats(run: Path, call: Json) -> bool:
    """Watch a call on another machine. Its clock may be wrong, so an old heartbeat only shortens the watch."""
    age = max(time.time() - call["heartbeat"], 0)
    deadline = time.monotonic() + max(SILENCE_SECONDS - age, 3 * HEARTBEAT_SECONDS)
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 10)
        if (now := latest_call(run)[1]) != call:
            return _says_running(now)
    return False
