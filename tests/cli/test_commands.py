"""init, check, train and status, as a user meets them."""

import json
import os
import pty
import re
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

import pmor_dist
from pmor_dist.cli.program import program
from tests.support.studies.logged import COMMAND, run_command

FIELDS = {"state", "reason", "samples", "solves", "new_solves", "failed_samples", "error_estimate"}


def invoke(*words):
    return CliRunner().invoke(program, [str(word) for word in words], catch_exceptions=False)


def test_what_init_writes_trains_as_it_is_with_plain_lines_in_a_log(tmp_path):
    folder = tmp_path / "my first"
    assert f"pmor-dist train '{folder}/study.toml'" in invoke("init", folder).stdout
    done = run_command("train", "study.toml", "--workers=1", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("converged")
    assert all(re.fullmatch(r"[\d: -]+ \d+ samples?, \d+ solves?.*", line) for line in done.stderr.splitlines())
    assert "\x1b" not in done.stdout + done.stderr
    solver = {}
    exec((folder / "solver.py").read_text(), solver)
    f, p = np.linspace(0.1, 2, 800), {"stiffness": 913.0, "tip_mass": 1.21}
    truth = np.array([solver["solve"](2j * np.pi * x, p)[0] for x in f])
    assert np.linalg.norm(pmor_dist.load(folder / "study.run")(f, p).ravel() - truth) < 0.02 * np.linalg.norm(truth)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "solver.py").write_text("mine")
    assert invoke("init", tmp_path).exit_code == invoke("init", tmp_path / "solver.py").exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_terminal_gets_a_live_line_and_json_stays_clean(project):
    project.order(trouble="print", when="True", sleep=0.02)
    ours, theirs = pty.openpty()
    command = [*COMMAND, "train", project.study, "--json", "--workers=1", "--set=training.max_solves=60"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "150"}
    training = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment)
    os.close(theirs)
    screen = b""
    with pytest.raises(OSError, match="Input/output"):
        while True:
            screen += os.read(ours, 4096) or os.read(-1, 1)
    os.close(ours)
    assert json.loads(training.communicate()[0]).keys() >= FIELDS
    assert training.returncode == 3
    assert b"\x1b[2K" in screen
    assert re.search(rb"\d+ solves.* 1 of 1 worker busy", screen)


def test_check_makes_one_solve_and_writes_nothing(project):
    done = invoke("check", project.study, "--workers=3")
    assert done.exit_code == 0
    assert all(words in done.stdout for words in ["2 × 1", "one solve", "3 workers on this machine"])
    assert len(project.calls("started")) == 1
    assert not project.run.exists()
    assert ('method = "auto"' in done.stdout, "training.parallel" in done.stdout) == (True, False)
    done = invoke("check", project.study, "--workers=32", "--set=training.method=auto")
    assert ('method = "auto"' in done.stdout, "training.parallel = 32" in done.stdout) == (False, True)
    project.order(trouble="raise", when="True")
    done = invoke("check", project.study)
    assert done.exit_code == 1
    assert "the mesh is tangled" in done.stderr


@pytest.mark.parametrize(
    ("solver", "setting", "told"),
    [
        ("lambda s, p: (1 / (s + p['k']), [1, s])", 0.1, []),
        ("lambda s, p: (1 / (s + p['k']), [1, s])", 1, ["is 100 %"]),
        ("lambda s, p: abs(1 / (s + p['k']))", 0.1, ["The output is real"]),
        ("lambda s, p: 1 / (1j * s + p['k'])", 0.1, ["The output is real"]),
        ("lambda s, p: ([1, s], 1 / s)", 0.1, ["a single number"]),
        ("lambda s, p: s * p['K']", 0.1, ["the dict {'k': 1.5}"]),
        ("lambda s, p: {}['licence']", 0.1, []),
        ("lambda s, p: (s / (s + 1), 1 / (s + 1))", 0.1, []),
        ("lambda s, k, c=1: s * k", 0.1, ["the dict {'k': 1.5}"]),
    ],
)
def test_check_names_a_beginners_mistakes(tmp_path, solver, setting, told):
    (tmp_path / "mine.py").write_text(f"solve = {solver}")
    (study := tmp_path / "study.toml").write_text(
        'model = { kind = "python", target = "mine.py:solve" }\nparameters.k = [1, 2]\n'
        f'frequency = {{ band = [1, 2], unit = "Hz" }}\ntraining.tolerance = {setting}'
    )
    output = invoke("check", study).output
    remarks = "is 100 %", "The output is real", "a single number", "the dict {'k': 1.5}"
    assert [words for words in remarks if words in output] == told


@pytest.mark.parametrize("command", ["train", "check"])
@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("training.tolerence=0.1", "tolerance"),
        ("parameters.a=[1, 0]", "reversed"),
        ("parameters.a.scale=log", "above zero"),
        ("model.target=gone.py:solve", "gone.py"),
        ("cluster.cores=0", "cluster.cores"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_run_untouched(trained, command, setting, cause):
    files, calls = trained.files(), trained.calls("started")
    done = invoke(command, trained.study, "--set", setting)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "study.toml" in done.stderr
    assert cause in done.stderr
    assert (trained.files(), trained.calls("started")) == (files, calls)


def test_status_tells_people_and_programs_the_same(trained):
    status = json.loads(invoke("status", trained.run, "--json").stdout)
    assert status.keys() >= FIELDS
    assert status == pmor_dist.load(trained.run).summary
    assert re.match(rf"converged: .*solves +{status['solves']}", invoke("status", trained.run).stdout, re.DOTALL)
    assert invoke("status", trained.study).exit_code == invoke("status", trained.folder / "none").exit_code == 2


def test_a_closed_pipe_is_no_error(trained):
    words = ["eval", trained.run, "--param=a=0", "--param=b=2", "--frequencies=0.3:1:50000"]
    process = subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    process.stdout.readline()
    process.stdout.close()
    (warning,) = process.stderr.read().splitlines()
    process.wait()
    assert warning.startswith("Warning: b = 2 is outside")
