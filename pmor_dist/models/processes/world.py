"""MPI's world, for the child processes of a worker."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any


def comm_world() -> Any:
    """Initialises MPI. If a module has loaded an MPI library already, mpi4py uses that and not the mpich wheel's."""
    with suppress(OSError):
        if library := re.search(r"/.*/libmpi(ch)?\.so[.\d]*$", Path("/proc/self/maps").read_text(), re.MULTILINE):
            os.environ["MPI4PY_LIBMPI"] = library[0]
    from mpi4py import MPI

    return MPI.COMM_WORLD
