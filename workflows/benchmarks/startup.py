"""`load` with one evaluation, and `--help`, each in a new process, against importing NumPy, SciPy's linalg and Zarr.

    python workflows/benchmarks/startup.py

They take turns, with compiled bytecode as an installation has it, and the medians are compared.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TURNS = 9
PMOR_DIST = [sys.executable, "-m", "pmor_dist"]
LOAD = "import pmor_dist; pmor_dist.load('study.run')([1.0], {'stiffness': 900, 'tip_mass': 1})"
COMMANDS = {
    "baseline": [sys.executable, "-c", "import numpy, scipy.linalg, zarr"],
    "load and evaluate": [sys.executable, "-c", LOAD],
    "pmor-dist --help": [*PMOR_DIST, "--help"],
}


def main(folder):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}

    def run(command, **variables):
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, check=True)
        return time.perf_counter() - start, done.stderr

    run([*PMOR_DIST, "init"])
    run([*PMOR_DIST, "train", "study.toml"])
    imports = [run(command, PYTHONPROFILEIMPORTTIME="1")[1].split() for command in COMMANDS.values()]
    seconds = np.median([[run(command)[0] for command in COMMANDS.values()] for _ in range(TURNS)], axis=0)
    for name, taken, modules in zip(COMMANDS, seconds, imports, strict=True):
        dask = "imports Dask" if b"dask" in modules else "no Dask"
        print(f"{name:18} {1e3 * taken:5.0f} ms   ratio {taken / seconds[0]:.2f} (aim: at most 1.5)   {dask}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
