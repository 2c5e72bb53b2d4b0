"""How tasks are told to stop: by files that vanish. Dask cannot stop a task that has begun."""

import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pmor_dist.store.files.nodes import writing


class StoppedError(Exception):
    """The task has been cancelled."""


@dataclass(frozen=True)
class CancellationToken:
    """Shared by the tasks of one call. It also counts as cancelled once another training has removed its folder."""

    folder: Path
    call_id: str

    @classmethod
    def issue(cls, folder: Path) -> Self:
        token = cls(folder.absolute(), uuid.uuid4().hex[:12])
        with writing(folder):
            for action in ("start", "solve"):
                token._file(action).touch()
        return token

    def _file(self, action: str) -> Path:
        return self.folder / f".may-{action}-{self.call_id}"

    def require(self, action: str) -> None:
        """Raise unless tasks may still "start" a job, or "solve" within one."""
        if not os.access(self._file(action), os.F_OK):
            raise StoppedError

    def cancel(self, *actions: str) -> None:
        for action in actions:
            with suppress(OSError):
                self._file(action).unlink()
