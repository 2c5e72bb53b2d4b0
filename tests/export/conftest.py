import pytest
from click.testing import CliRunner

from pmor_dist.store import write_archive
from tests.support.studies.fixtures import client, trained

__all__ = ["client", "trained"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command on a surrogate, in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def invoke(command, surrogate, *arguments):
        write_archive(surrogate, "surrogate.zip")
        return CliRunner().invoke(command, ["surrogate.zip", *arguments], catch_exceptions=False).stdout

    return invoke
