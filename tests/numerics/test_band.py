import numpy as np
import pytest
from scipy.integrate import quad

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.peaks import peak_norms

BANDS = [Band(1, 9), Band(1, 900, "kHz", log=True), Band(-3, 4, "none", offset=0.01)]


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("position", [0.37 + 1e-4j, 0.5 + 0.2j, 1.02 + 0.001j])
def test_norms_agree_with_adaptive_quadrature(band, position):
    pole = band.line(np.array([position]))
    exact = quad(lambda t: abs(band.line(t) - pole[0]) ** -2, 0, 1, points=[0.37], limit=500, epsabs=0)[0]
    positions, weights = band.quadrature(pole)
    assert weights @ np.abs(band.line(positions) - pole) ** -2 == pytest.approx(exact, rel=1e-3, abs=0)
    assert band.squared_norms(pole)[0] == pytest.approx(exact, rel=1e-6, abs=0)
    assert band.position(pole)[0] == pytest.approx(position)


@pytest.mark.parametrize("band", BANDS)
def test_the_norm_of_a_shifted_peak_is_known(band):
    """Moving a peak by a hundredth of its half-width changes it by 1/(100 √2) of its norm."""
    poles = band.line(np.array([[0.4 + 1e-4j, 0.4 + 1e-6 + 1e-4j]]))
    whole = np.sqrt(band.squared_norms(poles[0, :1])[0])
    assert peak_norms(band, poles, np.array([[1, -1]]))[0] / whole == pytest.approx(0.01 / np.sqrt(2), rel=1e-2)
