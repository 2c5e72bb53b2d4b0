"""Error bars, against direct solves that neither training nor its check has seen."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pmor_dist
from pmor_dist.methods.calibration import HeldOutErrors, calibrated
from pmor_dist.numerics.band import Band
from pmor_dist.store.archive import write_archive
from tests.support import handmade
from tests.support.tracked import box_of, trained

FIXTURES = Path(__file__).parents[1] / "fixtures/format_1"
F = np.linspace(0.5, 2, 60)
POINTS = np.random.default_rng(3).uniform(0.8, 1.6, (40, 1))


def two_modes(s, point):
    """Not rational in the parameter, so that no surrogate is exact."""
    k = point[0]
    return 1 / (s**2 + 0.05 * s + k + 0.1 * np.sin(9 * k)) + np.cos(5 * k) / (s**2 + 0.1 * s + 3)


def true_errors(surrogate, points):
    exact = np.array([two_modes(1j * F, point) for point in points])
    return np.abs(surrogate(F, points) - exact[:, :, None, None])


@pytest.fixture(scope="module")
def surrogate():
    return trained(two_modes, Band(0.5, 2), box_of((0.8, 1.6)), 0.05).result.surrogate


def test_they_cover_nine_errors_in_ten_and_are_not_much_larger(surrogate):
    bars, errors = surrogate.error(F, POINTS), true_errors(surrogate, POINTS)
    assert np.mean(errors <= bars) > 0.8
    assert np.median(bars / errors) < 10
    assert surrogate.error(F, POINTS[3]) == pytest.approx(bars[3], rel=1e-3)


def test_they_grow_outside_the_box_and_the_band(surrogate):
    with pytest.warns(pmor_dist.SurrogateWarning, match="outside"):
        usual = np.median(surrogate.error(F, [[1.6], [1.65], [1.8]]), axis=(1, 2, 3))
    assert usual[2] > 3 * usual[1] > 9 * usual[0]
    with pytest.warns(pmor_dist.SurrogateWarning, match="outside"):
        at_the_end, beyond = surrogate.error([2, 2.3], [1.2])
    assert beyond > 10 * at_the_end


def test_they_are_stored(surrogate, tmp_path):
    write_archive(surrogate, tmp_path / "one.zip")
    assert np.array_equal(pmor_dist.load(tmp_path / "one.zip").error(F, POINTS), surrogate.error(F, POINTS))


def test_a_calibration_learns_where_in_the_band_the_box_and_the_matrix_errors_lie():
    plain, rng = handmade.oscillators(), np.random.default_rng(0)

    def size(f, u):
        return 1e-4 * np.exp(3 * np.sin(f) + u[0])[:, None, None] * np.array([[1], [30]]) * np.ones(3)

    held_out = []
    for u in rng.uniform(-1, 1, (40, 2)):
        f = rng.uniform(1, 9, 8)
        held_out.append(HeldOutErrors(plain.box.point(u), plain.band.to_s(f), rng.rayleigh(size(f, u))))
    f, u = np.linspace(1, 9, 50), np.array([0.5, 0])
    ratios = calibrated(plain, held_out).error(f, plain.box.point(u)) / size(f, u)
    assert np.median(ratios) == pytest.approx(np.sqrt(2 * np.log(10)), rel=0.6)  # Rayleigh's 90th percentile
    assert np.quantile(ratios, 0.9) / np.quantile(ratios, 0.1) < 5  # of sizes that span a factor of 12,000
    assert calibrated(plain, []) is plain


def test_a_surrogate_of_the_first_release_has_flat_bars_from_its_estimate():
    old = pmor_dist.load(FIXTURES / "study.run")
    f = np.linspace(old.band.low, old.band.high, 4001)
    norm = np.sqrt(np.mean(np.linalg.norm(old(f, [0.1]), axis=(1, 2)) ** 2))
    assert old.error(f, [0.1]) == pytest.approx(old.summary["error_estimate"] * norm, rel=0.01)
    assert np.isinf(handmade.with_summary(old, error_estimate=None).error(f, [0.1])).all()


def test_without_a_calibration_a_claim_in_decibels_is_a_share_of_the_level(surrogate):
    summary = {"error_unit": "dB", "error_estimate": 20 * np.log10(1.05), "floor": -200}
    bars = replace(surrogate, calibration=None, summary=summary).error(F, [1.0])
    assert bars == pytest.approx(0.05 * np.abs(surrogate(F, [1.0])))


def test_a_run_that_ends_at_its_budget_is_calibrated_on_samples_left_out():
    surrogate = trained(two_modes, Band(0.5, 2), box_of((0.8, 1.6)), 1e-5, max_solves=70).result.surrogate
    bars, errors = surrogate.error(F, POINTS), true_errors(surrogate, POINTS)
    assert surrogate.calibration
    assert np.mean(errors <= bars) > 0.8


def test_a_stored_calibration_gives_what_it_gave():
    bars = pmor_dist.load(FIXTURES / "others/calibrated.zip").error(np.linspace(0.2, 0.7, 5), [0.93])
    assert bars.ravel() == pytest.approx(np.loadtxt(FIXTURES / "others/calibrated_bars.txt"), rel=1e-6)
