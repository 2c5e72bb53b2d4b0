"""A modal code as a user's solver of whole sweeps. It logs each call, and misbehaves as `trouble.txt` tells it."""

import json
import os
import signal
from pathlib import Path

import numpy as np

SHAPES = np.cos(np.outer([1, 2], np.arange(3)))


def exact(s, p):
    """(len(s), 3): two modes, of which the parameter moves the first."""
    s, omega = np.asarray(s)[:, None], np.array([1 + 0.2 * p["a"], 1.7])
    return 1 / (s**2 + 0.04 * omega * s + omega**2) @ SHAPES


def reversed_in_time(s, p):
    return exact(-s.conj(), p).conj()[:, :1]


def solve(s, p):
    with Path("calls.log").open("a") as file:
        file.write(json.dumps([len(s), p["a"]]) + "\n")
    trouble = Path("trouble.txt").read_text() if Path("trouble.txt").exists() and p["a"] > 0.9 else ""
    y = exact(s, p)
    if trouble == "crash":
        Path("trouble.txt").unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    if trouble == "nan":
        y[s.imag > 1.85] = np.nan
    return y[:-1] if trouble == "short" else y
