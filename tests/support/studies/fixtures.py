"""Fixtures for the tests that train. A folder's conftest.py imports them."""

import atexit
import shutil
import tempfile
import uuid
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from pmor_dist.cluster import open_cluster
from pmor_dist.study import load_study
from tests.support.programs.processes import MARK, marked_processes
from tests.support.studies.logged import Project


@cache
def _shared():
    """Two real workers, and a finished run. All folders of tests share them, as starting workers takes seconds."""
    stack = ExitStack()
    atexit.register(stack.close)
    folder = Path(tempfile.mkdtemp(prefix="pmor-dist-test-"))
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    project = Project.create(folder / "trained")
    cluster = stack.enter_context(open_cluster(load_study(project.study), folder, workers=2))
    project.train(cluster.client)
    return cluster.client, project


@pytest.fixture
def client():
    return _shared()[0]


@pytest.fixture
def trained(tmp_path):
    """A copy of a run that converged without any interruption."""
    return _shared()[1].copy_to(tmp_path / "trained")


@pytest.fixture
def project(tmp_path):
    return Project.create(tmp_path / "project")


@pytest.fixture
def watched(monkeypatch):
    """Marks the processes that a test starts, and ends any that it leaves."""
    _shared()
    monkeypatch.setenv(MARK, uuid.uuid4().hex)
    yield
    for process in marked_processes():
        process.kill()
