"""The block elimination and the leave-one-out formula, against dense least squares."""

import numpy as np
import pytest

from pmor_dist.methods.tracked.global_quotient.least_squares import LinearisedErrors, NormalEquations


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_solution_and_each_left_out_prediction_are_those_of_a_dense_fit(imaginary):
    rng, (n, entries, nodes, m, terms), ridge = np.random.default_rng(0), (6, 2, 5, 3, 4), 0.1
    own, shared = (rng.normal(size=(2, n, entries, nodes, m, 2)) @ np.array([1, imaginary])) + 0.0
    polynomials, mean, anchors = rng.normal(size=(n, terms)), own[0, 0, 0], rng.random(terms)
    own_adjoint, shared_adjoint = own.conj().swapaxes(2, 3), shared.conj().swapaxes(2, 3)
    errors = LinearisedErrors((shared_adjoint @ shared).sum(axis=1), own_adjoint @ own, own_adjoint @ shared)
    unit = np.eye(1 + entries)

    def dense(samples):
        rows = [
            np.kron(polynomials[i], np.kron(unit[0], shared[i, e]) + np.kron(unit[1 + e], own[i, e]))
            for i in samples
            for e in range(entries)
        ]
        means = np.kron(np.eye(terms), np.kron(unit[0], mean))
        system = np.vstack([*rows, anchors[:, None] * means, ridge * np.eye(means.shape[1])])
        return np.linalg.solve(system.conj().T @ system, means[0].conj()).reshape(terms, 1 + entries, m)

    equations = NormalEquations(errors, polynomials, ridge, mean, anchors)
    assert equations.solution == pytest.approx(dense(range(n)))
    refitted = [np.tensordot(polynomials[i], dense(np.delete(range(n), i)), 1) for i in range(n)]
    assert equations.left_out() == pytest.approx(np.array(refitted))
