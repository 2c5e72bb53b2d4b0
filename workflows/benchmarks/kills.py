"""Seeded kills of `pmor-dist train`, each followed by the same command.

    python workflows/benchmarks/kills.py [KILLS]

The solver logs its own calls and takes a millisecond, so most kills land in a fit or a write. Half are `kill -9` of the
process group; the others kill the workers in the same instant, as a node that fails would. One in five falls at a
random time from the start, the rest at a random solve. Each run that ends is compared with one that was never killed.
"""

import os
import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import pmor_dist

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.support.studies.logged import Project, difference

WORKERS, LANES = 2, 2
SETTINGS = [f"--workers={WORKERS}", "--set=training.tolerance=3e-3"]


def kill_one(project, rng, seconds_a_run):
    """Whether the command was killed, and did not end first."""
    training, start = project.start(*SETTINGS), time.monotonic()
    if rng.random() < 0.2:
        until, solves = start + rng.uniform(0, seconds_a_run), np.inf
    else:
        until, solves = np.inf, len(project.calls()) + rng.integers(1, 50)
    while training.poll() is None and time.monotonic() < until and len(project.calls()) < solves:
        time.sleep(0.01)
    family = []
    with suppress(psutil.Error, ProcessLookupError):
        family = psutil.Process(training.pid).children(recursive=True)
        os.killpg(training.pid, signal.SIGKILL)
        for process in reversed(family) if rng.random() < 0.5 else ():
            if process.name() != "sh":  # it only removes the credentials
                process.kill()
    errors = training.communicate()[1]
    assert training.returncode in (0, -signal.SIGKILL), errors
    return training.returncode != 0


def campaign(folder, kills, seed, reference, seconds_a_run):
    """For each run: its kills, the solves that were repeated, and how far its surrogate is from the reference."""
    rng, runs = np.random.default_rng(seed), []
    while kills:
        project, killed = Project.create(folder / f"{seed}-{len(runs)}"), 0
        while killed < kills and kill_one(project, rng, seconds_a_run):
            killed += 1
        assert project.command(*SETTINGS).returncode == 0
        assert project.status["failed_samples"] == 0
        runs.append((killed, project.repeats(), difference(pmor_dist.load(project.run), reference)))
        kills -= killed
    return runs


def main(kills=100):
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(LANES) as lanes:
        whole, start = Project.create(Path(scratch) / "whole"), time.monotonic()
        assert whole.command(*SETTINGS).returncode == 0
        rest = pmor_dist.load(whole.run), time.monotonic() - start
        shares = [len(range(lane, kills, LANES)) for lane in range(LANES)]
        futures = [lanes.submit(campaign, Path(scratch), share, seed, *rest) for seed, share in enumerate(shares)]
        killed, repeats, differences = np.array([run for future in futures for run in future.result()]).T
        print(f"{killed.sum():.0f} kills in {len(killed)} runs of {len(whole.calls())} solves, on {WORKERS} workers")
    print(f"solves repeated: {repeats.sum():.0f}, or {repeats.sum() / killed.sum():.2f} a kill ({WORKERS} in flight)")
    print(f"largest difference from the surrogate that was never killed: {differences.max():.1e}")
    assert (repeats <= WORKERS * killed).all() and differences.max() <= 1e-9


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
