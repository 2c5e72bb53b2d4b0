"""The program that each rank runs: set up once, then solve whatever the worker asks for."""

import faulthandler
import importlib
import math
import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Client, Connection
from typing import Any

from pmor_dist.errors import PmorError
from pmor_dist.models.processes.launch import NO_MPI, WORLD
from pmor_dist.models.processes.messages import RankReply, Setup, Solve
from pmor_dist.models.processes.pieces import RankSolution, RankSweep
from pmor_dist.models.processes.waiting import wait_for_all
from pmor_dist.models.processes.world import comm_world
from pmor_dist.models.protocol import SolveError

PATIENCE = 2.0
"""How many seconds a rank that has failed waits for the others, which may be waiting for it in turn."""


class Rank:
    solve: Solve

    def __init__(self, address: str, world: Any) -> None:
        self.world = world
        # Our own messages must not mix with the solver's.
        self.comm = world.Dup() if world else None
        self.worker: Connection | None = None
        pids = self.comm.gather(os.getpid()) if self.comm else [os.getpid()]
        if pids:
            try:
                self.worker = Client(address, "AF_UNIX")
            except OSError as error:
                sys.exit(f"Rank 0 must run on its worker's machine, but cannot reach {address}: {error.strerror}")
            self.worker.send(pids)

    def serve(self) -> None:
        while (request := self._request()) is not None:
            reply = self._reply(request)
            if self.worker:
                self.worker.send(reply)

    def _reply(self, request: Any) -> RankReply:
        """On rank 0, the reply of the whole group: a failure on any rank fails the solve."""
        answer, error = _attempt(self._answer, request)
        if self.comm:
            if not wait_for_all(self.comm, PATIENCE if error else math.inf):
                if self.worker:
                    return RankReply(error=error, broken=True)
                print(error, file=sys.stderr, flush=True)
                self.comm.Abort(1)
            error = next(filter(None, self.comm.allgather(error)), None)
        if isinstance(answer, RankSolution | RankSweep) and not error:
            answer, error = _attempt(answer.joined, self.comm)
        return RankReply(error=error) if error else RankReply(answer)

    def _request(self) -> Any:
        """None once the worker has no more."""
        request = None
        if self.worker:
            with suppress(EOFError, OSError):
                request = self.worker.recv()
        if self.comm:
            wait_for_all(self.comm)
            request = self.comm.bcast(request)
        return request

    def _answer(self, request: Any) -> object:
        if not isinstance(request, Setup):
            return self.solve(*request)
        sys.path[:] = dict.fromkeys([*request.search_path, *sys.path])
        with suppress(OSError):  # a function from a notebook can run where the notebook's folder is not to be seen
            os.chdir(request.folder)
        self.solve = pickle.loads(request.opener)(self.world)
        return None


def _attempt(action: Callable[[Any], Any], argument: Any) -> tuple[Any, PmorError | None]:
    try:
        return action(argument), None
    except PmorError as error:
        return None, error
    except BaseException:
        return None, SolveError(traceback.format_exc().strip())


def _world(mode: str) -> Any:
    if mode == NO_MPI:
        return None
    if mode != WORLD:
        importlib.import_module(mode)
    return comm_world()


if __name__ == "__main__":
    rank = Rank(sys.argv[1], _world(sys.argv[2]))
    faulthandler.enable()
    rank.serve()
