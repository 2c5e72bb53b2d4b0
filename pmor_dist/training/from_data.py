"""A surrogate from sweeps that exist already. Nothing is solved, so the estimate comes from leaving designs out."""

from collections.abc import Sequence

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.interpolation.box import Box
from pmor_dist.rational.band import Band
from pmor_dist.rational.sample import Readings
from pmor_dist.rational.vector_fitting import fit_readings
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.check import MARGIN
from pmor_dist.training.method import Result, Verdict
from pmor_dist.training.tracked.learner import Learner
from pmor_dist.training.tracked.refinement import Outlook

_FIT_SHARE = 0.05


def fit_designs(
    band: Band, box: Box, traits: Traits, tolerance: float, designs: Sequence[tuple[Point, Readings]]
) -> tuple[Result, Verdict]:
    learner = Learner(band, box, traits, tolerance)
    for point, readings in sorted(designs, key=lambda design: float(np.linalg.norm(box.to_cube(design[0])))):
        learner.add(point, fit_readings(readings, band, real=traits.real, tolerance=_FIT_SHARE * tolerance))
    fit = learner.refit()
    estimate = max(sample.error for sample in learner.samples)
    suggested = []
    if box.dimension:
        outlook = Outlook(learner.cube, fit.errors, fit.kernel, [], set(map(tuple, learner.cube.tolist())))
        estimate = float(np.hypot(estimate, max(outlook.now, np.quantile(fit.errors, 0.9))))
        suggested = [box.named(box.point(outlook.take())) for _ in range(3)]
    surrogate = learner.surrogate([0] * len(designs), [(len(designs), 0, estimate)])
    result = Result(surrogate, estimate, {"notes": [], "suggested": suggested})
    if MARGIN * estimate <= tolerance:
        return result, Verdict("converged", "designs that were left out are predicted within the tolerance")
    return result, Verdict("limit", "the data are too few for the tolerance")
