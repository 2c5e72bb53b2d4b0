import uuid

import pytest

from pmor_dist.study import Study
from tests.support.programs.processes import MARK, wait_until
from tests.support.programs.slurm import queued_jobs, slurm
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
def oscillator(tmp_path):
    return Oscillator(tmp_path / "it's 100% $HOME é")


@pytest.fixture(scope="session")
def local_responses(tmp_path_factory):
    """What the oscillator's surrogate gives when it is trained on this machine."""
    oscillator = Oscillator(tmp_path_factory.mktemp("local"))
    oscillator.call("train", "--workers=1")
    return pytest.approx(oscillator.responses(), rel=1e-9)
