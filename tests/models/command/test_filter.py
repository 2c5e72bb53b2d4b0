"""The ngspice workflow, trained through the command line, against the filter's closed form."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pmor_dist

STUDY = Path(__file__).parents[3] / "workflows" / "filter" / "filter.toml"


def transmission(f, tank, coupling):
    """From the two node equations: each node has the admittance `own` in all, and `shared` to the other."""
    s = 2j * np.pi * f
    own, shared = 1 / 1e3 + 1 / (s * 1e-6) + s * (tank + coupling), s * coupling
    return 2 / 1e3 * shared / (own**2 - shared**2)


@pytest.mark.ngspice
def test_the_filter_converges_to_its_closed_form(tmp_path):
    command = [sys.executable, "-m", "pmor_dist", "train", STUDY, "--run", tmp_path / "run", "--workers=2", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["state"], summary["failed_samples"]) == ("converged", 0)
    assert summary["solves"] == 100 * summary["sweeps"] <= 4000

    f = np.linspace(7e6, 13e6, 1001)
    points = np.random.default_rng(0).uniform([200e-12, 5e-12], [300e-12, 30e-12], (100, 2))
    exact = np.array([transmission(f, *point) for point in points])
    misses = pmor_dist.load(tmp_path / "run")(f, points)[..., 0, 0] - exact
    assert np.quantile(np.linalg.norm(misses, axis=1) / np.linalg.norm(exact, axis=1), 0.9) <= 1e-2
