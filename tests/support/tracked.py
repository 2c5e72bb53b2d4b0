"""Training with the default method in this process, and small models with known answers."""

import numpy as np

from pmor_dist.methods.tracked import Tracked
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.rational.pole_residue import l2_norm
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator
from tests.support.drive import Bench


def box_of(*ranges):
    return Box(tuple(Parameter(f"p{axis}", *limits) for axis, limits in enumerate(ranges)))


def trained(solve, band, box, tolerance=1e-2, *, real=True, max_solves=3000, bench=None, known=(), **driving):
    """The coordinator of a finished training on `solve(s, point)`."""
    coordinator = Coordinator(Tracked(band, box, Traits(real=real), tolerance, known), max_solves)
    (bench or Bench(solve)).drive(coordinator, **driving)
    return coordinator


def true_errors(surrogate, solve, count=30):
    """The error against direct solves, at random points."""
    band, box, errors = surrogate.band, surrogate.box, []
    for point in box.from_cube(np.random.default_rng(5).uniform(-1, 1, (count, box.dimension))):
        model = surrogate.at(point)
        positions, weights = band.quadrature(model.poles)
        s = band.line(positions)
        answers = [solve(z, tuple(point)) for z in s]
        exact = np.array([np.atleast_2d(y[0] if isinstance(y, tuple) else y) for y in answers])
        errors.append(l2_norm(model(s) - exact, weights) / l2_norm(exact, weights))
    return np.array(errors)


def oscillator(s, point):
    """One resonance, whose stiffness is the first parameter and whose damping is the second, if there is one."""
    return 1 / (s**2 + (point[1] if len(point) > 1 else 0.05) * s + point[0])
