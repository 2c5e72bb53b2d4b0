"""Where the default method spends its solves, and how it ends."""

import zlib

import numpy as np
import pytest

from pmor_dist.methods.tracked import region
from pmor_dist.models.protocol import SolveError
from pmor_dist.numerics.band import Band
from tests.support.drive import Bench
from tests.support.tracked import box_of, oscillator, trained, true_errors

BAND = Band(0, 2)


def wavy(s, point):
    return (2 + np.sin(6 * point[0])) / (s + 1 + 0.3 * np.cos(4 * point[0]))


def test_parameters_that_do_not_matter_cost_little():
    alone, among = (trained(wavy, BAND, box_of(*[(-1, 1)] * d)) for d in (1, 5))
    assert among.verdict.state == "converged"
    assert np.quantile(true_errors(among.result.surrogate, wavy), 0.9) < 1e-2
    # The first two rounds, which show what matters, take 30 samples in five parameters.
    assert len(among.result.surrogate.record.points) <= len(alone.result.surrogate.record.points) + 45


def test_a_response_that_is_flat_along_the_axes_does_not_fool_it():
    def solve(s, point):
        return 1 / (s + 1 + 0.5 * np.prod(np.sin(4 * np.pi * np.array(point)) * 0.1 + point))

    run = trained(solve, BAND, box_of((-1, 1), (-1, 1)), 3e-2)
    assert run.verdict.state == "converged"
    assert np.quantile(true_errors(run.result.surrogate, solve), 0.9) < 3e-2


def test_a_feature_that_all_first_samples_miss_is_found_by_the_check():
    def solve(s, point):
        return (1 + 0.3 * np.sin(np.pi * point[0]) ** 2) / (s + 1)

    run = trained(solve, BAND, box_of((-1, 1)))
    assert run.verdict.state == "converged"
    assert np.quantile(true_errors(run.result.surrogate, solve), 0.9) < 1e-2


def test_a_response_that_vanishes_inside_the_box_converges():
    def solve(s, point):
        return (point[0] - 0.13) / (s + 1 + 0.5 * point[1]) + 1e-3 / (s + 3)

    run = trained(solve, BAND, box_of((-1, 1), (-1, 1)))
    assert run.verdict.state == "converged"
    assert np.quantile(true_errors(run.result.surrogate, solve), 0.9) < 1e-2


@pytest.mark.parametrize("value", [0, 3.5])
def test_a_constant_response(value):
    run = trained(lambda s, point: value, BAND, box_of((0, 1), (0, 1)))
    assert run.verdict.state == "converged"
    assert np.allclose(run.result.surrogate([0.3, 1.7], [0.2, 0.9]), value)


def test_without_parameters():
    run = trained(lambda s, point: oscillator(s, [1.3]), BAND, box_of(), 1e-6)
    assert run.verdict.state == "converged"
    assert np.allclose(run.result.surrogate.poles(), np.sort_complex(np.roots([1, 0.05, 1.3])))


@pytest.mark.parametrize("dimension", [0, 1])
def test_noise_above_the_tolerance_ends_the_run_with_that_reason(dimension):
    def solve(s, point):
        noise = np.random.default_rng(zlib.crc32(repr((s, point)).encode())).standard_normal(2) @ [1, 1j]
        return oscillator(s, [*point, 1.0][:1]) * (1 + 1e-3 * noise)

    run = trained(solve, BAND, box_of(*[(0.5, 2)] * dimension), 1e-5, max_solves=600)
    assert run.verdict.state == "limit"
    assert "noisy" in run.verdict.reason
    assert 1e-4 < run.result.error_estimate < 3e-2


def test_a_failing_part_of_the_box_is_worked_around_and_not_claimed():
    def solve(s, point):
        if point[0] > 0.5:
            raise SolveError("the mesh is tangled")
        return wavy(s, point)

    run = trained(solve, BAND, box_of((-1, 1)))
    assert run.verdict.state == "limit"
    assert "failed at" in run.verdict.reason
    assert run.result.surrogate([1.0], [-0.37]) == pytest.approx(wavy(1j, [-0.37]), rel=2e-2)


def test_a_spent_budget_leaves_a_surrogate_with_a_fair_estimate():
    run = trained(wavy, BAND, box_of((-1, 1), (-1, 1)), 1e-4, max_solves=100)
    assert run.verdict.state == "limit"
    assert run.result.error_estimate > np.quantile(true_errors(run.result.surrogate, wavy), 0.9) / 3


def test_a_tighter_tolerance_builds_on_the_known_points():
    bench, box = Bench(wavy), box_of((-1, 1))
    known = [
        tuple(point) for point in trained(wavy, BAND, box, 1e-1, bench=bench).result.surrogate.record.points.tolist()
    ]
    before, fresh = bench.solves, Bench(wavy)
    again = trained(wavy, BAND, box, 1e-2, bench=bench, known=known)
    trained(wavy, BAND, box, 1e-2, bench=fresh)
    assert set(known) <= set(map(tuple, again.result.surrogate.record.points))
    assert bench.solves - before < fresh.solves


def test_many_samples_are_shared_among_regions(monkeypatch):
    monkeypatch.setattr(region, "MOST_SAMPLES", 30)

    def solve(s, point):
        return wavy(s, point) * (2 + np.cos(3 * point[1]))

    run = trained(solve, BAND, box_of((-1, 1), (-1, 1)))
    assert len(run.result.surrogate.parts) > 1
    assert run.verdict.state == "converged"
    assert np.quantile(true_errors(run.result.surrogate, solve), 0.9) < 1e-2


def test_a_large_output_is_kept_in_few_coordinates():
    x = np.linspace(0, np.pi, 1000)[:, None]

    def solve(s, point):
        return sum(np.sin(k * x) * oscillator(s, [point[0] * k]) for k in (1, 2, 3))

    surrogate = trained(solve, BAND, box_of((0.8, 1.2))).result.surrogate
    assert surrogate.parts[0].output_basis.shape == (1000, 3)
    assert true_errors(surrogate, solve, 3).max() < 1e-2
