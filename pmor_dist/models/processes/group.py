"""A solver whose work is done by child processes that last from one solve to the next."""

import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.processes.children import ChildProcesses
from pmor_dist.models.processes.launch import Launch
from pmor_dist.models.processes.messages import Opener, RankReply, Setup
from pmor_dist.models.protocol import Solution

# Setting up (imports, meshes, orderings) is no solve, but must not hang for ever where solves may not.
_SETUP_TIMEOUTS, _SHORTEST_SETUP_LIMIT = 10, 120.0


class ProcessGroup:
    """The processes start with the first solve, and again with the next one after they have died or hung.

    With a `batch` above 1, they are asked for a whole sweep at once.
    """

    def __init__(self, opener: Opener, launch: Launch, batch: int = 1) -> None:
        self.launch, self.batch = launch, batch
        search_path = [str(Path(entry).absolute()) for entry in sys.path]
        self._setup = Setup(cloudpickle.dumps(opener), search_path, str(launch.folder))
        self._children: ChildProcesses | None = None
        self._lock = threading.Lock()

    def solve(self, points: Sequence[complex], parameters: Mapping[str, float]) -> list[Solution]:
        values = {name: float(value) for name, value in parameters.items()}
        with self._lock:
            if self.batch > 1:
                return self._solutions(np.array(points, complex), values)
            return [self._solutions(complex(s), values)[0] for s in points]

    def _solutions(self, s: complex | Array, parameters: dict[str, float]) -> list[Solution]:
        timeout = self.launch.timeout
        if self._children is None or not self._children.alive:
            self.close()
            self._children = ChildProcesses(self.launch)
            limit = timeout and max(_SETUP_TIMEOUTS * timeout, _SHORTEST_SETUP_LIMIT)
            if error := self._ask(self._setup, limit, f"Setting the solver up took more than {limit or 0:g} s.").error:
                self.close()
                raise error
        reply = self._ask((s, parameters), timeout, f"The solve ran past the timeout of {timeout or 0:g} s.")
        if reply.error:
            raise reply.error
        assert reply.solution
        return reply.solution if isinstance(reply.solution, list) else [reply.solution]

    def _ask(self, request: Any, seconds: float | None, too_late: str) -> RankReply:
        children = self._children
        assert children
        try:
            reply: RankReply = children.ask(request, seconds, too_late)
        except BaseException:  # after Ctrl-C too, or the late answer would pass for that of the next request
            children.kill()
            raise
        if reply.broken:
            children.kill()
        return reply

    def close(self) -> None:
        children, self._children = self._children, None
        if children:
            children.close()
