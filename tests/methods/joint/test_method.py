"""Whole trainings by `joint` and `auto`, against direct solves."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pmor_dist.methods.joint import learner, prospects
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import method_named
from pmor_dist.models.protocol import SolveError
from pmor_dist.numerics.measure import entrywise_errors
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.store.objects.codec import pack
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator
from tests.support.drive import Bench
from tests.support.geometry import remeshed, renumbered, stretched
from tests.support.joint import chain, trained, true_error
from tests.support.zoo import diffusion, hysteretic, specimen, undamped

POINT, FREQUENCIES = (0.37, 0.81), np.linspace(0.2, 1.3, 50)


@cache
def two_inputs():
    model = chain(inputs=2)
    return model, trained(model).result.surrogate


def assert_converged(model, run, method="joint"):
    assert (run.verdict.state, run.result.details["method_used"]) == ("converged", method)
    assert true_error(model, run) <= model.tolerance


@pytest.mark.parametrize("family", [stretched, remeshed, diffusion, hysteretic], ids=lambda family: family.__name__)
def test_converged_is_true_in_few_solves(family):
    model = specimen(family, 0)
    run = trained(model, bench=(bench := Bench(model.solve)))
    assert_converged(model, run)
    assert bench.solves < 250


def test_poles_and_residues_are_the_systems_own():
    model, surrogate = two_inputs()
    poles, residues = surrogate.poles(POINT), surrogate.residues(POINT)
    exact = model.poles(POINT)
    for pole in exact[(np.abs(exact.imag) > 0.2) & (np.abs(exact.imag) < 1.3)]:
        nearest = np.argmin(np.abs(poles - pole))
        assert poles[nearest] == pytest.approx(pole, rel=1e-4)
        assert residues[nearest] == pytest.approx(1e-7 * model.exact([pole + 1e-7], POINT)[0][0], rel=1e-2, abs=1e-3)
    assert np.abs(poles[:, None] - exact).min(axis=1).max() < 0.02


def test_it_is_real_and_stable_and_its_forms_agree():
    _, surrogate = two_inputs()
    for point in np.random.default_rng(0).random((5, 2)):
        response, s = surrogate.at(point), 1j * FREQUENCIES
        assert response.poles.real.max() <= 0
        assert response(s.conj()) == pytest.approx(response(s).conj())
        assert surrogate(FREQUENCIES, [point, point])[1] == pytest.approx(response(s))


def test_a_users_change_to_a_response_does_not_reach_the_next_one():
    _, surrogate = two_inputs()
    before = surrogate(FREQUENCIES, POINT)
    surrogate.parts[0].compact(surrogate.box.to_cube(POINT)).residues[:] = 0
    np.testing.assert_array_equal(surrogate(FREQUENCIES, POINT), before)


def test_a_prediction_at_one_frequency_is_that_of_the_designs_equation():
    """With noise, since the spread of an exact equation is round-off."""
    surrogate = trained(chain(inputs=2, noise=3e-4, tolerance=1e-2)).result.surrogate
    posterior, u = surrogate.parts[0].posterior, surrogate.box.to_cube(POINT)
    for s in 1j * FREQUENCIES[::10, None]:
        np.testing.assert_allclose(posterior.predicted(s, u), posterior.at(u).outputs_and_spread(s), rtol=1e-2)


def test_an_error_bar_does_not_depend_on_the_other_frequencies():
    _, surrogate = two_inputs()
    part, u, s = surrogate.parts[0], surrogate.box.to_cube(POINT)[None], 1j * FREQUENCIES
    alone = np.concatenate([part.spread(x, u) for x in s[:, None]], axis=1)
    np.testing.assert_allclose(alone, part.spread(s, u), rtol=0.1)


def test_the_gradient_is_the_systems_own():
    model, surrogate = two_inputs()
    exact = [
        (model.exact(1j * FREQUENCIES, POINT + h)[0] - model.exact(1j * FREQUENCIES, POINT - h)[0]) / 2e-6
        for h in 1e-6 * np.eye(2)
    ]
    assert np.linalg.norm(surrogate.gradient(FREQUENCIES, POINT) - exact) < 3e-3 * np.linalg.norm(exact)


def test_an_unstable_system_keeps_its_unstable_poles():
    model = chain(damping=-0.05)
    run = trained(model)
    assert_converged(model, run)
    assert run.result.surrogate.poles(POINT).real == pytest.approx(0.025, rel=0.1)


@pytest.mark.parametrize("model", [chain(damping=0, tolerance=1e-2), specimen(undamped, 0)], ids=["rad/s", "none"])
def test_without_damping_the_error_is_measured_at_an_offset(model):
    run = trained(model)
    assert_converged(model, run)
    assert run.result.surrogate.band.offset > 0
    assert "offset" in run.result.details["notes"][0]


def test_a_large_output_is_its_own_state():
    model = chain(outputs=np.random.default_rng(0).standard_normal((400, 5)), state=False)
    run = trained(model)
    assert_converged(model, run)
    assert run.result.surrogate.shape == (400, 1)
    assert run.result.surrogate.parts[0].output_basis.shape == (400, 5)


def test_noise_below_the_tolerance_does_no_harm():
    model = chain(noise=3e-4, tolerance=1e-2)
    assert_converged(model, trained(model))


def test_without_parameters():
    model = chain(dimension=0)
    assert_converged(model, trained(model, "joint"))
    assert_converged(model, trained(model, "auto"), "tracked")


def shorter_beyond_the_middle(s, point):
    output, state = chain(dimension=1).solve(s, point)
    return output, state[: 5 - (point[0] > 0.5)]


@pytest.mark.parametrize(
    ("model", "solve", "reason"),
    [
        (chain(dimension=1, state=False, tolerance=1e-2), None, "no state"),
        (chain(dimension=1, tolerance=1e-2), shorter_beyond_the_middle, "length changes"),
        (specimen(renumbered, 1), None, "new meaning"),
    ],
    ids=["none", "length", "renumbered"],
)
def test_without_a_usable_state_auto_hands_over_and_joint_ends(model, solve, reason):
    alone = trained(model, "joint", solve=solve)
    assert alone.verdict.state == "limit"
    assert reason in alone.verdict.reason
    run = trained(model, solve=solve)
    assert_converged(model, run, "tracked")
    assert reason in run.result.details["notes"][0]


def test_an_error_that_stops_falling_ends_it_with_a_fair_estimate():
    model = chain(noise=3e-2)
    run = trained(model, "joint")
    assert (run.verdict.state, "stopped falling" in run.verdict.reason) == ("limit", True)
    assert run.result.error_estimate > true_error(model, run) / 3


def test_it_ends_before_the_fit_outgrows_its_limit(monkeypatch):
    monkeypatch.setattr(learner, "MOST_EQUATIONS", 16)
    run = trained(chain(), "joint")
    assert run.verdict.state == "limit"
    assert f"more than {prospects.MOST_EQUATIONS} conditions" in run.verdict.reason
    assert len(run.result.surrogate.parts[0].solves.s) == 8


def test_the_order_in_which_solves_end_changes_nothing():
    model, surrogate = two_inputs()
    shuffled = trained(model, rng=np.random.default_rng(1)).result.surrogate
    np.testing.assert_array_equal(pack(shuffled).values, pack(surrogate).values)


@pytest.mark.parametrize(("edge", "state"), [(0.97, "converged"), (0.6, "limit")])
def test_where_the_solver_fails_nothing_is_claimed(edge, state):
    model = chain()
    run = trained(model, solve=failing(model, lambda point: point[0] > edge))
    assert run.verdict.state == state
    assert state == "converged" or "the solver failed at" in run.verdict.reason


def failing(model, where):
    def solve(s, point):
        if where(point):
            raise SolveError("the mesh is tangled")
        return model.solve(s, point)

    return solve


def test_failures_at_the_first_few_designs_do_not_end_it():
    model = chain(tolerance=1e-2)
    assert_converged(model, trained(model, solve=failing(model, lambda point: bool({0, 1} & set(point)))))


@pytest.mark.parametrize("dimension", [0, 1])
def test_a_solver_that_always_fails_ends_it(dimension):
    model = chain(dimension=dimension)
    run = trained(model, "joint", solve=failing(model, lambda _: True))
    assert (run.verdict.state, len(run.settled) <= 16) == ("failed", True)


def with_a_hidden_step():
    smooth = chain(tolerance=1e-2)

    def matrices(p):
        *others, outputs = smooth.matrices(p)
        return *others, outputs * (1.5 if 0.53 < p[0] < 0.7 else 1)

    return replace(smooth, matrices=matrices)


def test_a_check_that_a_budget_cuts_short_still_raises_the_estimate():
    model = with_a_hidden_step()
    run = trained(model, "joint", budget=40)
    assert run.result.error_estimate > model.tolerance


def test_a_full_equation_gets_one_check_and_the_estimate_that_it_found(monkeypatch):
    monkeypatch.setattr(learner, "MOST_EQUATIONS", 40)
    model = with_a_hidden_step()
    run = trained(model, "joint")
    assert (run.verdict.state, 30 < len(run.settled) < 90) == ("limit", True)
    assert run.result.error_estimate > true_error(model, run) / 3


def test_a_check_avoids_the_stored_designs_of_an_earlier_one():
    """As after a narrower band, as many solves are left as the earlier training had made before its check."""
    model = chain(tolerance=1e-2)
    solved = [(job.point, readings) for job, readings in trained(model).settled]
    run = trained(model, stored=lambda: solved[30:])
    assert_converged(model, run)
    assert not {job.point for job, _ in run.settled[-30:]} & {point for point, _ in solved[30:]}


def test_the_one_sweep_without_parameters_is_no_check_of_itself():
    run = trained(chain(dimension=0), "joint", sweep=40)
    assert (run.verdict.state, len(run.settled)) == ("limit", 1)


def test_a_budget_leaves_the_best_equation():
    run = trained(chain(), budget=14)
    assert (run.verdict.state, len(run.settled)) == ("limit", 14)
    assert len(run.result.surrogate.parts[0].solves.s) == 14


def sweeps_of(model, points, count):
    s = model.band.line(np.linspace(0, 1, count))
    return [(point, Readings(s, *model.exact(s, point))) for point in map(tuple, points.tolist())]


def test_stored_solves_leave_only_the_check_to_pay():
    model = chain()
    stored, bench = sweeps_of(model, np.random.default_rng(0).random((25, 2)), 12), Bench(model.solve)
    run = trained(model, bench=bench, stored=lambda: stored)
    assert_converged(model, run)
    assert bench.solves == 30
    assert not {job.point for job, _ in run.settled} & {point for point, _ in stored}
    assert len(run.result.surrogate.parts[0].solves.s) < 100


def steps_in_rounds_of(parallel, model, **goal):
    """The verdict, and for each step the jobs that it adds and the number that it waits for."""
    method = method_named("auto").start(Goal(model.band, model.box, Traits(real=True), 1e-3, parallel=parallel, **goal))
    order, settled, steps, bench = [], [], [], Bench(model.solve)
    while not (step := method.advance(settled)).verdict:
        steps.append((len(step.jobs), step.wait_for))
        order += step.jobs
        assert len(settled) < step.wait_for <= len(order)
        settled = [*settled, *((job, bench.run(job)) for job in order[len(settled) : step.wait_for])]
    return step.verdict.state, steps


def test_large_rounds_are_few():
    state, steps = steps_in_rounds_of(100, chain())
    assert (state, [jobs for jobs, _ in steps]) == ("converged", [100, 100])


def test_the_check_starts_once_enough_of_a_large_round_has_settled(monkeypatch):
    monkeypatch.setattr("pmor_dist.methods.joint.method._FIRST_AWAITED", 10)
    state, (first, *waits, check) = steps_in_rounds_of(200, chain())
    assert (state, first, check[0]) == ("converged", (200, 10), 200)
    assert waits and waits == [(0, 20), (0, 40), (0, 80)][: len(waits)]


def test_a_hand_over_within_a_large_round(monkeypatch):
    monkeypatch.setattr("pmor_dist.methods.joint.method._FIRST_AWAITED", 10)
    state, steps = steps_in_rounds_of(24, chain(dimension=1, state=False))
    assert (state, steps[0]) == ("converged", (24, 10))


def test_a_hand_over_waits_for_all_sweeps_of_a_large_round(monkeypatch):
    monkeypatch.setattr("pmor_dist.methods.joint.method._FIRST_AWAITED", 5)
    state, steps = steps_in_rounds_of(12, chain(dimension=1, state=False), sweep=40)
    assert (state, steps[:2]) == ("converged", [(12, 5), (0, 12)])


def test_a_budget_that_ends_before_the_hand_over_still_leaves_it_to_tracked(monkeypatch):
    monkeypatch.setattr("pmor_dist.methods.joint.method._FIRST_AWAITED", 5)
    model = chain(dimension=1, state=False)
    method = method_named("auto").start(Goal(model.band, model.box, Traits(real=True), 1e-3, parallel=12, sweep=40))
    Bench(model.solve).drive(run := Coordinator(method, max_sweeps=10, sweep=40))
    assert (run.verdict.state, run.result.details["method_used"]) == ("limit", "tracked")
    assert true_error(model, run) < 1e-3


def test_a_sweeping_solver_needs_few_sweeps():
    model = chain()
    run = trained(model, sweep=60)
    assert_converged(model, run)
    assert len(run.settled) <= 20


@pytest.mark.parametrize(("designs", "state"), [(3, "limit"), (12, "converged")])
def test_existing_sweeps_with_many_outputs(designs, state):
    model = chain(outputs=np.random.default_rng(0).standard_normal((8, 5)))
    sweeps = sweeps_of(model, np.random.default_rng(0).random((designs, 2)), 60)
    sweeps = [(point, replace(readings, sketches=None)) for point, readings in sweeps]
    result, verdict = method_named("joint").fit_designs(Goal(model.band, model.box, Traits(real=True), 1e-3), sweeps)
    assert (verdict.state, len(result.details["suggested"])) == (state, 3 * (state == "limit"))
    assert result.error_estimate > np.quantile(model.errors(result.surrogate, 20), 0.9) / 3


def test_without_a_state_auto_costs_no_more_than_tracked():
    model = chain(dimension=1, state=False, tolerance=1e-2)
    benches = [Bench(model.solve) for _ in range(2)]
    run = trained(model, "auto", bench=benches[0])
    trained(model, "tracked", bench=benches[1])
    assert {job.point for job, _ in run.settled[:8]} <= set(map(tuple, run.result.surrogate.record.points))
    assert benches[0].solves <= 1.2 * benches[1].solves


def test_tracked_fills_its_rounds_too():
    model = chain(tolerance=1e-2)
    method = method_named("tracked").start(Goal(model.band, model.box, Traits(real=True), 1e-2, parallel=32))
    settled, bench, rounds = [], Bench(model.solve), []
    while not (step := method.advance(settled)).verdict:
        rounds.append(len(step.jobs))
        settled += [(job, bench.run(job)) for job in step.jobs]
    assert (step.verdict.state, rounds) == ("converged", [32, 32])


def test_existing_sweeps_are_named_as_what_lacks_a_state():
    model = chain()
    sweeps = [(point, replace(x, sketches=None)) for point, x in sweeps_of(model, np.array([[0.2, 0.3]]), 20)]
    assert trained(model, "joint", existing=sweeps).verdict.reason == "the existing sweeps hold no state"


@pytest.mark.parametrize("rows", [1, 300])
def test_a_response_that_is_zero(rows):
    run = trained(chain(outputs=np.zeros((rows, 5))))
    assert run.verdict.state == "converged"
    assert np.abs(run.result.surrogate(FREQUENCIES, POINT)).max() < 1e-12


def test_a_tolerance_in_decibels():
    model = chain(tolerance=0.05)
    run = trained(model, floor=1e-3)
    assert (run.verdict.state, run.result.details["method_used"]) == ("converged", "joint")
    for point in np.random.default_rng(0).random((5, 2)):
        exact = model.exact(1j * FREQUENCIES, point)[0]
        assert entrywise_errors(run.result.surrogate(FREQUENCIES, point), exact, 1e-3).max() <= 0.05
