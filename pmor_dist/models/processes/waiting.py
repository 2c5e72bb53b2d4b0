"""Waiting for other ranks without using a core, as MPI's blocking calls do."""

import math
import time
from typing import Any

_LONGEST_SLEEP = 0.005


def wait_for_all(comm: Any, patience: float = math.inf) -> bool:
    """A barrier. False if the others have not come within `patience` seconds; `comm` is of no use after that."""
    barrier, start = comm.Ibarrier(), time.monotonic()
    while not barrier.Test():
        waited = time.monotonic() - start
        if waited > patience:
            return False
        time.sleep(min(waited / 20, _LONGEST_SLEEP))
    return True
