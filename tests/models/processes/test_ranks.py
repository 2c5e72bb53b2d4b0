"""Real child processes and real MPI ranks."""

import os
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from pmor_dist.errors import InputError
from pmor_dist.models.processes.launch import launcher_words
from pmor_dist.models.protocol import SingularError, SolveError
from pmor_dist.models.sketch import sketch
from tests.support.solving import model_of, solved

SOLVER = """
import ctypes, os, signal, subprocess, time
import numpy as np

def solve(s, p, comm=None):
    rank, size = (comm.rank, comm.size) if comm else (0, 1)
    pids = comm.allgather(os.getpid()) if comm else [os.getpid()]
    if rank == p.get("rank", size - 1):
        if p.get("fail"):
            raise ValueError("no convergence")
        if p.get("singular"):
            1 / 0
        if p.get("crash"):
            print("last words")
            os.kill(os.getpid(), signal.SIGKILL)
        if p.get("leave"):
            os._exit(0)
        if p.get("hang"):
            subprocess.Popen(["sleep", "600"], start_new_session=True)
            open("hanging", "w").close()
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            ctypes.PyDLL(None).sleep(600)  # without a return to Python
    if comm and p.get("barrier"):
        comm.Barrier()
    state = s * np.sin(np.arange(2 * p.get("length", 0))).reshape(-1, 2)
    if p.get("alone"):
        return ([[1, 2]], state) if rank == 0 else None
    if p.get("ragged"):
        return [[1, 2]], np.ones((3, 2 + rank))
    if "length" in p:
        return [[1, 2]], state if p.get("copies") else np.array_split(state, size)[rank]
    return pids
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    (folder / "solver.py").write_text(SOLVER)
    return folder


def model(folder, keep_states=False, **keys):
    return model_of({"kind": "python", "target": "solver.py:solve", **keys}, folder=folder, keep_states=keep_states)


@pytest.fixture(scope="module")
def group(folder):
    with closing(model(folder, ranks=3).open()) as solver:
        yield solver


def pids(solver):
    return [int(pid) for pid in solver.solve([1j], {})[0].output.real.ravel()]


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_one_group_serves_every_frequency_and_opens_no_port(group):
    ranks = pids(group)
    assert len({*ranks, os.getpid()}) == 4
    assert pids(group) == ranks
    launcher = psutil.Process(ranks[0]).parent()
    listening = [c.laddr.ip for p in (launcher, *launcher.children()) for c in p.net_connections() if not c.raddr]
    assert set(listening) <= {"127.0.0.1", "::1"}


@pytest.mark.parametrize("length", [2, 100, 5000])
@pytest.mark.parametrize("how", ["pieces", "copies", "alone"])
def test_the_sketch_does_not_depend_on_how_the_ranks_share_the_state(group, length, how):
    (solution,) = group.solve([2j], {"length": length, how: 1})
    np.testing.assert_allclose(solution.sketch, sketch(2j * np.sin(np.arange(2 * length)).reshape(-1, 2)), atol=1e-12)
    assert (solution.output.tolist(), solution.state) == ([[1, 2]], None)


def test_a_state_that_is_kept_is_gathered(folder):
    solution = solved(model(folder, ranks=2, keep_states=True), 1, length=1001)
    np.testing.assert_array_equal(solution.state.ravel(), np.sin(np.arange(2002)))


@pytest.mark.parametrize(
    ("trouble", "error", "message"),
    [
        ({"fail": 1}, SolveError, "(?s)rank 2 with ValueError: no convergence.*solver.py"),
        ({"singular": 1}, SingularError, "ZeroDivisionError"),
        ({"ragged": 1}, SolveError, "state is 3 × 3"),
        ({"fail": 1, "barrier": 1}, SolveError, "no convergence"),
        ({"fail": 1, "barrier": 1, "rank": 0}, SolveError, "no convergence"),
        ({"crash": 1}, SolveError, "(?s)rank or its launcher ended.*last words"),
        ({"leave": 1}, SolveError, "rank or its launcher ended"),
    ],
)
def test_trouble_on_one_rank_fails_that_solve_alone(group, trouble, error, message):
    before = pids(group)
    with pytest.raises(error, match=message):
        group.solve([1j], trouble)
    after = pids(group)
    assert after == before or all(map(has_ended, before))


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_hang_is_ended_at_the_timeout(folder, ranks):
    with closing(model(folder, ranks=ranks, timeout=3).open()) as solver:
        before = pids(solver)
        with pytest.raises(SolveError, match="timeout of 3 s"):
            solver.solve([1j], {"hang": 1})
        assert all(map(has_ended, before))
        after = pids(solver)
    assert all(map(has_ended, after))


def test_a_worker_loads_no_mpi_and_no_rank_outlives_it(tmp_path):
    (tmp_path / "solver.py").write_text(SOLVER)
    script = (
        "from tests.support.solving import model_of, solved\n"
        "solved(model_of({'kind': 'python', 'target': 'solver.py:solve', 'ranks': 2}), 1j, hang=1)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=environment) as worker:
        try:
            eventually((tmp_path / "hanging").exists)
            descendants = [process.pid for process in psutil.Process(worker.pid).children(recursive=True)]
            libraries = [mapping.path for mapping in psutil.Process(worker.pid).memory_maps()]
        finally:
            worker.kill()
    assert not any("libmpi" in library for library in libraries)
    assert len(descendants) >= 5  # the guard, the launcher, two ranks and the solver's own child
    eventually(lambda: all(map(has_ended, descendants)))


@pytest.mark.parametrize(
    ("launcher", "error", "message"),
    [
        (["env"], InputError, r"world of 1 rank\(s\), not 2"),
        (["no-such-launcher"], InputError, "no program no-such-launcher"),
        (["sh", "-c", "echo no slots for {ranks}; exit 4"], SolveError, "(?s)exit status 4.*no slots for 2"),
    ],
)
def test_a_launcher_that_does_not_give_the_ranks(folder, launcher, error, message, monkeypatch):
    monkeypatch.setenv("UCX_TLS", "self,sm")
    with pytest.raises(error, match=message):
        solved(model(folder, ranks=2, launcher=launcher), 1j)


def test_srun_keeps_the_ranks_beside_their_worker(monkeypatch):
    monkeypatch.setenv("SLURMD_NODENAME", "n2")
    assert launcher_words(("srun", "-n", "{ranks}"), 4) == ["srun", "--nodes=1", "--nodelist=n2", "-n", "4"]
    assert launcher_words(("srun", "-N2", "-n{ranks}"), 4) == ["srun", "-N2", "-n4"]


def test_a_solver_that_imports_mpi_runs_apart_even_on_one_rank(tmp_path):
    (tmp_path / "solver.py").write_text("import os\nfrom mpi4py import MPI\ndef solve(s, p): return os.getpid()")
    assert solved(model(tmp_path), 1j).output != os.getpid()
