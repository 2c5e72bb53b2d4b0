"""The check of a learned equation, whose own uncertainty says at which frequencies errors are likely."""

import numpy as np

from pmor_dist.methods.check import Check
from pmor_dist.methods.jobs import Probe
from pmor_dist.methods.protocol import Goal
from pmor_dist.numerics.importance import stratified_draws
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.surrogate.equation.part import EquationPart
from pmor_dist.surrogate.model import Surrogate

_SHARES = (0.5, 0.3, 0.2)
"""Of the posterior variance, the response's energy and the uniform density. The last two catch what the first misses.
"""

_PANELS = 12
"""Each frequency costs a matrix inverse, and the quadrature refines itself around the peaks."""


def plan_equation_check(surrogate: Surrogate, count: int, seed: int, goal: Goal) -> Check:
    """Three draws at each of `count` scattered points."""
    band, box, (part,) = surrogate.band, surrogate.box, surrogate.parts
    assert isinstance(part, EquationPart)
    cube = scattered_points(count, box.dimension + 1, seed=seed)[:, : box.dimension]
    jobs, weights = [], []
    for u, shift in zip(cube, (np.random.default_rng(seed).permutation(count) + 0.5) / count, strict=True):
        equation = part.posterior.at(u)
        positions, widths = band.quadrature(part.fitting(equation.outputs).fit.poles, panels=_PANELS)
        outputs, spread = equation.outputs_and_spread(band.line(positions))
        densities = np.nan_to_num([sizes(spread) ** 2, sizes(outputs) ** 2, np.ones(len(widths))])
        mass = widths * (_SHARES @ (densities / (densities @ widths + 1e-300)[:, None]))
        draws = stratified_draws(widths, mass / mass.sum(), 3, shift)
        jobs.append(Probe(box.point(u), tuple(band.line(draws.positions).tolist())))
        weights.append(draws.weights)
    return Check(tuple(jobs), np.array(weights))
