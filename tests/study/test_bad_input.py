"""Bad input through the real command line: its exit status, one message, and a run that stays as it was."""

import subprocess
import sys

import numpy as np
import pytest

STUDY = """\
[model]
kind = "matrices"
file = "system.npz"
operator = "s*I + p*A"
input = "B"

[parameters]
p = [1, 2]

[frequency]
band = [0, 3]
unit = "rad/s"

[cluster]
workers = 1
"""
MODEL = STUDY[: STUDY.index("[parameters]")]


def train(folder, text, *arguments):
    (folder / "étude 1.toml").write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "pmor_dist", "train", "étude 1.toml", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def contents(run):
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns) for path in run.rglob("*")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds a trained run."""
    folder = tmp_path_factory.mktemp("bad input")
    np.savez(folder / "system.npz", A=np.diag([1.0, 2]), B=np.ones((2, 1)), C=np.ones((1, 3)))
    (folder / "broken.py").write_text("def solve(s, p):\n    raise RuntimeError('no licence')\n")
    done = train(folder, STUDY)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("workers", "wokers", "cluster.wokers: unknown key. Did you mean 'workers'?"),
        ("p*A", "p*AA", "model.operator: unknown name 'AA'"),
        ("system.npz", "sytsem.npz", "model.file: there is no file"),
        ('input = "B"', 'input = "B"\noutput = "C"', "model.output: "),
        ("[1, 2]", "[2, 1]", "parameters.p: the range is reversed"),
        ("[0, 3]", "[3, 3]", "frequency.band: the range is empty"),
        ("[0, 3]", '[0, 3]\nscale = "log"', "frequency.band: a log scale needs a range above zero"),
        (MODEL, '[model]\nkind = "python"\ntarget = "broken.py:slove"\n', "Did you mean 'solve'?"),
        (MODEL, '[model]\nkind = "command"\ncommand = ["./solver"]\n', "model.command: there is no file"),
        (MODEL, '[model]\nkind = "data"\ntable = "system.npz"\n', "model.table: "),
    ],
    ids=["key", "matrix", "file", "shapes", "reversed", "empty", "log", "function", "program", "table"],
)
def test_a_bad_study_exits_2_with_one_line_and_leaves_the_run(old, new, message, folder):
    before = contents(folder)
    done = train(folder, STUDY.replace(old, new))
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert "étude 1.toml" in line and message in line
    after = contents(folder)
    assert [path.name for path in before | after if before.get(path) != after.get(path)] == ["étude 1.toml"]


def test_a_program_that_fails_at_once_exits_1_with_its_output(folder):
    study = STUDY.replace(MODEL, '[model]\nkind = "command"\ncommand = ["sh", "-c", "echo no $0; exit 7", "licence"]\n')
    before = contents(folder / "étude 1.run")
    assert train(folder, study).returncode == 2  # another model than the run's
    assert contents(folder / "étude 1.run") == before
    done = train(folder, study, "--run", "new.run")
    printed = done.stdout + done.stderr
    assert done.returncode == 1
    assert printed.count("Error:") == printed.count("status 7") == 1
    assert "no licence" in printed and "Traceback" not in printed
