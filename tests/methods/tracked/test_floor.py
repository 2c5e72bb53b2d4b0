"""The entrywise error between designs, on a response whose second entry lies far below its first."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pmor_dist.methods.tracked.entrywise_fit import fit_entrywise
from pmor_dist.methods.tracked.from_data import fit_designs
from pmor_dist.methods.tracked.held_out import sample_errors
from pmor_dist.numerics.measure import largest_error
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.numerics.rational.vector_fitting import fit_readings
from pmor_dist.surrogate.record import Traits
from tests.support.chain import BAND, S, chain, exact_samples
from tests.support.tracked import box_of

RESPONSE, FLOOR = partial(chain, outputs=(0, 3)), 1e-4


@pytest.mark.parametrize(
    ("floor", "basis", "expected"), [(1e-6, None, 0.1), (1e-2, None, 0.01), (1e-6, [[1, 1]], 1e-4)]
)
def test_a_held_out_error_is_relative_to_each_entry_down_to_the_floor(floor, basis, expected):
    exact = PoleResidue(np.zeros(0, complex), np.zeros((0, 2, 1)), np.array([[[1], [1e-3]]]))
    wrong = replace(exact, polynomial=np.array([[[1], [1.1e-3]]]))
    _, context = exact_samples(lambda u: exact, 1, 1, floor=floor, output_basis=basis and np.array(basis))
    assert sample_errors([wrong], [exact], context)[0] == pytest.approx([expected], rel=2e-3)


def test_noise_at_the_peaks_of_a_sweep_does_not_spread_to_its_stop_band():
    exact = chain(np.zeros(1), outputs=(3,))
    noise = 1e-3 * np.random.default_rng(0).normal(size=(len(S), 1, 1))
    readings = Readings(S, exact(S) * (1 + noise))
    sample = fit_entrywise(readings, BAND, real=True, tolerance=1e-3, floor=FLOOR)
    plain = fit_readings(readings, BAND, real=True, tolerance=1e-7)
    error = largest_error(sample.fit, exact, BAND, FLOOR)
    assert error < largest_error(plain.fit, exact, BAND, FLOOR) / 3
    assert error / 3 < sample.error < 3 * error


def test_existing_sweeps_support_an_entrywise_claim():
    designs = [((u,), Readings(S, RESPONSE([u])(S))) for u in np.linspace(-1, 1, 7).tolist()]
    result, verdict = fit_designs(BAND, box_of((-1, 1)), Traits(real=True), 0.02, designs, FLOOR)
    errors = [largest_error(result.surrogate.at([u]), RESPONSE([u]), BAND, FLOOR) for u in (-0.85, -0.2, 0.45, 0.9)]
    assert verdict.state == "converged"
    assert max(errors) <= 0.02
