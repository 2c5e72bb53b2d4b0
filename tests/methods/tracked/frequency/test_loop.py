"""The greedy frequency loop, against direct solves."""

import zlib

import numpy as np
import pytest

from pmor_dist.methods.tracked.frequency import loop
from pmor_dist.methods.tracked.frequency.loop import frequency_loop
from pmor_dist.numerics.band import Band
from tests.support import zoo
from tests.support.drive import MemoryOracle


def swept(model, tolerance=1e-4, **options):
    point = model.box.point(np.full(model.box.dimension, 0.3))
    oracle = MemoryOracle(lambda s: model.solve(s, point), options.pop("inherited", ()))
    sample = frequency_loop(oracle, model.band, real=options.pop("real", model.real), tolerance=tolerance, **options)
    return sample, model.error(sample.fit, model.band.offset_for(sample.fit.poles), point), oracle


@pytest.mark.parametrize(
    "family", [zoo.structure, zoo.many_ports, zoo.outputs_only, zoo.diffusion, zoo.decades, zoo.delayed, zoo.undamped]
)
def test_the_fit_is_within_the_tolerance(family):
    sample, error, _ = swept(zoo.specimen(family, 2))
    assert sample.reason == loop.CONVERGED
    assert error < 1e-4


def test_the_state_and_the_conjugates_each_save_solves():
    model = zoo.specimen(zoo.overdamping, 0)
    counts = [
        len(swept(zoo.replace(model, state=state), 1e-6, real=real)[0].s)
        for state, real in [(True, True), (True, False), (False, False)]
    ]
    assert counts[0] < counts[1] < counts[2]


def test_solves_that_exist_are_not_made_again():
    model = zoo.specimen(zoo.structure, 1)
    first = swept(model, 1e-2)[2]
    sample, error, second = swept(model, 1e-6, inherited=first.made)
    assert error < 1e-6
    assert len(second.made) == len(sample.s) - len(first.made) <= 4


def test_a_state_much_richer_than_the_output_does_not_hold_it_up():
    poles = -0.3 + 1j * np.linspace(0, 30, 400)

    def solve(s):
        state = 1 / (s - poles[:, None] + 0.29)
        return state[:1] + state[7:8], state

    sample = frequency_loop(MemoryOracle(solve), Band(0, 30), real=False, tolerance=1e-4)
    assert sample.reason == loop.CONVERGED
    assert len(sample.s) < 20


def test_noise_is_noticed_and_adds_no_peaks():
    def exact(s):
        return 1 / (s**2 + 0.02 * s + 1)

    def noisy(s):
        return exact(s) * (1 + 1e-4 * np.random.default_rng(zlib.crc32(repr(s).encode())).standard_normal())

    band = Band(0, 2)
    sample = frequency_loop(MemoryOracle(noisy), band, real=True, tolerance=1e-8)
    assert sample.reason == loop.NOISE_FLOOR
    assert len(sample.s) < 30
    assert np.count_nonzero(sample.fit.contributions(band) > 1e-2) == 2
    s = band.line(np.linspace(0, 1, 2000))
    assert np.linalg.norm(sample.fit(s)[:, 0, 0] - exact(s)) < 1e-3 * np.linalg.norm(exact(s))


@pytest.mark.parametrize("family", [zoo.veering, zoo.outputs_only, zoo.undamped])
def test_with_a_floor_the_notches_are_within_the_tolerance_too(family):
    model = zoo.specimen(family, 0)
    sample = swept(model, 5e-3, floor=1e-3)[0]
    point = model.box.point(np.full(model.box.dimension, 0.3))
    assert model.error(sample.fit, sample.fit.measurable(model.band), point, floor=1e-3) < 5e-3


@pytest.mark.parametrize("rows", [1, 5])
def test_noise_that_hides_a_notch_ends_the_loop_with_an_honest_error(rows):
    rng, band = np.random.default_rng(0), Band(0.5, 2)

    def exact(s):
        return np.linspace(1, 2, rows)[:, None] * (s**2 + 1.9) / (s**2 + 0.1 * s + 1) / (s + 1)

    oracle = MemoryOracle(lambda s: exact(s) + 1e-4 * rng.standard_normal((rows, 1)))
    sample = frequency_loop(oracle, band, real=True, tolerance=1e-4, floor=1e-3)
    assert (sample.reason, len(sample.s) < 60) == (loop.NOISE_FLOOR, True)
    assert 1e-3 < sample.error < 0.1  # the noise is 1e-4, and the floor 5e-3 to 1e-2


def test_a_large_output_is_measured_in_its_own_entries():
    zeros = np.linspace(1, 3, 1000)[:, None]

    def exact(s):
        return (s**2 + zeros) * np.exp(-s) / (s**2 + 0.1 * s + 1)

    fit = frequency_loop(MemoryOracle(exact), Band(0.5, 2), real=True, tolerance=1e-3, floor=1e-4).fit
    s = 1j * np.linspace(0.5, 2, 300)
    truth = np.array([exact(z) for z in s])
    assert (np.abs(fit(s) - truth) / np.maximum(np.abs(truth), 1e-4 * np.abs(truth).max())).max() < 1e-3
