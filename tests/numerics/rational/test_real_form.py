"""Real partial fractions, against polynomial arithmetic."""

import numpy as np

from pmor_dist.numerics.rational.real_form import real_fractions, real_zeros

POLES = np.array([-1 + 2j, -3])


def test_the_fractions_are_the_real_functions_of_a_pair_and_a_real_pole():
    s = 1j * np.linspace(0, 4, 9)
    quadratic = s**2 + 2 * s + 5
    expected = np.column_stack([2 * (s + 1) / quadratic, 1 / (s + 3), -4 / quadratic])
    np.testing.assert_allclose(real_fractions(s, POLES), expected, rtol=1e-14)


def test_the_zeros_are_the_roots_of_the_numerator():
    s = np.polynomial.Polynomial([0, 1])
    quadratic = s**2 + 2 * s + 5
    numerator = quadratic * (s + 3) + (0.5 * 2 * (s + 1) - 4 * 0.25) * (s + 3) - 2 * quadratic
    zeros = real_zeros(POLES, np.array([0.5, -2, 0.25]))
    np.testing.assert_allclose(np.sort_complex(zeros), np.sort_complex(numerator.roots()), rtol=1e-12)
