import os
import pickle
import shutil

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import ModelChangedError
from pmor_dist.models.protocol import SingularError
from pmor_dist.models.sketch import sketch
from tests.support.solving import matrices_model, solved

RANDOM = np.random.default_rng(0)
K, M, B, C, D = (RANDOM.normal(size=shape) for shape in [(6, 6), (6, 6), (6, 2), (3, 6), (3, 2)])


def chain(size):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))


@pytest.mark.parametrize("timeout", [None, 600])
def test_every_part_may_depend_on_s_and_the_parameters(timeout):
    keys = {"input": "s*B", "output": "(a + s)*C", "feedthrough": "exp(-s)*D", "timeout": timeout}
    model = matrices_model("K + s**2*M + a*sqrt(s)*I", {"a": [1, 2]}, K=K, M=M, B=B, C=C, D=D, keep_states=True, **keys)
    s, a = 0.1 + 1.3j, 1.7
    state = np.linalg.solve(K + s**2 * M + a * np.sqrt(s) * np.eye(6), s * B)
    solution = solved(pickle.loads(pickle.dumps(model)), s, a=a)
    np.testing.assert_allclose(solution.output, (a + s) * C @ state + np.exp(-s) * D)
    np.testing.assert_allclose(solution.state, state)
    np.testing.assert_allclose(solution.sketch, state)


def test_the_output_is_the_input_transposed_unless_given():
    solution = solved(matrices_model("s*I - K", K=K, B=(1 + 2j) * B), 1j)
    np.testing.assert_allclose(solution.output, (1 + 2j) ** 2 * B.T @ np.linalg.solve(1j * np.eye(6) - K, B))
    assert solution.state is None


@pytest.mark.parametrize("b", [B[:, 0], B[:, :1], B[:, :1].T, sparse.coo_array(B[:, :1].T)])
@pytest.mark.parametrize("c", [C[0], C[:1], C[:1].T])
def test_vectors_may_be_rows_or_columns(b, c):
    output = solved(matrices_model("s*K", K=K, B=b, C=c, output="C"), 1).output
    np.testing.assert_allclose(output, C[:1] @ np.linalg.solve(K, B[:, :1]))


@pytest.mark.parametrize(
    "weights", [K @ K.T, (K + 1j * M) @ (K + 1j * M).conj().T, C.T @ C, np.diag([1.0, 0, 3, 0, 0, 2])]
)
def test_the_sketch_is_in_the_users_norm(weights):
    model = matrices_model("s*I - K", K=K, B=(1 + 1j) * B, W=weights, norm="W", output="state")
    solution = solved(model, 1j)
    gram = solution.output.conj().T @ weights @ solution.output
    np.testing.assert_allclose(solution.sketch.conj().T @ solution.sketch, gram, rtol=1e-9)
    assert model.traits().whole_state


def test_a_long_state_is_sketched():
    solution = solved(matrices_model("K + s*I", K=chain(2000), B=np.ones(2000), output="state"), 1j)
    assert solution.sketch.shape == (288, 1)
    np.testing.assert_array_equal(solution.sketch, sketch(solution.output))


@pytest.mark.parametrize(
    ("operator", "stiffness", "real"),
    [
        ("K + s**2*M", K, True),
        ("K + sqrt(s)*M", K + 0j, True),
        ("1j*K + s*M", 1j * K, True),
        ("(1 + 0.1j)*K + s*M", K, False),
        ("K + s*M", K + 1e-9j * M, False),
        ("K + 1j*s*M", K, False),
    ],
)
def test_realness_is_detected(operator, stiffness, real):
    model = matrices_model(operator, K=stiffness, M=M, B=B)
    assert model.traits().real == real
    assert np.allclose(solved(model, 1j).output, solved(model, -1j).output.conj(), rtol=1e-13, atol=0) == real


def test_a_complex_state_of_a_real_model_is_not_offered_for_mirroring():
    model = matrices_model("s*I - A", A=np.diag([-1 + 1j, -1 - 1j]), B=np.ones(2), real=True)
    assert model.traits().real
    assert solved(model, 1j).sketch is None


