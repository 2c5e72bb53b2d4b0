"""Error bars where no check has been made: from each sample's prediction by the others."""

from dataclasses import replace

import numpy as np

from pmor_dist.methods.calibration import MOST_DESIGNS, HeldOutErrors, calibrated
from pmor_dist.methods.protocol import Result
from pmor_dist.methods.tracked.held_out import QUANTILE
from pmor_dist.methods.tracked.learner import Learner

_FREQUENCIES = 24
"""At each sample. They are shifted from one to the next, so together they cover the band densely."""

_MOST_VALUES = 2**22
"""Of a large output, fewer frequencies are taken."""

_SCALE_RANGE = (0.2, 5.0)
"""Bounds on estimate / left-out error. Beyond them the estimate is ruled by something that these errors do not show."""


def with_left_out_bars(result: Result, learner: Learner, estimate: float | None = None) -> Result:
    """The result with calibrated bars, if it has none yet.

    Samples lie on the box's faces and in its hardest places, so their errors when left out are not those of a random
    design. The estimate allows for that, and the errors are scaled so that their 90th percentile is the estimate:
    the one given, or else the result's.
    """
    surrogate, n = result.surrogate, len(learner.points)
    if surrogate.calibration or not result.error_estimate or n < 2 or n != len(surrogate.record.points):
        return result
    usual = max(float(np.nanquantile(learner.errors, QUANTILE)), 1e-300)
    scale = np.clip((estimate or result.error_estimate) / usual, *_SCALE_RANGE)
    regions = zip(learner.regions, learner.fits, strict=True)
    predictions = {k: x for region, fit in regions for k, x in zip(region.members, fit.predictions, strict=True)}
    rng, basis, held_out = np.random.default_rng(0), getattr(surrogate.parts[0], "output_basis", None), []
    chosen = rng.permutation(list(predictions))[:MOST_DESIGNS]
    count = int(np.clip(_MOST_VALUES / len(chosen) / np.prod(surrogate.shape), 1, _FREQUENCIES))
    for k in chosen:
        s = surrogate.band.line((np.arange(count) + rng.random()) / count)
        difference = predictions[k](s) - learner.samples[k].fit(s)
        errors = np.abs(difference if basis is None else basis @ difference)
        held_out.append(HeldOutErrors(learner.points[k], s, scale * errors))
    return replace(result, surrogate=calibrated(surrogate, held_out))
