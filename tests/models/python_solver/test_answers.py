"""Whatever a function returns or raises becomes a solution or an error that names the cause."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

from pmor_dist.errors import InputError
from pmor_dist.models.protocol import SingularError, SolveError
from pmor_dist.models.sketch import sketch
from tests.support.solving import model_of, solved


@pytest.mark.parametrize(
    ("answer", "output", "state"),
    [
        (2, [[2]], None),
        ([1, 2j], [[1], [2j]], None),
        (np.float32([[1, 2]]), [[1, 2]], None),
        ((3, None), [[3]], None),
        ((3, [4, 5]), [[3]], [[4], [5]]),
        ((np.eye(2), sparse.eye_array(3, 2)), np.eye(2), np.eye(3, 2)),
    ],
)
def test_shapes(answer, output, state):
    solution = solved(model_of(lambda s, p: answer, keep_states=True), 1j)
    assert solution.output.dtype == complex
    assert solution.output.tolist() == np.array(output).tolist()
    np.testing.assert_array_equal(solution.state, state)
    np.testing.assert_array_equal(solution.sketch, state)


def test_it_gets_a_complex_number_and_a_dict_of_its_own_and_may_reuse_its_buffers():
    buffer = np.zeros(1000, dtype=complex)

    def solve(s, p):
        assert (type(s), type(p), type(p["a"])) == (complex, dict, float)
        buffer[:] = s * p.pop("a")
        return buffer[:1], buffer

    first, second = model_of(solve, {"a": [1, 3]}).open().solve([np.float64(1), 1j], {"a": np.int64(2)})
    assert (first.output.item(), second.output.item(), first.state) == (2, 2j, None)
    np.testing.assert_array_equal(first.sketch, sketch(np.full((1000, 1), 2 + 0j)))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "not an array of numbers: None"),
        ("1.5", "not an array of numbers"),
        ({"y": 1}, "not an array of numbers"),
        ([[1, 2], [3]], "not an array of numbers"),
        ([], "output is empty"),
        ((1, 2, 3), "tuple of 3"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        ([1, np.nan], "output holds NaN"),
        ((1, [np.nan]), "state holds NaN"),
        ((np.eye(2), np.ones(5)), "state is 5 × 1 and its output 2 × 2"),
    ],
)
def test_a_bad_answer_is_a_failure(answer, message):
    with pytest.raises(SolveError, match=message) as failure:
        solved(model_of(lambda s, p: answer), 1j)
    assert not isinstance(failure.value, SingularError)


@pytest.mark.parametrize(
    "solve",
    [
        lambda s, p: 1 / s,
        lambda s, p: 1 if s else np.inf,
        lambda s, p: np.linalg.inv(s * np.eye(2)),
        lambda s, p: splu(sparse.csc_array(s * np.eye(2))).solve(np.ones(2)),
        lambda s, p: spsolve(sparse.csc_array(s * np.eye(2)), np.ones(2)),
    ],
)
def test_each_way_of_meeting_a_pole_is_a_singularity(solve):
    solver = model_of(solve).open()
    with pytest.raises(SingularError):
        solver.solve([0], {})
    assert solver.solve([1], {})[0].output[0, 0] == 1


def model_in(folder, source, **keys):
    (folder / "solver.py").write_text(textwrap.dedent(source))
    return model_of({"kind": "python", "target": "solver.py:solve", **keys}, folder=folder)


def test_a_failure_shows_the_users_lines_and_none_of_ours(tmp_path):
    with pytest.raises(SolveError) as failure:
        solved(model_in(tmp_path, "def solve(s, p):\n    return p['depth']\n"), 1j)
    lines = str(failure.value).splitlines()
    assert lines[0] == "The solver failed with KeyError: 'depth'"
    assert [line.strip() for line in lines if "File" in line] == [f'File "{tmp_path}/solver.py", line 2, in solve']


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("import sys\ndef solve(s, p): sys.exit(3)", SolveError, "SystemExit: 3"),
        ("import no_such_library\ndef solve(s, p): pass", SolveError, "could not be loaded.*no_such_library"),
        ("def solve(s): pass", InputError, r"takes \(s\), but is called with \(s, p\)"),
        ("def solve(s, p, comm, mesh): pass", InputError, r"called with \(s, p\) or \(s, p, comm\)"),
        ("solve = 3", InputError, "not a function"),
    ],
)
def test_other_failures(tmp_path, source, error, message):
    with pytest.raises(error, match=message):
        solved(model_in(tmp_path, source), 1j)


def test_it_works_in_the_studys_folder(tmp_path):
    np.save(tmp_path / "gain.npy", 7)
    before = Path.cwd()
    assert solved(model_in(tmp_path, "import numpy\ndef solve(s, p): return numpy.load('gain.npy')"), 1j).output == 7
    assert Path.cwd() == before


def test_nothing_that_it_prints_reaches_standard_output_and_mpi_is_left_alone(tmp_path):
    source = """
        import ctypes, os
        print("loading")
        def solve(s, p):
            print("from Python")
            ctypes.CDLL(None).puts(b"from C")
            os.system("echo from a child")
            return 1
    """
    model_in(tmp_path, source)
    script = """
        import sys
        from tests.support.solving import model_of, solved
        print("before")
        for keys in ({}, {"timeout": 600}):
            solved(model_of({"kind": "python", "target": "solver.py:solve", **keys}, folder=sys.argv[1]), 1j)
        print("mpi4py" in sys.modules)
    """
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    command = [sys.executable, "-c", textwrap.dedent(script), tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert done.stdout == "before\nFalse\n"
    assert [done.stderr.count(text) for text in ("loading", "from Python", "from C", "from a child")] == [2] * 4
