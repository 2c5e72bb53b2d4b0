"""Reports of real trainings that did not simply converge."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from pmor_dist.cli.eval import command as evaluate
from pmor_dist.store import read_status, write_archive
from tests.support.handmade import oscillators

pytestmark = pytest.mark.browser

TRAIN = [Path(sys.executable).with_name("pmor-dist"), "train", "study.toml", "--workers", "1"]
STUDY = """
model = { kind = "python", target = "solver.py:solve", real = true, retries = 0 }
parameters = { k = [1, 2] }
frequency = { band = [0.5, 2], unit = "rad/s" }
"""
SOLVER = """
import pathlib, time

def solve(s, p):
    if p["k"] > 1.99:
        %s
    return 1 / (s**2 + 0.05 * s + p["k"])
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY)


@pytest.mark.parametrize("method", ["tracked", "classic"])
def test_failed_points(reader, tmp_path, method):
    Path("solver.py").write_text(SOLVER % "raise ValueError('<b>no mesh</b>')")
    settings = ["--set", f"training.method={method}", "--set", "training.max_solves=60"]
    assert subprocess.run([*TRAIN, *settings], timeout=600).returncode in (0, 3)
    reader.open_run(tmp_path / "study.run")
    assert reader.all("#verdict")[0].get_attribute("class") != "yes"
    assert "ValueError: <b>no mesh</b>" in reader.texts("#failures summary")[0]
    assert "k = 2" in reader.texts("#failures h4")
    assert reader.all("#samples .area .cross") and reader.all("#poles .area .dot")
    f, decibels = reader.curve("magnitude", "out 1")
    assert f[decibels.argmax()] == pytest.approx(1.5**0.5, abs=0.01)
    assert reader.texts("h1") == [tmp_path.name]
    reader.all("#solved option")[-1].click()
    f, decibels = reader.curve("magnitude", "out 1 solves")
    assert decibels == pytest.approx(-20 * np.log10(np.abs(reader.point[0] - f**2 + 0.05j * f)), abs=0.3)


def test_a_live_run_and_then_a_killed_one(reader, tmp_path):
    Path("solver.py").write_text(SOLVER % f"pathlib.Path({str(tmp_path / 'stuck')!r}).touch(); time.sleep(600)")
    with subprocess.Popen(TRAIN, start_new_session=True) as training:
        try:
            deadline = time.monotonic() + 300
            while not Path("stuck").exists():
                assert training.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            reader.open_run(tmp_path / "study.run")
            assert "still under way" in reader.texts("#verdict")[0]
        finally:
            os.killpg(training.pid, signal.SIGKILL)
    reader.open_run(tmp_path / "study.run")
    assert "interrupted" in reader.texts("#verdict")[0]
    assert str(read_status("study.run")["solves"]) in reader.texts("#facts dd")


def test_sweeps_that_eval_wrote(reader, tmp_path):
    pytest.importorskip("skrf")
    write_archive(oscillators((2, 2), names=["k"], modes=2, network="S"), "source.zip")
    Path("points.csv").write_text("k\n1\n2\n3\n")
    words = ["source.zip", "--points", "points.csv", "--frequencies", "1:9:81", "-o", "y.s2p"]
    CliRunner().invoke(evaluate, words, catch_exceptions=False)
    Path("study.toml").write_text(
        'model = { kind = "data", table = "y_designs.csv" }\nparameters = { k = [1, 3] }\n'
        'frequency = { band = [1, 9], unit = "MHz" }'
    )
    assert subprocess.run(TRAIN, timeout=600).returncode == 3
    reader.open_run(tmp_path / "study.run")
    assert "Designs to simulate next: k = " in reader.texts("#notes")[0]
    assert reader.texts("#entries button") == ["S11", "S12", "S21", "S22"]
    assert reader.texts("#error h3") == ["Error against designs"]
    assert reader.texts("#solved optgroup option") == ["k = 1 (81)", "k = 2 (81)", "k = 3 (81)"]
