"""Where the surrogate is likely to be wrong, and which new samples would help most.

A kernel's variance says how the error falls near samples, and the leave-one-out errors say how large it is there.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.held_out import QUANTILE
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.variance import (
    INTEGRATION_POINTS,
    INTEGRATION_SEED,
    RegionVariance,
    distinct_nodes,
)
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.interpolation.sparse_grid import Node

_EXTRAPOLATION_ORDER = 3
"""The assumed growth of the error beyond the samples: that of a quadratic's."""


class Acquisition:
    """The acquisition function, and the predicted error over the cube from which it is computed.

    `now` is the 90th percentile of that error, at most `held_out`, the same percentile of the leave-one-out errors.
    `expected` is what is left of it once the `pending` nodes and those taken since are sampled. No gain is expected
    amid the `failed` nodes. `announced` nodes may have been started early, and are preferred.
    """

    def __init__(
        self,
        learner: Learner,
        pending: Sequence[Node] = (),
        failed: Sequence[Node] = (),
        announced: Sequence[Node] = (),
    ) -> None:
        taken = {*distinct_nodes(learner.cube), *pending, *failed}
        self._regions = [
            RegionVariance(region, fit, learner.cube, failed, taken, [*pending, *announced])
            for region, fit in zip(learner.regions, learner.fits, strict=True)
        ]
        held_out = [(fit.errors, part.volume) for fit, part in zip(learner.fits, self._regions, strict=True)]
        self.held_out = _error_quantile(held_out)
        # On few samples the variance overstates the corners' error, so it is capped at the leave-one-out level.
        excess = max(self.expected / max(self.held_out, 1e-300), 1)
        for part in self._regions:
            part.process_variance /= excess**2
        self.now = self.expected
        for node in pending:
            self._condition_on(node)

    @property
    def expected(self) -> float:
        """The 90th percentile of the error."""
        return _error_quantile([(part.errors, part.volume) for part in self._regions])

    @property
    def estimate(self) -> float:
        """max(now, √(now · held_out)): the error estimate for when there is no check.

        Leaving a sample out doubles the gap, which overstates the error of a smooth model; the kernel's variance
        understates that of a rough one.
        """
        return max(self.now, float(np.sqrt(self.now * self.held_out)))

    def take(self) -> Node | None:
        """The candidate that lowers the mean square error most."""
        gain, node = max((part.best() for part in self._regions), key=lambda pair: pair[0])
        if gain < 0:
            return None
        self._condition_on(node)
        return node

    def _condition_on(self, node: Node) -> None:
        for part in self._regions:
            part.condition_on(node)


def error_beyond_the_samples(learner: Learner) -> float:
    """The 90th percentile of e · (distance to the nearest sample / gap)³ over the cube, each at most max(e, 1).

    e is that sample's leave-one-out error and gap its distance to the next, both raised to their medians. Leaving
    samples out tests the gaps between them. It says little of a part of the box that lies beyond them all.
    """
    parts = []
    for region, fit in zip(learner.regions, learner.fits, strict=True):
        points = region.to_local(learner.cube[region.members])
        gaps = np.partition(cdist(points, points), 1, axis=1)[:, 1]
        distances = cdist(scattered_points(INTEGRATION_POINTS, points.shape[1], seed=INTEGRATION_SEED), points)
        nearest = np.argmin(distances, axis=1)
        errors = np.maximum(fit.errors, np.median(fit.errors))[nearest]
        growth = (distances.min(axis=1) / np.maximum(gaps, np.median(gaps) or 1)[nearest]) ** _EXTRAPOLATION_ORDER
        parts.append((np.minimum(errors * growth, np.maximum(errors, 1)), region.volume))
    return _error_quantile(parts)


def _error_quantile(parts: Sequence[tuple[Array, float]]) -> float:
    """The QUANTILE of errors that are spread evenly over regions with these volumes."""
    weights = np.concatenate([np.full(len(errors), volume / len(errors)) for errors, volume in parts])
    return float(
        np.quantile(np.concatenate([errors for errors, _ in parts]), QUANTILE, weights=weights, method="inverted_cdf")
    )
