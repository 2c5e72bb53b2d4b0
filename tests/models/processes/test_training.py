"""Whole trainings whose solves run in child processes."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import pmor_dist

SOLVER = """
import numpy as np

def solve(s, p, comm=None):
    print("solving at", s)
    modes = np.array_split(np.arange(1, 601), comm.size)[comm.rank] if comm else np.arange(1, 601)
    x = 1 / (s**2 + p["damping"] * s + modes**2)
    return (comm.allreduce(x.sum()) if comm else x.sum()), x
"""
STUDY = """
model = { kind = "python", target = "modes.py:solve", real = true, ranks = 2 }
parameters = { damping = [0.1, 0.12] }
frequency = { band = [0.5, 2.5], unit = "rad/s" }
"""


def train(folder, *options):
    (folder / "modes.py").write_text(SOLVER)
    (folder / "modes.toml").write_text(STUDY)
    program = Path(sys.executable).with_name("pmor-dist")
    command = [program, "train", folder / "modes.toml", "--workers", "1", "--json", *options]
    return subprocess.run(command, capture_output=True, text=True)


def test_two_ranks_train_a_true_surrogate_that_one_rank_resumes(tmp_path):
    done = train(tmp_path)
    assert (done.returncode, json.loads(done.stdout)["state"]) == (0, "converged"), done.stderr
    s = 1j * np.linspace(0.5, 2.5, 200)[:, None]
    exact = (1 / (s**2 + 0.1137 * s + np.arange(1, 601) ** 2)).sum(axis=1)
    found = pmor_dist.load(tmp_path / "modes.run")(s.imag.ravel(), {"damping": 0.1137}).ravel()
    assert np.linalg.norm(found - exact) < 1e-2 * np.linalg.norm(exact)
    assert json.loads(train(tmp_path, "--set", "model.ranks=1").stdout)["new_solves"] == 0


def test_a_world_of_the_wrong_size_stops_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("UCX_TLS", "self,sm")
    done = train(tmp_path, "--set", 'model.launcher=["env"]')
    assert done.returncode == 2
    assert "world of 1 rank(s), not 2" in done.stderr
    assert "Traceback" not in done.stderr
