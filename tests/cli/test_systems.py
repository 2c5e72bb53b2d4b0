"""The commands in a checkout that is not installed, and on a system like Windows."""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

from pmor_dist.release import VERSION

CHECKOUT = Path(__file__).parents[2]

LIKE_WINDOWS = """
import functools, json, os, signal, socket, sys
import numpy, psutil, rich.console, scipy.io, subprocess, asyncio  # they have their own ways with Windows
from click.testing import CliRunner

for name in "SIGUSR1 SIGUSR2 SIGHUP SIGKILL SIGCHLD SIGALRM SIGQUIT SIGPIPE".split():
    delattr(signal, name)
for name in "fork killpg setsid getpgid getuid sched_getaffinity O_DIRECTORY pread pwrite".split():
    vars(os).pop(name, None)
socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)  # Windows has its own, for asyncio
del socket.AF_UNIX
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios"]))

import pmor_dist
from pmor_dist.cli.program import program

done = [CliRunner().invoke(program, line.split(), catch_exceptions=False) for line in sys.argv[1:]]
answers = [[one.exit_code, one.output] for one in done]
for call in (pmor_dist.train, pmor_dist.validate):
    try:
        call("study.toml")
    except pmor_dist.PmorError as error:
        answers.append([1, str(error)])
print(json.dumps(answers))
"""


def test_the_version_is_the_projects():
    assert tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"] == VERSION


def test_without_posix_runs_are_read_and_training_points_to_wsl(trained):
    point = "--param=a=0.5 --param=b=0.5"
    reading = ["--version", "--help", "init new", "status study.run", f"eval study.run {point}", "report study.run"]
    reading += ["export study.run -o all.zip", "export study.run -o all.zarr", f"export all.zip -o one.mat {point}"]
    solving = ["train study.toml", "check study.toml", "submit study.toml", "validate study.run"]
    words = [sys.executable, "-c", LIKE_WINDOWS, *reading, *solving]
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    answers = json.loads(subprocess.check_output(words, cwd=trained.folder, env=environment))
    assert [status for status, _ in answers] == [0] * len(reading) + [1] * (len(solving) + 2)
    assert all("WSL" in output for _, output in answers[len(reading) :])


def test_a_checkout_that_is_not_installed_trains(project, tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    (packages,) = tmp_path.glob("bare/lib/*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "pmor" not in entry.name:
            (packages / entry.name).symlink_to(entry)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def call(*words):
        command = [tmp_path / "bare/bin/python", "-m", "pmor_dist", *words]
        return subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True, text=True)

    assert call("--version").stdout == f"pmor-dist {VERSION}\n"
    # With a timeout the solver runs in a process of its own, which must find the package too.
    done = call("train", project.study, "--workers=1", "--set=model.timeout=60", "--set=training.max_solves=20")
    assert done.stdout.startswith("limit: the budget"), done.stderr
