"""What all tests share: the public data, markers for programs that may be missing, and Hypothesis's profile."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Importing pyMOR initialises MPI, which would then listen on every address.
os.environ.setdefault("UCX_TLS", "self,sm")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

# For each marker: whether what it needs is here, and what to say if it is not.
NEEDS = {
    "slurm": (
        "PMOR_DIST_TEST_SLURM" in os.environ,  # never a real cluster's queue
        "needs a throw-away SLURM: as root, with Debian's slurmctld slurmd slurm-client munge iproute2, "
        "run `make test-slurm`",
    ),
    "mumps": (
        importlib.util.find_spec("mumps") is not None,
        'needs PyMUMPS: install Debian\'s libmumps-dev, then pip install ".[mumps]"',
    ),
    "ngspice": (shutil.which("ngspice") is not None, "needs ngspice on the PATH"),
    "browser": (all(map(shutil.which, ["chromium", "chromedriver"])), "needs chromium and chromedriver on the PATH"),
}


def pytest_configure(config):
    for marker, (_, reason) in NEEDS.items():
        config.addinivalue_line("markers", f"{marker}: {reason}")


def pytest_runtest_setup(item):
    for marker, (present, reason) in NEEDS.items():
        if item.get_closest_marker(marker) and not present:
            # Only .ci/run sets this: it has installed everything, so a skip there would hide a broken set-up.
            (pytest.fail if os.environ.get("PMOR_DIST_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public models, which are not ours to ship."""
    folder = os.environ.get("PMOR_DIST_DATA")
    if not folder:
        pytest.skip("needs the public models: set PMOR_DIST_DATA to their folder")
    return Path(folder).resolve()
