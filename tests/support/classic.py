"""Runs the classic method in this process, on models whose poles and residues are known."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.methods.classic import Classic
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator
from tests.support.drive import Bench

BAND = Band(0, 10, "none", offset=0.5)


def cube(dimension):
    return Box(tuple(Parameter(name, -1, 1) for name in "pqr"[:dimension]))


def modal(poles, strengths=lambda p: 1):
    """The solver whose output and state are strengths(p)[j] / (s − poles(p)[j]), a row for each pole."""

    def solve(s, point):
        fractions = [1 / complex(s - pole) for pole in poles(point)]  # unlike NumPy, this raises on a pole
        state = (strengths(point) * np.array(fractions))[:, None]
        return state, state

    return solve


@dataclass
class Trained:
    coordinator: Coordinator
    bench: Bench

    def __post_init__(self):
        self.verdict, self.result = self.coordinator.verdict, self.coordinator.result
        if self.result:
            self.surrogate, self.table = self.result.surrogate, self.result.details["classic"]
            self.record, self.notes = self.surrogate.record, " ".join(self.result.details["notes"])
            self.points = [tuple(point) for point in self.record.points.tolist()]


def coordinator_for(dimension=1, *, band=BAND, box=None, traits=None, tolerance=1e-2, max_solves=None, **settings):
    box, settings = box or cube(dimension), ClassicSettings(**settings)
    return Coordinator(Classic(band, box, traits or Traits(), tolerance, settings, max_solves), max_solves)


def train(solver, dimension=1, *, rng=None, speculate=0, **options):
    """`solver` is `solve(s, point)`, or a bench that already holds solves."""
    bench, coordinator = solver if isinstance(solver, Bench) else Bench(solver), coordinator_for(dimension, **options)
    bench.drive(coordinator, rng, speculate)
    return Trained(coordinator, bench)


def true_errors(surrogate, solve, count=30):
    """The errors at random points, by direct solves at 400 equispaced frequencies."""
    box, band = surrogate.box, surrogate.band
    s = band.line((np.arange(400) + 0.5) / 400)
    errors = []
    for point in box.from_cube(np.random.default_rng(7).uniform(-1, 1, (count, box.dimension))):
        answers = [solve(z, tuple(point)) for z in s]
        truth = np.array([np.atleast_2d(y[0] if isinstance(y, tuple) else y) for y in answers])
        errors.append(np.linalg.norm(surrogate.at(point)(s) - truth) / np.linalg.norm(truth))
    return np.array(errors)
