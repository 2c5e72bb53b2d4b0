"""A study on the solver that logs its calls, and ways to train it: by command, in the background, or from Python."""

import json
import shutil
import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pmor_dist
from pmor_dist.store import read_status
from pmor_dist.study import load_study
from tests.support.studies import logged_solver

COMMAND = [sys.executable, "-m", "pmor_dist"]
STUDY = """
[model]
kind = "python"
target = "solver.py:solve"
real = true

[parameters]
a = [0, 1]
b = [0, 1]

[frequency]
band = [0.2, 1.2]
unit = "rad/s"

[training]
tolerance = 0.03
"""
FREQUENCIES = np.linspace(0.2, 1.2, 301)
POINTS = np.random.default_rng(5).uniform(0, 1, (20, 2))


def run_command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, timeout=600, **options)


def difference(surrogate, other):
    one, two = surrogate(FREQUENCIES, POINTS), other(FREQUENCIES, POINTS)
    return np.abs(one - two).max() / np.abs(two).max()


def true_errors(surrogate, points=POINTS):
    """Against direct solves, on a grid that resolves every peak."""
    named = [dict(zip("ab", point, strict=True)) for point in points]
    truth = np.array([[logged_solver.exact(1j * f, p)[0] for f in FREQUENCIES] for p in named])
    wrong = surrogate(FREQUENCIES, points)[..., 0] - truth
    return np.linalg.norm(wrong, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))


@dataclass(frozen=True)
class Project:
    folder: Path

    @classmethod
    def create(cls, folder):
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(logged_solver.__file__, folder / "solver.py")
        project = cls(folder)
        project.study.write_text(STUDY)
        project.order()
        return project

    def copy_to(self, folder):
        return Project(shutil.copytree(self.folder, folder))

    @property
    def study(self):
        return self.folder / "study.toml"

    @property
    def run(self):
        return self.folder / "study.run"

    @property
    def status(self):
        return read_status(self.run)

    def order(self, **orders):
        """`sleep` seconds in each solve, and make `trouble` `when` an expression holds."""
        (self.folder / "orders.new").write_text(json.dumps(orders))
        (self.folder / "orders.new").replace(self.folder / "orders.json")

    def calls(self, kind="solved"):
        """The calls that were "started", or "solved" too: the real and imaginary parts of s, then the parameters."""
        path = self.folder / f"{kind}.log"
        return [tuple(json.loads(line)) for line in path.read_text().split("\n")[:-1]] if path.exists() else []

    def repeats(self):
        calls = self.calls()
        return len(calls) - len(set(calls))

    def files(self):
        return {path: path.read_bytes() for path in self.run.rglob("*") if path.is_file()}

    def train(self, client, *overrides, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the surrogate has not converged")
            return pmor_dist.train(load_study(self.study, overrides), client=client, **options)

    def command(self, *words, **options):
        return run_command("train", self.study, "--json", "--workers=2", *words, **options)

    def start(self, *words, **options):
        """`pmor-dist train`, as the leader of a process group."""
        command = [*COMMAND, "train", str(self.study), "--json", "--workers=2", *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, text=True, start_new_session=True, **pipes | options)
