"""The starter study, trained and then put to use, against direct solves of its chain."""

import io
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

WORKFLOWS = Path(__file__).parents[2] / "workflows"
PMOR_DIST = Path(sys.executable).with_name("pmor-dist")


def output_of(*words):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, timeout=600).stdout


def numbers_in(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter") / "demo"
    output_of(PMOR_DIST, "init", folder)
    output_of(PMOR_DIST, "train", folder / "study.toml", "--workers", 1)
    return folder / "study.run"


@pytest.fixture(scope="module")
def direct(trained):
    solve = runpy.run_path(trained.with_name("solver.py"))["solve"]
    return np.vectorize(lambda f, k, m: solve(2j * np.pi * f, {"stiffness": k, "tip_mass": m})[0])


def test_monte_carlo(trained, direct):
    printed = numbers_in(output_of(sys.executable, WORKFLOWS / "monte_carlo.py", trained))
    rng = np.random.default_rng(1)
    motion = 1e3 * np.abs(direct(1.1, rng.normal(1000, 30, 4000), rng.uniform(0.9, 1.1, 4000)))
    assert printed == pytest.approx(np.percentile(motion, [50, 5, 95]), rel=0.05)


def test_optimisation(trained, direct):
    *design, predicted = numbers_in(output_of(sys.executable, WORKFLOWS / "optimise.py", trained))

    def rms(k, m):
        return 1e3 * np.sqrt(np.mean(np.abs(direct(np.linspace(0.7, 0.9, 41), k, m)) ** 2))

    best = minimize(lambda x: rms(1e3 * x[0], x[1]), [1, 1], bounds=[(0.8, 1.2), (0.5, 1.5)]).fun
    assert rms(*design) < 1.01 * best < 0.99 * rms(1000, 1)
    assert predicted == pytest.approx(best, rel=0.1)


def test_eval_prints_the_response_and_nothing_else(trained, direct):
    printed = output_of(PMOR_DIST, "eval", trained, "--param", "stiffness=1111", "--param", "tip_mass=0.77")
    f, real, imaginary = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1).T
    exact = direct(f, 1111, 0.77)
    assert np.linalg.norm(real + 1j * imaginary - exact) < 0.03 * np.linalg.norm(exact)
