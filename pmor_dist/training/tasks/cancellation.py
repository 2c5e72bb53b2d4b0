"""How tasks are told to stop: by files that vanish. Dask cannot stop a task that has begun."""

import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pmor_dist.store.files.nodes import writing


class StoppedError(Exception):
    """The task has no permit to go on."""


@dataclass(frozen=True)
class CancellationToken:
    """It is void too once its folder is gone, as it is when another training takes the run over."""

    folder: Path
    token: str

    @classmethod
    def issue(cls, folder: Path) -> Self:
        permit = cls(folder.absolute(), uuid.uuid4().hex[:12])
        with writing(folder):
            for action in ("start", "solve"):
                permit._file(action).touch()
        return permit

    def _file(self, action: str) -> Path:
        return self.folder / f".may-{action}-{self.token}"

    def require(self, action: str) -> None:
        """Raise unless tasks may still "start" a job, or "solve" within one."""
        if not os.access(self._file(action), os.F_OK):
            raise StoppedError

    def withdraw(self, *actions: str) -> None:
        for action in actions:
            with suppress(OSError):
                self._file(action).unlink()
