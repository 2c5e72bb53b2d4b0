"""The notes on a study that misdescribes its solver, from solves of a chain of masses."""

import numpy as np
import pytest

from pmor_dist.methods.diagnosis import diagnose, mistaken_real
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.record import Traits

CHAIN = 2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)
BAND = Band(0.2, 1.1)
ON = BAND.line(np.linspace(0.01, 0.99, 20))
MIXED, BESIDE = ON + 0.005 * (np.arange(20) % 2), ON + 0.02


def chain(s, viscous=0.0, loss=0.0):
    return np.linalg.inv(CHAIN * (1 + 1j * loss) + (viscous * s + s**2)[:, None, None] * np.eye(8))[:, -1:, :1]


@pytest.mark.parametrize(
    ("s", "outputs", "traits", "named"),
    [
        (ON, chain(ON, 0.02), Traits(real=True), None),
        (ON, chain(ON), Traits(real=True), None),
        (MIXED, chain(MIXED), Traits(real=True), None),
        (ON, chain(ON, loss=0.02), Traits(), None),
        (ON, 0 * chain(ON), Traits(real=True), None),
        (ON, chain(ON, loss=0.02), Traits(real=True), "model.real = false"),
        (ON, chain(ON, loss=-0.02), Traits(), 'model.time_convention = "exp(-iwt)"'),
        (ON, chain(ON, -0.02), Traits(real=True, conjugated=True), 'model.time_convention must be "exp(iwt)"'),
        (MIXED, (1 + 1j) * chain(ON), Traits(), "model.real_frequencies"),
        (BESIDE, chain(ON, 0.01), Traits(), "model.real_frequencies"),
    ],
)
def test_the_key_that_is_wrong_is_named_and_no_other(s, outputs, traits, named):
    notes = diagnose([Readings(s, outputs)], BAND, traits)
    assert [named in note for note in notes] == [True] if named else notes == []


@pytest.mark.parametrize(
    ("damping", "count", "is_named"),
    [
        (lambda s: 0.03j, 60, True),
        (lambda s: 0.03j, 10, False),
        (lambda s: 0.03 * s, 60, False),
        (lambda s: 0, 60, False),
        (lambda s: 0.03 * s + 0.03 * np.exp(-15 * s), 60, False),
    ],
    ids=["loss factor", "too few solves", "viscous", "lossless", "delay"],
)
def test_a_mistaken_real_is_named_from_one_solve_at_each_design(damping, count, is_named):
    solves = []
    for position, k in np.random.default_rng(0).random((count, 2)):
        s = BAND.line(np.array([position]))
        state = np.linalg.inv(CHAIN * (1 + k + damping(s[0])) + s[0] ** 2 * np.eye(8))[None, :, :1]
        solves.append(((k,), Readings(s, state[:, -1:], state)))
    notes = mistaken_real(solves, BAND, Box((Parameter("k", 0, 1),)))
    assert ["model.real = false" in note for note in notes] == [True] * is_named
