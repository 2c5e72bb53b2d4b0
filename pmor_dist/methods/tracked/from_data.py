"""A surrogate from sweeps that exist already. Nothing is solved, so the estimate comes from leaving designs out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.calibration import calibrated, errors_of
from pmor_dist.methods.data_verdict import SUGGESTIONS, verdict_on_data
from pmor_dist.methods.misfit import bounded, usual_misfit
from pmor_dist.methods.protocol import Result, Verdict
from pmor_dist.methods.tracked.bars import with_left_out_bars
from pmor_dist.methods.tracked.entrywise_fit import fit_entrywise
from pmor_dist.methods.tracked.held_out import QUANTILE
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.refinement import Acquisition, error_beyond_the_samples
from pmor_dist.methods.tracked.variance import scattered_nodes
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.measure import roughly
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.numerics.rational.vector_fitting import fit_readings
from pmor_dist.surrogate.record import Traits

_FIT_SHARE = 0.05
"""Times the tolerance: the target of each sweep's fit. Tight, since the data cost nothing more."""

_SCATTERED_SUGGESTIONS = 8
"""Drawn when there is one design only. More than are needed, since some coincide on the coarse grid."""

_FIT_DOMINATES = 0.7
"""About 1 / √2: from here on the sweeps' fits make half of the squared estimate, and more designs would not help."""


def fit_designs(
    band: Band,
    box: Box,
    traits: Traits,
    tolerance: float,
    designs: Sequence[tuple[Point, Readings]],
    floor: float | None = None,
) -> tuple[Result, Verdict]:
    """The surrogate, whatever the order of the designs. `details["suggested"]` lists the designs to simulate next.

    With the 90th percentile of each kind of error, and the regions' largest projection error:

        estimate² = max(sweeps' fits, projection)² + max(predicted, leave-one-out, extrapolation)²

    The surrogate's misfit to the sweeps is a lower bound. With a `floor`, as in the `Goal`, all errors are entrywise.
    """
    learner, d, n = Learner(band, box, traits, tolerance, floor), box.dimension, len(designs)
    fit = fit_readings if floor is None else partial(fit_entrywise, floor=floor)
    for point, readings in sorted(designs, key=lambda design: (np.linalg.norm(box.to_cube(design[0])), design[0])):
        learner.add(point, fit(readings, band, real=traits.real, tolerance=_FIT_SHARE * tolerance))
    learner.update()
    fit_error = max(
        float(np.quantile([sample.error for sample in learner.samples], QUANTILE)),
        *(region.projection_error for region in learner.fits),
    )
    estimate: float | None = fit_error
    nodes = []
    if d and n > 1:
        acquisition = Acquisition(learner)
        estimate = float(
            np.hypot(fit_error, max(acquisition.now, acquisition.held_out, error_beyond_the_samples(learner)))
        )
        nodes = [node for _ in range(SUGGESTIONS) if (node := acquisition.take()) is not None]
    elif d:
        estimate, only = None, learner.node(learner.points[0])
        nodes = [node for node in scattered_nodes(_SCATTERED_SUGGESTIONS, d, 2) if node != only]

    obstacle = None
    if estimate is not None and fit_error > _FIT_DOMINATES * estimate:
        error = roughly(fit_error, floor)
        obstacle = f"the sweeps themselves can be fitted to {error} only: they are noisy or too coarse"
    verdict = verdict_on_data(learner.cube, estimate, tolerance, obstacle)
    surrogate = learner.surrogate([0] * n, [[n, 0, np.nan if estimate is None else estimate]])
    suggested = [box.named(box.point(node)) for node in nodes[:SUGGESTIONS] if verdict.state != "converged"]
    result = Result(surrogate, estimate, {"notes": learner.notes, "suggested": suggested})
    result, verdict = bounded(result, verdict, usual_misfit(surrogate, designs, dense=True, floor=floor), tolerance)
    if d:
        return with_left_out_bars(result, learner), verdict
    # A dense sweep has many more readings than its fit has unknowns, so they are as good as held out.
    return replace(result, surrogate=calibrated(result.surrogate, [errors_of(surrogate, *designs[0])])), verdict
