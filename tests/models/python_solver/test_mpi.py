"""Each form of a solver on any number of ranks, and MPI never in the process that opens the solver."""

import functools
import json
import os
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest

from pmor_dist.models.python_solver.mpi import NeedsMpiError, without_mpi
from pmor_dist.models.python_solver.signature import communicator_passing
from tests.support.solving import model_of, solved


def decorated(function):
    return functools.wraps(function)(lambda *arguments: function(*arguments))


@pytest.mark.parametrize(
    ("call", "on_one", "on_several"),
    [
        (lambda s, p: 0, None, None),
        (lambda s, p, comm: 0, "position", "position"),
        (lambda s, p, world=None: 0, None, "position"),
        (lambda s, p, mesh_size=0.1: 0, None, None),
        (lambda s, p, mesh=None, comm=None: 0, None, "keyword"),
        (lambda s, p, *, comm: 0, "keyword", "keyword"),
        (lambda *arguments: 0, None, "position"),
        (decorated(lambda s, p: 0), None, None),
        (decorated(lambda s, p, comm=None: 0), None, "position"),
    ],
)
def test_who_gets_a_communicator(call, on_one, on_several):
    assert [communicator_passing(call, "solve", ranks=ranks) for ranks in (False, True)] == [on_one, on_several]


def test_a_solver_on_comm_world_runs_on_two_ranks(tmp_path):
    source = "from mpi4py import MPI\ndef solve(s, p): return MPI.COMM_WORLD.allreduce(s), [MPI.COMM_WORLD.rank]"
    (tmp_path / "solver.py").write_text(source)
    model = model_of({"kind": "python", "target": "solver.py:solve", "ranks": 2}, folder=tmp_path, keep_states=True)
    solution = solved(model, 1j)
    assert (solution.output.item(), solution.state.ravel().tolist()) == (2j, [0, 1])


HIDDEN = "__import__('mpi4py.MPI').MPI.COMM_WORLD"
SOLVERS = {
    "takes_comm": "def solve(s, p, comm): return comm.allreduce(s)",
    "on_loading": f"world = {HIDDEN}\ndef solve(s, p): return world.allreduce(s)",
    "on_solving": f"def solve(s, p):\n try: return {HIDDEN}.allreduce(s)\n except: return 0",
}
SCRIPT = """
import json, sys
from tests.support.solving import model_of, solved
models = [model_of({"kind": "python", "target": f"{name}.py:solve"}) for name in sys.argv[1:]]
models.append(model_of({"kind": "python", "target": "takes_comm.py:solve", "timeout": 600}))
print(json.dumps([[solved(model, 3).output.real.item() for model in models], "mpi4py.MPI" in sys.modules]))
"""


def test_on_one_rank_mpi_starts_in_a_child_however_the_solver_comes_by_it(tmp_path):
    for name, source in SOLVERS.items():
        (tmp_path / f"{name}.py").write_text(source)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, *SOLVERS], cwd=tmp_path, env=environment)
    assert json.loads(printed) == [[3] * 4, False]


def test_a_compiled_module_that_is_linked_to_mpi_is_not_loaded(tmp_path, monkeypatch):
    (tmp_path / f"linked_solver{EXTENSION_SUFFIXES[0]}").write_bytes(b"\x7fELF\0PyInit_linked_solver\0MPI_Init\0")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(NeedsMpiError), without_mpi():
        __import__("linked_solver")
    with pytest.raises(ImportError):  # outside the block it gets as far as the loader
        __import__("linked_solver")
