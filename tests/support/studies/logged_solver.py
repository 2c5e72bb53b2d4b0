"""Six masses on springs, as a user's solver. It logs each of its calls, and misbehaves as `orders.json` tells it."""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np

CHAIN = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)


def exact(s, p):
    stiffness = CHAIN * (1 + 0.3 * p.get("a", 0)) + np.diag([0.4 * p.get("b", 0), 0, 0, 0, 0, 0])
    state = np.linalg.solve(stiffness + s * (0.05 * np.eye(6) + 0.02 * CHAIN) + s**2 * np.eye(6), np.eye(6)[0])
    return state[[1, 5]], state


def solve(s, p):
    # The working folder is the study's.
    orders = json.loads(Path("orders.json").read_text())
    call = json.dumps([s.real, s.imag, *p.values()])
    log("started.log", call)
    calls = Path("started.log").read_text().splitlines() if "when" in orders else []
    known = {"s": s, **p, "calls": len(calls), "tries": calls.count(call)}
    trouble = orders["trouble"] if "when" in orders and eval(orders["when"], known) else None
    time.sleep(orders.get("sleep", 0))
    if trouble == "raise":
        raise RuntimeError("the mesh is tangled")
    if trouble == "singular":
        raise np.linalg.LinAlgError("Singular matrix")
    if trouble == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    while trouble == "hang" and json.loads(Path("orders.json").read_text()) == orders:
        time.sleep(0.05)
    output, state = exact(s, p)
    if trouble == "nan":
        return output * np.nan, state
    if trouble == "shape":
        return np.r_[output, 1], state
    if trouble == "print":
        print("chatter")
    log("solved.log", call)
    return output, state


def log(name, line):
    with Path(name).open("a") as file:
        file.write(line + "\n")
