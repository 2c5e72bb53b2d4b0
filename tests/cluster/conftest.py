import os
import shlex
import uuid

import pytest

from pmor_dist.study import Study
from tests.support.programs.processes import MARK, wait_until
from tests.support.programs.slurm import queued_jobs, real_program, slurm
from tests.support.studies.oscillator import Oscillator


@pytest.fixture(autouse=True)
def mark(monkeypatch):
    monkeypatch.setenv(MARK, uuid.uuid4().hex)


@pytest.fixture
def study_with():
    """Makes a study from the keys of its [cluster] table. Its model is never solved."""

    def study(ranks=1, **cluster):
        model = {"kind": "python", "target": "solver.py:solve", "ranks": ranks}
        return Study(model=model, frequency={"band": [1, 2], "unit": "Hz"}, cluster=cluster)

    return study


@pytest.fixture
def queue():
    """An empty queue, which the test must leave empty."""
    yield
    try:
        wait_until(lambda: not queued_jobs(), 60)
    finally:
        slurm("scancel", "--me")


@pytest.fixture
def short_pauses(monkeypatch):
    """By name: were Dask imported in this file, before pytest listens, it would set up logging to caplog's harm."""
    monkeypatch.setattr("pmor_dist.cluster.slurm.submissions.SHORTEST_PAUSE", 0.5)
    monkeypatch.setattr("pmor_dist.cluster.slurm.submissions.LONGEST_PAUSE", 1.0)


class Site:
    """Wrappers that make SLURM's commands behave as at some site."""

    def __init__(self, folder):
        self.folder = folder

    def wrap(self, program, lines=""):
        """The shell lines run first. They find the program in $real, and the call's number in $n."""
        start = f"#!/bin/bash\nreal={real_program(program)} site={shlex.quote(str(self.folder))}\n"
        count = f'echo "$*" >>"$site/{program}.calls"; n=$(wc -l <"$site/{program}.calls")\n'
        (self.folder / program).write_text(f'{start}{count}{lines}\nexec $real "$@"\n')
        (self.folder / program).chmod(0o755)

    def calls(self, program):
        log = self.folder / f"{program}.calls"
        return log.read_text().splitlines() if log.exists() else []


@pytest.fixture
def site(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("site")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return Site(folder)


@pytest.fixture
def oscillator(tmp_path):
    return Oscillator(tmp_path / "it's 100% $HOME é")


@pytest.fixture(scope="session")
def local_responses(tmp_path_factory):
    """What the oscillator's surrogate gives when it is trained on this machine."""
    oscillator = Oscillator(tmp_path_factory.mktemp("local"))
    oscillator.call("train", "--workers=1")
    return pytest.approx(oscillator.responses(), rel=1e-9)
