"""What the classic method owes to every run: an honest verdict, limits, failures, and the same result in any order."""

import json
import tracemalloc

import numpy as np
import pytest

from pmor_dist.errors import InputError
from pmor_dist.methods.jobs import Probe
from pmor_dist.methods.tracked import Sweep
from pmor_dist.models.protocol import SolveError
from pmor_dist.models.sketch import sketch
from pmor_dist.numerics.band import Band
from pmor_dist.study import Study, load_study
from pmor_dist.surrogate.record import Traits
from tests.support import zoo
from tests.support.classic import BAND, coordinator_for, modal, train, true_errors
from tests.support.drive import Bench, solver_of

CURVED = modal(lambda p: [3 + p[0] ** 2 / 4 + p[-1] ** 3 / 8, 7 + p[0] * p[-1] / 4])
JUMP = modal(lambda p: [5 + (p[0] > 0.3)])
FREQUENCIES = np.linspace(0, 10, 9) + 0.5j


def test_the_summary_tells_the_distance_from_the_error():
    run = train(CURVED)
    assert run.verdict.state == "converged"
    assert "Heaviside distance" in run.verdict.reason
    assert "not the output's error" in run.notes
    truth = np.quantile(true_errors(run.surrogate, CURVED), 0.9)
    assert truth / 3 < run.result.error_estimate < 3 * truth
    assert json.loads(json.dumps(run.result.details, allow_nan=False)) == run.result.details


def test_the_record_is_filled():
    run = train(CURVED)
    record, count = run.record, len(run.points)
    assert np.isnan(record.errors).tolist() == 3 * [True] + (count - 3) * [False]
    assert record.errors[3] > 10 * record.errors[-1]
    p = record.points[:, 0]
    np.testing.assert_allclose(np.sort(record.poles.real), np.c_[3 + p**2 / 4 + p**3 / 8, 7 + p**2 / 4])
    assert record.history[0, :2].tolist() == [5, 20]
    assert record.history[-1].tolist() == [count, run.bench.solves, run.result.error_estimate]


def test_a_small_distance_with_a_large_error_is_not_converged():
    run = train(CURVED, band=Band(0, 10, "none", offset=0.02))
    assert run.table["distances"][-1] <= 1e-2 < run.result.error_estimate
    assert run.verdict.state == "limit"
    assert "but the output's error" in run.verdict.reason


def test_a_bump_between_the_test_points_is_not_converged():
    run = train(modal(lambda p: [5 + np.sin(2 * np.pi * p[0]) ** 2]))
    assert (len(run.points), run.verdict.state) == (5, "limit")
    assert run.result.error_estimate > 0.3


def test_a_narrow_peak_that_tol_synth_removed_shows_in_the_estimate():
    """It holds a third of the norm, but single solves away from it see a hundredth."""

    def solve(s, p):
        state = np.array([[1 / (s - 5 + 3j)], [0.001 * (p[0] < -0.4) / (s - 7.123 + 1e-5j)]])
        return state, state

    run = train(solve, band=Band(0, 10, "none"), tolerance=0.1)
    assert (run.table["poles"], run.verdict.state) == (1, "limit")
    lost, smooth = 0.001**2 * np.pi / 1e-5, 2 / 3 * np.arctan(5 / 3)
    assert run.result.error_estimate == pytest.approx(np.sqrt(lost / (lost + smooth)), rel=0.05)


@pytest.mark.parametrize("family", [zoo.structure, zoo.undamped, zoo.decades])
def test_the_estimate_is_near_the_truth_on_made_up_models(family):
    specimen = zoo.specimen(family, 0)
    band, traits = specimen.band, Traits(real=specimen.real)
    run = train(specimen.solve, band=band, box=specimen.box, traits=traits, pole_unit=band.high, max_samples=13)
    truth = np.quantile(specimen.errors(run.surrogate, 12), 0.9)
    assert truth / 3 < run.result.error_estimate < 4 * truth


@pytest.mark.parametrize(("limit", "value"), [("max_level", 5), ("max_samples", 1), ("max_samples", 8)])
def test_limits_on_level_and_samples_end_a_run(limit, value):
    run = train(JUMP, **{limit: value})
    assert run.verdict.state == "limit"
    assert f"{limit} = {value}" in run.verdict.reason
    assert (
        len(run.points) == value if limit == "max_samples" else np.diff(np.sort(run.points, axis=0).T).min() == 1 / 16
    )
    assert run.result.error_estimate is not None
    assert limit != "max_level" or min(run.table["distances"]) > 0.1


