import os
import pickle

import numpy as np
import pytest
from scipy import sparse

from pmor_dist.errors import InputError
from tests.support.solving import model_of, solved

os.environ.setdefault("UCX_TLS", "self,sm")  # importing pyMOR initialises MPI, which would open ports
pymor = pytest.importorskip("pymor.basic")
RANDOM = np.random.default_rng(0)
A, E, B, C, D = (RANDOM.normal(size=shape) for shape in [(5, 5), (5, 5), (5, 2), (3, 5), (3, 2)])
BOX = {"k[1]": [1, 2], "k[0]": [1, 2], "t": [0, 1]}


def parametric(formula="t[0]**2"):
    matrices = [pymor.NumpyMatrixOperator(sparse.csc_array(matrix)) for matrix in (A, E, np.eye(5))]
    weights = [pymor.ProjectionParameterFunctional("k", 2, index) for index in (0, 1)]
    operator = pymor.LincombOperator(matrices, [*weights, pymor.ExpressionParameterFunctional(formula, {"t": 1})])
    return pymor.LTIModel(operator, *map(pymor.NumpyMatrixOperator, (B, C, D)))


def test_a_parametric_model_gives_its_output_and_its_state():
    model = pickle.loads(pickle.dumps(model_of(parametric(), BOX)))
    solution = solved(model, 2j, **{"k[0]": 1.1, "k[1]": 1.7, "t": 0.5})
    state = np.linalg.solve((2j - 0.25) * np.eye(5) - 1.1 * A - 1.7 * E, B)
    np.testing.assert_allclose(solution.output, C @ state + D)
    np.testing.assert_allclose(solution.sketch, state)
    assert model.traits().real


def test_a_second_order_model_with_complex_stiffness():
    model = model_of(pymor.SecondOrderModel.from_matrices(np.eye(5), E, (1 + 0.1j) * A, B, C))
    np.testing.assert_allclose(
        solved(model, 2j).output, C @ np.linalg.solve(-4 * np.eye(5) + 2j * E + (1 + 0.1j) * A, B)
    )
    assert not model.traits().real


def test_a_bare_transfer_function_with_further_keys():
    model = model_of({"model": pymor.TransferFunction(1, 1, lambda s: np.array([[np.exp(-s)]])), "real": True})
    solution = solved(model, 2j)
    assert (solution.output.item(), solution.sketch) == (pytest.approx(np.exp(-2j)), None)
    assert model.traits().real


def test_the_fingerprint_follows_the_model_and_not_its_use():
    used = parametric()
    used.transfer_function.eval_tf(1j, mu=used.parameters.parse({"k": [1, 1], "t": 1}))
    same, again, other = (model_of(each, BOX).fingerprint() for each in (used, parametric(), parametric("t[0]**3")))
    assert same == again != other
    one, two = (model_of(pymor.LTIModel.from_matrices(gain * A, B, C)).fingerprint() for gain in (1, 2))
    assert one != two


def test_what_cannot_be_solved_is_refused():
    with pytest.raises(InputError, match=r"parameters: .*k\[0\], k\[1\], t"):
        model_of(parametric(), {"k": [1, 2]})
    with pytest.raises(InputError, match="discrete time"):
        model_of(pymor.LTIModel.from_matrices(A, B, C, sampling_time=0.1))
    with pytest.raises(InputError, match="no transfer function"):
        model_of(pymor.StationaryModel(pymor.NumpyMatrixOperator(A), pymor.NumpyMatrixOperator(B[:, :1])))
