"""Quotients that are written down, against their closed forms."""

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.interpolation.polynomials import Polynomials
from pmor_dist.surrogate.quotient_part import QuotientPart

BAND = Band(0.5, 2)
S = BAND.line(np.linspace(0, 1, 50))
LINEAR = Polynomials(np.array([[0], [1]]))


def oscillator(stable):
    """1 / (s² + (0.02 + 0.04 u) s + 1), with numerator and denominator divided by s² + 2s + 2."""

    def over_fixed(a, b, c):
        """(a s² + b s + c) / (s² + 2s + 2) in the functions (2s + 2, −2) / (s² + 2s + 2) and 1."""
        return [b / 2 - a, (b - c) / 2, a]

    terms = [[over_fixed(1, 0.02, 1), over_fixed(0, 0, 1)], [over_fixed(0, 0.04, 0), over_fixed(0, 0, 0)]]
    coefficients = Interpolant(LINEAR, np.array(terms))
    return QuotientPart(-np.ones(1), np.ones(1), BAND, np.array([-1 + 1j]), coefficients, (1, 1), True, stable, 1e-3)


def test_values_resonances_and_slopes_are_the_closed_forms():
    part, u = oscillator(stable=True), np.array([0.5])
    exact, pole = 1 / (S**2 + 0.04 * S + 1), -0.02 + 1j * np.sqrt(1 - 0.02**2)
    assert part(S, u[None]).ravel() == pytest.approx(exact)
    assert part.at(u)(S).ravel() == pytest.approx(exact)
    assert part.slopes(S, u).ravel() == pytest.approx(-0.04 * S * exact**2, rel=1e-5)
    poles, residues = part.resonances_at(u)
    assert poles == pytest.approx([pole.conjugate(), pole])
    assert residues.ravel() == pytest.approx(np.array([0.5j, -0.5j]) / pole.imag)


@pytest.mark.parametrize(("stable", "real_part"), [(True, -0.01), (False, 0.01)])
def test_a_peak_that_has_crossed_the_axis_is_mirrored_if_the_system_is_stable(stable, real_part):
    assert oscillator(stable).resonances_at(-np.ones(1))[0].real == pytest.approx([real_part] * 2)


def test_a_distant_unstable_pole_is_replaced_without_changing_the_response():
    # 1 / (s − 30), over the fixed pole −1.
    coefficients = Interpolant(LINEAR, np.array([[[-31.0, 1], [1, 0]], [[0, 0], [0, 0]]]))
    part = QuotientPart(-np.ones(1), np.ones(1), BAND, np.array([-1 + 0j]), coefficients, (1, 1), True, True, 1e-3)
    response = part.at(np.zeros(1))
    assert response.poles.real.max() < 0
    assert response(S).ravel() == pytest.approx(1 / (S - 30), rel=1e-3)
    assert part(S, np.zeros((1, 1)))[0] == pytest.approx(response(S))
    assert not len(part.resonances_at(np.zeros(1))[0])
