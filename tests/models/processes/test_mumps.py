import sys
from contextlib import closing

import numpy as np
import psutil
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from pmor_dist.errors import InputError
from pmor_dist.models.linear import mumps
from pmor_dist.models.protocol import SingularError
from tests.support.solving import matrices_model, solved


@pytest.fixture(autouse=True)
def _open_mpi_in_a_container(monkeypatch):
    settings = {"MCA_oob_tcp_if_include": "lo", "MCA_btl": "self,vader", "MCA_ras": "^slurm", "MCA_plm": "isolated"}
    for name, value in (settings | {"ALLOW_RUN_AS_ROOT": "1", "ALLOW_RUN_AS_ROOT_CONFIRM": "1"}).items():
        monkeypatch.setenv(f"OMPI_{name}", value)


def cube(n, drift=0.0):
    """The Laplacian with free faces, which is singular."""
    line = sparse.diags_array([-1.0 - drift, -1.0 + drift], offsets=[-1, 1], shape=(n, n))
    line = line - sparse.diags_array(line.sum(axis=1))
    return sparse.csc_array(sparse.kronsum(sparse.kronsum(line, line), line))


def mumps_processes():
    return [child for child in psutil.Process().children(True) if any("zmumps" in m.path for m in child.memory_maps())]


@pytest.mark.mumps
@pytest.mark.parametrize("drift", [0, 0.3])
def test_two_ranks_share_a_factorisation(drift):
    stiffness, loads, s = cube(12, drift), np.random.default_rng(0).normal(size=(12**3, 2)), -1.1 + 0.02j
    expected = loads.T @ splu(stiffness + s * sparse.eye_array(12**3, format="csc")).solve(loads)
    with closing(matrices_model("K + s*I", K=stiffness, B=loads, ranks=2).open()) as solver:
        first = solver.solve([s], {})[0]
        with pytest.raises(SingularError):
            solver.solve([0], {})
        again = solver.solve([5j, s], {})[1]
        assert len(mumps_processes()) == 2
    np.testing.assert_allclose(first.output, expected, rtol=1e-9)
    np.testing.assert_allclose(again.sketch, first.sketch, rtol=1e-10)  # ranks add up in the order of arrival
    assert not mumps_processes()


@pytest.mark.mumps
@pytest.mark.parametrize(("n", "chosen"), [(10, False), (27, True)])
def test_it_is_chosen_for_large_fronts_and_never_runs_in_the_worker(n, chosen):
    mode = np.tile(np.cos(np.pi * (np.arange(n) + 0.5) / n), n * n)
    with closing(matrices_model("K + s*I", K=cube(n), B=mode).open()) as solver:
        first, _, again = solver.solve([0.1j, -6 + 1e-3j, 0.1j], {})
        assert len(mumps_processes()) == chosen
    np.testing.assert_array_equal(again.sketch, first.sketch)
    assert first.output.item() == pytest.approx(mode @ mode / (2 - 2 * np.cos(np.pi / n) + 0.1j), rel=1e-10)
    assert "mumps" not in sys.modules


@pytest.mark.mumps
@pytest.mark.parametrize("shaped", [np.array, np.tril, lambda a: a + a.T], ids=["full", "triangular", "symmetric"])
def test_two_ranks_factorise_a_dense_operator(shaped):
    stiffness, load = shaped(np.random.default_rng(0).normal(size=(30, 30))), np.ones(30)
    output = solved(matrices_model("K + s*I", K=stiffness, B=load, ranks=2), 3j).output
    assert output.item() == pytest.approx(load @ np.linalg.solve(stiffness + 3j * np.eye(30), load), rel=1e-9)


def test_ranks_without_mumps_say_how_to_get_it(monkeypatch):
    monkeypatch.setattr(mumps, "installed", lambda: False)
    with pytest.raises(InputError, match=r"model\.ranks.*pip install"):
        matrices_model("K + s*I", K=cube(2), B=np.ones(8), ranks=2)
