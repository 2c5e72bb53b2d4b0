import numpy as np
import pytest
from scipy.signal import residue

from pmor_dist.methods.tracked.poles.frames import MOST_POWERS
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.methods.tracked.poles.quotient import fit_quotient, reduced_fits
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from tests.support.modes import BAND, POINTS

CONTEXT = FitContext(BAND, POINTS, np.ones(len(POINTS)), 1e-4, real=True)
S = 1j * np.linspace(0, 2, 11)


def fractions(poles, residues):
    return PoleResidue(np.array(poles, complex), np.array(residues, complex)[:, None, None], np.zeros((0, 1, 1)))


def quotient(numerator, denominator):
    residues, poles, _ = residue(numerator, denominator)
    return fractions(poles, residues)


@pytest.mark.parametrize(
    "polynomials",
    [lambda u: ([1, 2 + u], [1, 1.9 + 1.5 * u, 1]), lambda u: ([np.exp(-u)], [1, 0.1 * np.exp(u), np.exp(2 * u)])],
    ids=["affine, through critical damping", "exponential"],
)
def test_simple_coefficients_are_exact_between_samples_and_when_left_out(polynomials):
    fits = [quotient(*polynomials(u)) for u in POINTS[:, 0]]
    fitted = fit_quotient(fits, CONTEXT)
    for u in (-0.6, 0.1, 0.9):
        poles, residues = fitted.quotient(np.array([[u]]))
        numerator, denominator = (np.polyval(p, S) for p in polynomials(u))
        np.testing.assert_allclose(fractions(poles[0], residues.ravel())(S).ravel(), numerator / denominator, 1e-6)
    for fit, poles, residues in zip(fits, *fitted.held_out, strict=True):
        np.testing.assert_allclose(fractions(poles, residues.ravel())(S), fit(S), 1e-6)


def test_surplus_poles_are_dropped_and_a_sample_of_another_degree_is_left_out():
    fits = [fractions([-1, -2, -3, -1e9], [1, 1, 1e-12, 1e9])] * len(POINTS)
    fits[3] = fractions([-1], [1])
    reduced = reduced_fits(fits, CONTEXT)
    assert list(reduced) == [0, 1, 2, 4, 5, 6, 7, 8]
    assert reduced[0].poles.tolist() == [-1, -2]


def test_a_large_system_has_no_quotient():
    large = fractions(-np.arange(1, MOST_POWERS + 2), np.ones(MOST_POWERS + 1))
    assert fit_quotient([large] * len(POINTS), CONTEXT) is None
