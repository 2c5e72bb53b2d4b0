import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from pmor_dist.models.linear.blocks import SupernodalSolver
from pmor_dist.models.linear.checked import CheckedSolver
from pmor_dist.models.linear.choice import direct_solver
from pmor_dist.models.linear.direct import Banded, Dense, Direct, Klu, SuperLu
from pmor_dist.models.linear.family import Family
from pmor_dist.models.linear.supernodes import stacks_of
from pmor_dist.models.protocol import SingularError


def blocks(family):
    return SupernodalSolver(family, stacks_of(family.reference))


every_solver = pytest.mark.parametrize("kind", [Direct, Dense, Banded, Klu, SuperLu, blocks])


def laplacian(*shape, drift=0.0):
    """With free edges, so that it is singular."""
    total = sparse.csc_array((1, 1))
    for n in shape:
        line = sparse.diags_array([-1.0 - drift, -1.0 + drift], offsets=[-1, 1], shape=(n, n))
        total = sparse.kronsum(total, line - sparse.diags_array(line.sum(axis=1)))
    return sparse.csc_array(total)


def shifted(matrix):
    return Family.of([matrix, sparse.eye_array(matrix.shape[0], format="csc")], np.array([1, 0.3 + 0.7j]))


def loads(size, inputs=2):
    return np.random.default_rng(0).normal(size=(size, 2 * inputs)).view(complex)


@every_solver
@pytest.mark.parametrize("drift", [0, 0.4])
@pytest.mark.parametrize("inputs", [1, 3])
def test_the_fast_path_alone_gives_the_solution(kind, drift, inputs):
    family = shifted(laplacian(17, 13, drift=drift))
    values, right = family.terms @ np.array([1.1, -1.3 + 0.2j]), loads(family.size, inputs)
    assert family.symmetric == (not drift)
    expected = np.linalg.solve(family.matrix(values).toarray(), right)
    np.testing.assert_allclose(kind(family).factorise(values)(right), expected, atol=1e-10)


@given(st.integers(1, 150), st.floats(0, 4), st.booleans(), st.integers(0, 1000))
def test_blocks_solve_any_pattern(size, per_row, symmetric, seed):
    matrix = sparse.random_array((size, size), density=min(per_row / size, 1), rng=seed)
    matrix = sparse.csc_array((matrix + matrix.T if symmetric else matrix) + 20 * sparse.eye_array(size))
    family, right = shifted(matrix), loads(size)
    solution = blocks(family).factorise(family.reference.data)(right)
    np.testing.assert_allclose(family.reference @ solution, right, atol=1e-13)


@every_solver
def test_a_result_does_not_depend_on_earlier_solves(kind):
    family, right, wanted = shifted(laplacian(13, 9)), loads(117), np.array([1, -0.9 + 0.01j])
    used = CheckedSolver(kind(family))
    used.solve(np.array([1, -4 + 0j]), right)  # most of its diagonal is zero
    used.solve(np.array([1e-9, 1e9j]), right)
    for singular in ([1, 0j], [0, 0j]):
        with pytest.raises(SingularError):
            used.solve(np.array(singular), right)
    np.testing.assert_array_equal(used.solve(wanted, right), CheckedSolver(kind(family)).solve(wanted, right))


@every_solver
@pytest.mark.parametrize("diagonal", [0, 1e-17, 1e-13, 1e-7])
def test_pivots_that_suited_the_reference_cost_no_accuracy(kind, diagonal):
    coupling = sparse.diags_array([1.0, -1.0], offsets=[-1, 1], shape=(200, 200), format="csc")
    family = Family.of([coupling, sparse.eye_array(200, format="csc")], np.array([1, 50j]))
    expected = loads(200)
    right = coupling @ expected + diagonal * expected
    solution = CheckedSolver(kind(family)).solve(np.array([1, diagonal + 0j]), right)
    np.testing.assert_allclose(solution, expected, atol=1e-10)


@every_solver
def test_units_that_differ_by_twenty_decades_cost_no_accuracy(kind):
    matrix, expected = laplacian(10, 10) + sparse.eye_array(100), loads(100)
    rows, columns = 10 ** np.random.default_rng(2).uniform(-10, 10, (2, 100, 1))
    family = Family.of([sparse.csc_array(matrix * rows * columns.T)], np.array([1j]))
    solution = CheckedSolver(kind(family)).solve(np.array([1 + 0j]), rows * (matrix @ expected))
    np.testing.assert_allclose(solution * columns, expected, atol=1e-8)


def test_a_sharp_peak_is_not_taken_for_a_singularity():
    solution = CheckedSolver(direct_solver(shifted(laplacian(20, 20)))).solve(np.array([1, 1e-11j]), np.ones((400, 1)))
    np.testing.assert_allclose(solution, 1 / 1e-11j, rtol=1e-3)


@pytest.mark.parametrize(
    ("shape", "with_klu", "without"),
    [
        ((30,), Dense, Dense),
        ((3000, 3), Klu, Banded),
        ((10, 10, 10), SuperLu, SuperLu),
        ((14, 14, 14), SupernodalSolver, SupernodalSolver),
    ],
)
def test_the_choice_follows_the_matrix_and_needs_no_klu(shape, with_klu, without, monkeypatch):
    family = shifted(laplacian(*shape))
    assert type(direct_solver(family)) is with_klu
    monkeypatch.setitem(sys.modules, "nbklu", None)
    assert type(direct_solver(family)) is without


def test_a_saddle_point_system_is_solved():
    stiffness = laplacian(13, 13, 13) + sparse.eye_array(13**3)
    constraints = sparse.eye_array(150, 13**3) - sparse.eye_array(150, 13**3, k=1000)
    matrix = sparse.block_array([[stiffness, constraints.T], [constraints, None]], format="csc")
    right = loads(matrix.shape[0])
    solution = CheckedSolver(direct_solver(Family.of([matrix], np.array([1j])))).solve(np.array([1 + 0j]), right)
    np.testing.assert_allclose(solution, splu(matrix + 0j * matrix).solve(right), atol=1e-10)
