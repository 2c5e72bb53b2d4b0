"""What a whole `pmor-dist train` costs besides the solver.

    python workflows/benchmarks/training.py microthruster   against a plain loop over as many solves
    python workflows/benchmarks/training.py overhead        the product's own work for each solve, on the RLC tree
    python workflows/benchmarks/training.py busy            how busy 16 workers are kept
    python workflows/benchmarks/training.py resume          the same command again, on a finished run of 5000 points

A further number replaces the count of solves or points. The microthruster is read from the folder $PMOR_DIST_DATA.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import splu

from pmor_dist.models.build import build_model
from pmor_dist.study import load_study

SLEEPER = """
import os, time, zlib
import numpy as np

CHAIN = 2 * np.eye(12) - np.eye(12, k=1) - np.eye(12, k=-1)

def solve(s, p):
    start = time.time()
    stiffness = CHAIN + np.diag(np.repeat(list(p.values()), 2))
    state = np.linalg.solve(stiffness + s * (0.03 * np.eye(12) + 0.02 * CHAIN) + s**2 * np.eye(12), np.eye(12)[0])
    time.sleep(0.2 + 0.6 * zlib.crc32(repr((s, p)).encode()) / 2**32)
    with open("times.log", "a") as log:
        log.write(f"{start} {time.time()}\\n")
    return state[[0, 11]], state
"""
OSCILLATOR = """
def solve(s, p):
    return 1 / (s**2 + (0.2 + 0.1 * p["p1"]) * s + 1 + p["p0"])
"""


def train(study, run, *words):
    """The summary, and the command's wall and processor seconds, its workers' included."""
    before, start = os.times(), time.perf_counter()
    command = [sys.executable, "-m", "pmor_dist", "train", study, f"--run={run}", "--json", *words]
    done = subprocess.run(command, capture_output=True, text=True)
    wall, after = time.perf_counter() - start, os.times()
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout), wall, sum(after[2:4]) - sum(before[2:4])


def python_study(folder, solver, parameters, further=""):
    (folder / "solver.py").write_text(solver)
    ranges = "\n".join(f"p{index} = [0, 0.3]" for index in range(parameters))
    (folder / "study.toml").write_text(
        f'[model]\nkind = "python"\ntarget = "solver.py:solve"\nreal = true\n[parameters]\n{ranges}\n'
        f'[frequency]\nband = [0.3, 1.5]\nunit = "rad/s"\n{further}'
    )
    return folder / "study.toml"


def spending(solves):
    """A tolerance out of the budget's reach, so that the budget is spent."""
    return "--set=training.tolerance=1e-4", f"--set=training.max_solves={solves}"


def microthruster(folder, solves=3000):
    path = Path(os.environ["PMOR_DIST_DATA"]) / "microthruster/study.toml"
    summary, wall, processor = train(path, folder / "run", "--workers=2", *spending(solves))
    study = load_study(path)
    system, start, used = build_model(study).recipe.system(), time.perf_counter(), time.process_time()
    for u in np.random.default_rng(0).uniform(-1, 1, (summary["solves"], 4)):
        values = study.box.named(study.box.point(u[1:])) | {"s": complex(study.band.line((u[0] + 1) / 2))}
        system.output.times(splu(system.operator.at(values)).solve(system.input.dense(values)), values)
    plain, used = time.perf_counter() - start, time.process_time() - used
    print(f"train: {summary['solves']} solves in {wall:.1f} s ({processor:.1f} s of processor)")
    print(f"the plain loop: {plain:.1f} s ({used:.1f} s of processor)")
    print(f"ratio {wall / plain:.2f} (aim: at most 0.5)")


def overhead(folder, solves=4500):
    study = Path(__file__).parent.parent / "rlc_tree.toml"
    _, _, starting = train(study, folder / "least", "--workers=1", "--set=training.max_solves=1")
    summary, _, processor = train(study, folder / "run", "--workers=1", f"--set=training.max_solves={solves}")
    count, solver = summary["solves"], summary["seconds"]["solver"]
    print(f"{count} solves: {processor:.1f} s of processor in all processes, {solver:.1f} s of it in the solver")
    print(f"own work a solve: {1e3 * (processor - solver) / count:.1f} ms with start-up,", end=" ")
    print(f"{1e3 * (processor - solver - starting) / count:.1f} ms without its {starting:.1f} s (aim: under 5 ms)")


def busy(folder, solves=4000, workers=16):
    summary, _, _ = train(python_study(folder, SLEEPER, 6), folder / "run", f"--workers={workers}", *spending(solves))
    starts, ends = np.loadtxt(folder / "times.log").T
    span = ends.max() - starts.min()
    print(f"{summary['solves']} solves at {summary['samples']} points, in {span:.0f} s from the first to the last")
    print(f"{workers} workers were solving {100 * (ends - starts).sum() / span / workers:.1f} % of it (aim: 80 %)")


def resume(folder, points=5000):
    """The published method takes a list of points, which is the quickest way to a real run of this size."""
    listed = np.random.default_rng(0).uniform(0, 0.3, (points, 2)).round(7).tolist()
    tables = f'[training]\nmethod = "classic"\n[classic]\nbasis = "nearest"\nmax_samples = {points}\npoints = {listed}'
    study = python_study(folder, OSCILLATOR, 2, tables)
    first, training, _ = train(study, folder / "run", "--workers=2")
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    again, resuming, _ = train(study, folder / "run")
    assert again["new_solves"] == 0
    print(f"{first['samples']} points, {first['solves']} solves: trained in {training:.1f} s, within {memory:.0f} MB")
    print(f"the same command again, every checksum verified: {resuming:.1f} s, or {resuming / training:.3f} of it")


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in (microthruster, overhead, busy, resume)}
    if len(sys.argv) < 2 or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks[sys.argv[1]](Path(scratch), *map(int, sys.argv[2:]))
