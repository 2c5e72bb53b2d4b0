"""Wall time with `training.parallel`, on real workers: the plate to 1 %, with solves that sleep.

python workflows/benchmarks/rounds.py [--workers 32] [--seconds 10]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np

import pmor_dist
from pmor_dist.study import load_study

SOLVER = """
import time

import plate


def solve(s, p):
    start = time.time()
    time.sleep({seconds})
    answer = plate.solve(s, p)
    with open("times.log", "a") as log:
        log.write(f"{{start}} {{time.time()}}\\n")
    return answer
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(Path(__file__).parents[1] / "plate", Path(scratch, "plate"))
        (folder / "slow.py").write_text(SOLVER.format(seconds=arguments.seconds))
        keys = ["model.target=slow.py:solve", "training.tolerance=1e-2", f"training.parallel={arguments.workers}"]
        summary = pmor_dist.train(load_study(folder / "plate.toml", keys), workers=arguments.workers).summary
        seconds = np.ptp(np.loadtxt(folder / "times.log"))
    print(f"{summary['state']} by {summary['method_used']}: {summary['solves']} solves, {seconds:.0f} s first to last")


if __name__ == "__main__":
    main()
