"""The global quotient on systems whose poles and residues are known, and its contest with tracking."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pmor_dist.methods.tracked.global_quotient.iteration import leading_polynomials
from pmor_dist.methods.tracked.global_quotient.trials import QuotientSize, QuotientTrials, fixed_poles
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.refinement import Acquisition
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.measure import largest_error
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.modal_part import ModalPart
from pmor_dist.surrogate.quotient_part import QuotientPart
from pmor_dist.surrogate.record import Traits
from tests.support.chain import BAND, S, chain, exact_samples, unseen_errors
from tests.support.tracked import box_of


def fitted(samples, context, size=None):
    trials = QuotientTrials(samples, context, True, None)
    size = size or trials.descend(QuotientSize())
    assert np.isfinite(trials.score(size))
    return trials.fit(size)


@pytest.mark.parametrize("loss", [0, 0.01])
def test_veering_poles_and_their_residues_are_found_between_the_samples(loss):
    response = partial(chain, loss=loss, outputs=(0, 1))
    fit = fitted(*exact_samples(response, 12, 2, 1e-4, real=not loss))
    assert unseen_errors(fit.part, response).max() < 1e-4
    u = np.array([0.41, -0.07])
    (poles, residues), exact = fit.part.resonances_at(u), response(u)
    nearest = np.abs(poles[:, None] - exact.poles).argmin(axis=1)
    assert len(set(nearest)) == len(poles) >= (3 if loss else 6)
    assert poles == pytest.approx(exact.poles[nearest], abs=1e-4)
    assert residues == pytest.approx(exact.residues[nearest], abs=1e-4)
    assert fit.part.at(u).poles.real.max() < 0
    if not loss:
        assert np.array_equal(poles, poles[::-1].conj())
        assert fit.part(S.conj(), u[None]) == pytest.approx(fit.part(S, u[None]).conj(), abs=1e-9)


def test_a_factor_common_to_numerator_and_denominator_does_not_betray_a_left_out_sample():
    def rough(u):
        return PoleResidue(np.array([-1 - 0.2 * np.sin(40 * u.sum()) + 0j]), np.ones((1, 1, 1)), np.zeros((0, 1, 1)))

    fit = fitted(*exact_samples(rough, 20, 2))
    assert np.median(fit.errors) > np.median(unseen_errors(fit.part, rough)) / 3


def test_fits_that_are_wrong_between_their_solves_do_no_harm_at_the_solves():
    samples, context = exact_samples(chain, 14, 2)
    for index in (2, 5, 9):  # a false peak, so narrow that no solve sees it
        fit, pole = samples[index].fit, -1e-7 + 1j * (1.11 + 0.01 * index)
        residues = np.r_[fit.residues, np.full((2, 1, 1), 1e-5)]
        wrong = replace(fit, poles=np.r_[fit.poles, pole, pole.conjugate()], residues=residues)
        samples[index] = replace(samples[index], fit=wrong)
    plain, at_solves = (fitted(samples, context, QuotientSize(at_solves=flag)).part for flag in (False, True))
    assert unseen_errors(at_solves, chain).max() < 1e-2 < unseen_errors(plain, chain).max()


def test_a_floor_holds_a_weak_entry_to_its_own_size():
    response, floor, u = partial(chain, outputs=(0, 4)), 1e-5, np.array([0.3, -0.6])
    samples, context = exact_samples(response, 12, 2, depth=floor)
    size = QuotientSize(multilinear=True)
    plain, weighted = (fitted(samples, replace(context, floor=x), size).part for x in (None, floor))
    plain_error, error = (largest_error(part.at(u), response(u), BAND, floor) for part in (plain, weighted))
    assert error < min(0.01, plain_error / 10)


def test_polynomials_go_to_the_parameters_that_matter_and_to_products_if_multilinear():
    degrees = leading_polynomials(np.array([1, 1e-3]), 4, multilinear=False)[0].degrees
    assert degrees.tolist() == [[0, 0], [1, 0], [2, 0], [3, 0]]
    assert leading_polynomials(np.ones(4), 16, multilinear=True)[0].degrees.max() == 1


@pytest.mark.parametrize("band", [BAND, Band(1e-3, 1e6, "Hz", log=True), Band(-2, -1)])
def test_fixed_poles_are_stable_and_distinct_even_if_the_samples_poles_coincide(band):
    poles = fixed_poles(band, band.line(np.full(20, 0.5 + 0.01j)), 4, real=True)
    assert len(np.unique(poles)) == 4
    assert poles.real.max() < 0 < poles.imag.min()


@pytest.mark.parametrize("state", [False, True])
def test_the_learner_takes_the_quotient_only_without_a_state_and_can_refine_it(state):
    box, samples, context = box_of((-1, 1), (-1, 1)), *exact_samples(chain, 12, 2)
    learner = Learner(BAND, box, Traits(real=True), 1e-3)
    for u, sample in zip(context.points, samples, strict=True):
        modes = {"shapes": np.ones((10, 1), complex), "couplings": sample.fit.residues[:, 0]} if state else {}
        learner.add(box.point(u), replace(sample, **modes))
    learner.update()
    surrogate, acquisition = learner.surrogate([0] * 12, []), Acquisition(learner)
    assert isinstance(surrogate.parts[0], ModalPart if state else QuotientPart)
    assert (unseen_errors(surrogate.parts[0], chain).max() < 1e-3) == (acquisition.now < 1e-3) == (not state)
    assert acquisition.take() is not None