@pytest.mark.parametrize(("operator", "s"), [("K + s**2*I", 2j), ("K + I/s", 0), ("s*K", 0)])
def test_a_singular_frequency_is_named_and_the_next_is_solved(operator, s):
    solver = matrices_model(operator, K=np.diag([1.0, 4, 9]), B=np.ones(3)).open()
    with pytest.raises(SingularError):
        solver.solve([s], {})
    assert np.isfinite(solver.solve([s + 1e-6j], {})[0].output).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"M": np.eye(5)}, "model.operator: M is 5 × 5, but must be 6 × 6"),
        ({"M": None}, "model.operator: unknown name 'M'"),
        ({"B": B.T}, "model.input: B is 2 × 6, but must be 6 × inputs.*transpose"),
        ({"C": C.T, "output": "C"}, "model.output: C is 6 × 3"),
        ({"D": D, "feedthrough": "D"}, "model.feedthrough: D is 3 × 2, but must be 2 × 2"),
        ({"norm": "K"}, "model.norm: is not symmetric"),
        ({"norm": "s*I"}, "model.norm: must not depend"),
        ({"norm": "W", "W": 2 * np.ones((6, 6)) - np.eye(6)}, "model.norm: is not positive"),
        ({"M": M * np.nan}, "model.matrices.M: holds NaN"),
        ({"M": np.zeros((2, 3, 4))}, "two dimensions"),
        ({"K": np.tril(K, -1), "M": np.tril(M, -1)}, "singular at every frequency: row 1"),
    ],
)
def test_what_does_not_fit_is_named(keys, message):
    keys = {name: value for name, value in ({"K": K, "M": M, "B": B} | keys).items() if value is not None}
    with pytest.raises(InputError, match=message):
        matrices_model("K + s*M", **keys).open()


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "first").mkdir()
    scipy.io.savemat(folder / "model.mat", {"K": K, "M": M, "B": B})
    return folder


def test_the_fingerprint_follows_content_alone(folder):
    def changed(operator="K + s*M", **keys):
        now = matrices_model(operator, file="model.mat", folder=folder, **keys).fingerprint()
        return {name for name in now | before if now.get(name) != before.get(name)}

    before = matrices_model("K + s*M", file="model.mat", folder=folder).fingerprint()
    folder = shutil.move(folder, folder.with_name("moved"))
    os.utime(folder / "model.mat", (0, 0))
    scipy.io.mmwrite(folder / "K.mtx", sparse.coo_array(K))
    assert changed("M*s+K", K="K.mtx", timeout=5) == set()
    assert changed("K - s*M") == {"operator"}
    assert changed(M=np.nextafter(M, 9)) == {"matrix M"}
    assert changed(output="state") == {"output"}
    assert changed(version=2, depends="K.mtx") == {"version", "file K.mtx"}


def test_matrices_do_not_travel_and_are_read_once(tmp_path):
    sparse.save_npz(tmp_path / "K.npz", chain(10_000))
    np.save(tmp_path / "B.npy", np.ones(10_000))
    model = matrices_model("K + s*I", K="K.npz", B="B.npy", folder=tmp_path)
    assert len(pickle.dumps(model)) < 5000
    solver = model.open()
    (tmp_path / "K.npz").unlink()
    assert solver.solve([1e6], {})[0].output.item() == pytest.approx(1e-2)
    with pytest.raises(ModelChangedError, match="cannot see"):
        model.open()


def test_a_worker_refuses_matrices_that_changed_after_the_start(folder):
    model = matrices_model("K + s*M", file="model.mat", folder=folder)
    scipy.io.savemat(folder / "model.mat", {"K": K, "M": 2 * M, "B": B})
    with pytest.raises(ModelChangedError, match="matrix M"):
        model.open()


def test_a_million_unknowns_against_the_endless_chain():
    size, s = 10**6, 0.5 + 1j
    solution = solved(matrices_model("K + s*I", K=chain(size), B=sparse.eye_array(size, 1, k=-size // 2)), s)
    assert solution.output.item() == pytest.approx(1 / np.sqrt(s * (s + 4)), rel=1e-12)
