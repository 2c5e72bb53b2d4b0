"""A damped oscillator that notes where each solve ran. The tests copy it into a study's folder.

A file `hold` there makes every solve from the tenth on wait until it is gone.
"""

import json
import os
import time
from pathlib import Path

FOLDER = Path(__file__).parent


def solve(s, p, comm=None):
    here = os.environ.get("SLURMD_NODENAME")
    nodes = comm.gather(here) if comm else [here]
    module = os.environ.get("LOADED_MODULE")
    if nodes:
        where = {"job": os.environ.get("SLURM_JOB_ID"), "step": os.environ.get("SLURM_STEP_ID"), "nodes": nodes}
        log = FOLDER / "calls.jsonl"
        with log.open("a") as file:
            file.write(json.dumps({"at": [str(s), p], "module": module} | where) + "\n")
        while (FOLDER / "hold").exists() and len(log.read_text().splitlines()) >= 10:
            time.sleep(0.1)
    return 1 / (s**2 + 0.3 * s + p["k"])