@pytest.mark.parametrize("budget", [1, 40, 200])
def test_the_budget_ends_a_run_and_pays_for_the_check(budget):
    run = train(CURVED, 2, tolerance=1e-4, max_solves=budget)
    assert run.verdict.state == "limit"
    assert str(budget) in run.verdict.reason
    assert 0.7 * budget <= run.bench.solves < budget + 4
    if budget == 200:
        truth = np.quantile(true_errors(run.surrogate, CURVED), 0.9)
        assert truth / 3 < run.result.error_estimate < 3 * truth


@pytest.mark.parametrize("options", [{}, {"max_solves": 150}, {"split": {"p": 2}, "backward_points": True}])
def test_timing_and_early_starts_change_nothing(options):
    bench = Bench(CURVED)
    first = train(bench, 2, tolerance=0.03, **options)
    for seed in range(3):
        other = train(bench, 2, tolerance=0.03, rng=np.random.default_rng(seed), speculate=seed, **options)
        assert (other.points, other.verdict) == (first.points, first.verdict)
        np.testing.assert_array_equal(*(run.surrogate(FREQUENCIES, [0.3, -0.6]) for run in (first, other)))
        assert other.result.error_estimate == first.result.error_estimate


def test_forward_points_start_before_their_iteration_has_ended():
    coordinator, bench = coordinator_for(), Bench(CURVED)
    *jobs, slow = coordinator.ask()
    assert slow.point == (0.5,)
    assert [job.point for job in coordinator.ask_likely(9)] == [(-0.75,), (-0.25,), (0.25,), (0.75,)]
    coordinator = coordinator_for()
    coordinator.ask()
    for job in jobs:
        coordinator.tell(job, bench.run(job))
    assert [job.point for job in coordinator.ask()] == [(-0.75,), (-0.25,)]
    assert coordinator.result.surrogate.poles([1]).real.max() > 6.9


@pytest.mark.parametrize("broken", [(0, 0), (1, 0), (0.5, 0)])
def test_training_goes_on_around_a_failed_point(broken):
    def solve(s, point):
        if point == broken:
            raise SolveError("no mesh")
        return CURVED(s, point)

    run = train(solve, 2, tolerance=0.05)
    assert broken not in run.points
    assert run.verdict.state == "converged"
    truth = np.quantile(true_errors(run.surrogate, CURVED, 20), 0.9)
    assert truth < 0.05
    assert run.result.error_estimate > truth / 3


def test_no_claim_covers_a_region_where_the_solver_fails():
    def solve(s, point):
        if point[0] > 0.4:
            raise SolveError("no mesh")
        return CURVED(s, point)

    run = train(solve)
    assert run.verdict.state == "limit"
    assert "solver failing" in run.verdict.reason
    assert run.surrogate.poles([-0.3]).real.min() == pytest.approx(3 + 0.09 / 4 - 0.027 / 8, abs=0.01)


@pytest.mark.parametrize("dimension", [0, 1, 3])
def test_a_solver_that_always_fails_leaves_no_surrogate(dimension):
    def solve(s, point):
        raise SolveError("no licence")

    run = train(solve, dimension)
    assert (run.verdict.state, run.result) == ("failed", None)


def test_other_settings_and_the_other_method_hand_their_solves_on():
    bench = Bench(CURVED)
    first = train(bench)
    spent = bench.solves
    second = train(bench, margin=7, tol_synth=1)
    checks = sum(len(job.s) for job, _ in second.coordinator.settled if isinstance(job, Probe))
    assert second.points == first.points
    assert bench.solves - spent <= checks

    bench = Bench(CURVED)
    bench.run(Sweep((0.0,), BAND, False, 1e-4))
    spent = bench.solves
    _, sample = train(bench, max_samples=1).coordinator.settled[0]
    assert len(sample.s) <= spent + 2
    assert len(sample.s) > spent >= 4


