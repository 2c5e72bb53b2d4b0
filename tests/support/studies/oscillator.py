"""A small study on disk that is trained through the real commands, and whose solver says where it ran."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import pmor_dist

STUDY = """
[model]
kind = "python"
target = "solver.py:solve"
real = true

[parameters]
k = [3.5, 4.5]

[frequency]
band = [1, 3]
unit = "rad/s"
"""


class Oscillator:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        shutil.copy(Path(__file__).with_name("oscillator_solver.py"), folder / "solver.py")
        self.folder, self.study, self.run = folder, folder / "study.toml", folder / "study.run"
        self.hold = folder / "hold"
        self.describe()

    def describe(self, cluster="", model=""):
        """Write the study file, with these further lines in [cluster] and [model]."""
        self.study.write_text(STUDY.replace("[model]", f"[model]\n{model}") + f"[cluster]\n{cluster}\n")

    def start(self, command, *options):
        subject = self.run if command == "status" else self.study
        words = [sys.executable, "-m", "pmor_dist", command, subject, *options]
        return subprocess.Popen(words, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def call(self, command, *options, status=0):
        """What the command prints: on standard output if it is to succeed, and else on standard error."""
        process = self.start(command, *options)
        output, errors = process.communicate(timeout=600)
        assert process.returncode == status, output + errors
        return errors if status else output

    def ask(self, command, *options):
        return json.loads(self.call(command, *options, "--json"))

    @property
    def calls(self):
        log = self.folder / "calls.jsonl"
        return [json.loads(line) for line in log.read_text().split("\n")[:-1]] if log.exists() else []

    @property
    def repeated_calls(self):
        return len(self.calls) - len({json.dumps(call["at"]) for call in self.calls})

    def responses(self):
        """The trained surrogate at points that training never used, once they are found to be right."""
        omega, k = np.linspace(1, 3, 101), np.array([[3.61], [3.93], [4.37]])
        values = pmor_dist.load(self.run)(omega, k)[..., 0, 0]
        exact = 1 / (k - omega**2 + 0.3j * omega)
        assert np.linalg.norm(values - exact) < 1e-2 * np.linalg.norm(exact)
        return values
