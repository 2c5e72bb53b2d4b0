"""The posterior, its cross-validation and its gradient, against closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pytest

from pmor_dist.methods.joint.cross_validation import CrossValidation
from pmor_dist.methods.joint.prospects import Progress, unusable_state
from pmor_dist.methods.joint.tuning import TriedPrior, plain_priors, tuned
from pmor_dist.surrogate.equation.posterior import Posterior
from tests.support.geometry import renumbered, stretched
from tests.support.joint import chain, collected
from tests.support.zoo import specimen

KINDS = [{"real": True}, {"real": False}, {"real": True, "inputs": 2}]


def reduced(model, count):
    return collected(model, count).reduced(np.arange(count), model.band, 1e-9)[0]


def smooth_prior():
    prior = next(plain_priors(2))
    return replace(prior, weights=prior.weights + 1e-7, ridge=1e-8)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_an_affine_equation_is_found_once_the_equations_outnumber_its_terms(kind):
    model, second_order = chain(**kind), list(plain_priors(2))[2]
    s, u = model.band.line(np.linspace(0, 1, 40)), np.array([0.3, -0.6])
    exact = model.exact(s, model.box.point(u))[0]
    few, enough = (Posterior(reduced(model, count), second_order).at(u).outputs(s) for count in (3, 70))
    assert np.linalg.norm(few - exact) > 0.1 * np.linalg.norm(exact)
    assert np.linalg.norm(enough - exact) < 1e-6 * np.linalg.norm(exact)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_leaving_a_design_out_is_fitting_without_it(kind):
    solves = reduced(chain(**kind), 14)
    solves = replace(solves, cube=solves.cube[np.r_[0:13, 2]])  # the last solve shares its design
    predicted, spread = CrossValidation(Posterior(solves, smooth_prior()), np.array([5, 13])).outputs_and_spread()
    for row, (held, left_out) in enumerate([(5, [5]), (13, [2, 13])]):
        rest = {name: np.delete(getattr(solves, name), left_out, axis=0) for name in ("s", "cube", "columns")}
        equation = Posterior(replace(solves, **rest), smooth_prior()).at(solves.cube[held])
        expected = equation.outputs_and_spread(solves.s[[held]])
        assert predicted[row] == pytest.approx(expected[0][0], rel=1e-5)
        assert spread[row] == pytest.approx(expected[1][0], rel=1e-4)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_gradient_is_that_of_the_score(kind):
    solves, held, prior = reduced(chain(**kind), 16), np.arange(10, 16), smooth_prior()
    slopes = TriedPrior.of(solves, prior, held).validation.slopes()

    def slope(field, where=()):
        value = np.array(getattr(prior, field))
        step = np.zeros_like(value)
        step[where] = 1e-3
        up, down = (TriedPrior.of(solves, replace(prior, **{field: value * np.exp(x)}), held) for x in (step, -step))
        return pytest.approx((up.score - down.score) / 2e-3, rel=0.02, abs=1e-5)

    for where in [(1, 0), (0, 1), (0, 2), (2, 3), (0, 4), (5, 1)]:
        assert slopes.weights[where] * prior.weights[where] == slope("weights", where)
    assert list(slopes.lengths) == [slope("lengths", axis) for axis in range(3)]
    assert slopes.ridge == slope("ridge")


def test_tuning_finds_the_noise():
    model, rng = chain(), np.random.default_rng(0)
    solves = reduced(model, 80)
    noisy = replace(solves, columns=solves.columns + 1e-3 * rng.standard_normal(solves.columns.shape))
    exact, rough = (tuned(x, np.arange(50, 80), None, 20) for x in (solves, noisy))
    assert exact.posterior.ridge < 1e-11
    assert 1e-9 < rough.posterior.ridge < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_rows_are_told_from_a_stretched_mesh(seed):
    """Training asks again in every round, and one answer is enough."""
    rounds = (24, 30, 36)
    assert not any(unusable_state(collected(specimen(stretched, seed), n)) for n in rounds)
    assert any("new meaning" in (unusable_state(collected(specimen(renumbered, seed), n)) or "") for n in rounds)


@pytest.mark.parametrize(("order", "unknowns", "stalled"), [(3, 10, False), (0.5, 10, True), (0.5, 1000, False)])
def test_a_stall_is_an_error_that_falls_slowly_after_it_should_have_dropped(order, unknowns, stalled):
    progress = Progress()
    for count in range(20, 200, 15):
        progress.note(count, error := (count / 10) ** -order)
    assert progress.order == pytest.approx(order)
    assert progress.is_stalled(unknowns, error) == stalled