def test_an_undamped_model_gets_an_offset_and_says_so():
    run = train(modal(lambda p: [5 + p[0]]), band=Band(0, 10, "none"))
    assert (run.surrogate.band.offset, run.verdict.state) == (0.05, "converged")
    assert "offset of 0.05" in run.notes


@pytest.mark.parametrize("basis", ["hats", "nearest", "polynomial", "radial"])
def test_no_parameters(basis):
    solve = modal(lambda p: [3, 7])
    run = train(solve, 0, basis=basis)
    assert (run.verdict.state, run.points) == ("converged", [()])
    np.testing.assert_allclose(run.surrogate(4.0)[0], solve(4.0, ())[0])


@pytest.mark.parametrize("value", [lambda p: 0, lambda p: 2 + p[0]])
def test_a_response_without_poles(value):
    run = train(lambda s, p: value(p), band=Band(0, 10), traits=Traits(real=True))
    assert run.verdict.state == "converged"
    assert run.surrogate(3.0, [0.3]).item() == pytest.approx(value([0.3]))


def test_a_real_stable_system_stays_so_where_its_poles_turn_real():
    def solve(s, p):
        return 1 / (s**2 + (1.9 + 1.5 * p[0]) * s + 1)

    run = train(solve, band=Band(0, 6), traits=Traits(real=True), max_level=4)
    for p in (-0.8, 0.03, 0.1, 0.9):
        model = run.surrogate.at([p])
        assert model.poles.real.max() < 0
        np.testing.assert_allclose(model(-1j), model(1j).conj(), rtol=1e-9)
        assert model(1j).item() == pytest.approx(solve(1j, [p]), rel=0.05 if abs(p) > 0.5 else 0.5)
    np.testing.assert_allclose(np.sort(run.surrogate.poles([-1])), np.sort(np.roots([1, 0.4, 1])))


def test_memory_for_a_whole_state_does_not_grow_with_the_solves():
    n, samples, solves_each = 10_000, 17, 20
    shapes = np.random.default_rng(0).normal(size=(n, 2))

    def solve(s, p):
        state = shapes @ CURVED(s, p)[0]
        return state, sketch(state)

    class Forgetful(Bench):
        def run(self, job):
            return Bench(solve).run(job)

    points = np.linspace(-1, 1, samples)[:, None].tolist()
    tracemalloc.start()
    try:
        run = train(
            Forgetful(solve), traits=Traits(whole_state=True), frequency_start_points=solves_each, points=points
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.table["sample_solves"] > samples * solves_each
    # One frequency loop holds its own snapshots a few times over; nothing holds those of all loops.
    assert peak < 16 * n * (samples * 4 + 6 * solves_each) < 16 * n * run.table["sample_solves"] / 1.5
    assert run.surrogate.parts[0].output_basis.shape == (n, 2)
    np.testing.assert_allclose(run.surrogate(4 + 1j, [0.5])[0], solve(4 + 1j, [0.5])[0], atol=1e-8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"degree": 2}, "classic.degree: applies only"),
        ({"haar_grid": True}, "classic.haar_grid: has no points on the faces"),
        ({"split": {"q": 2}}, "classic.split.q: is not a parameter"),
        ({"split": {"p": 600}}, "classic.split: makes 600 parts"),
        ({"split": {"p": 2}, "points": [[0]]}, "classic.split: cannot be combined"),
        ({"points": [[0], [0, 1]]}, "point 2 must list a value for each of: p"),
        ({"points": [[3]]}, "p = 3 is outside its range"),
        ({"remove": ["unstable"]}, "stability has no meaning"),
        ({"tol_synth": 1.5}, "classic.tol_synth"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Study(model=CURVED, parameters={"p": [-1, 1]}, frequency={"band": [0, 1], "unit": "none"}, classic=settings)


def test_peaks_between_the_test_frequencies_are_not_claimed(data):
    """The space station's poles crowd between a few of the hundred test frequencies, and the loop stops too soon."""
    study = load_study(data / "slicot" / "iss.toml")
    solve, traits = solver_of(study)
    run = train(solve, 0, band=study.band, traits=traits, tolerance=1e-4)
    truth = true_errors(run.surrogate, solve, 1)[0]
    assert run.result.error_estimate > truth / 3
    assert run.verdict.state == "limit" or truth < 1e-4
