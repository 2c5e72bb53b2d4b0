"""Where the surrogate is likely to be wrong, and which new samples would help most.

A kernel's variance says how the error falls near samples, and the leave-one-out errors say how large it is there.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.fit import RegionFit
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.region import Region
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import Design, Kriging
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.interpolation.sparse_grid import Node, forward_points

_WITNESSES = 256
_FORWARD_CANDIDATES = 100
_SCATTERED_CANDIDATES = 200
_ANNOUNCED_BONUS = 1.5


def scattered_nodes(count: int, dimension: int, samples: int) -> list[Node]:
    """Grid nodes spread over the cube, on a level a little finer than that many samples fill."""
    steps = 2.0 ** np.ceil(np.log2(max(samples, 2)) / dimension + (dimension > 1))
    return _nodes(np.round(scattered_points(count, dimension, seed=samples) * (steps + 0.49)) / steps)


def _nodes(points: Array) -> list[Node]:
    return list(dict.fromkeys(map(tuple, (points + 0.0).tolist())))


class Acquisition:
    """The error that is expected over the cube: `now`, and once the `pending` nodes and those taken since are sampled.

    Nothing is hoped for near the `failed` nodes. `announced` nodes may have been started early, and are preferred.
    """

    def __init__(
        self,
        learner: Learner,
        pending: Sequence[Node] = (),
        failed: Sequence[Node] = (),
        announced: Sequence[Node] = (),
    ) -> None:
        taken = {*_nodes(learner.cube), *pending, *failed}
        self._views = [
            _View(region, fit, learner.cube, failed, taken, [*pending, *announced])
            for region, fit in zip(learner.regions, learner.fits, strict=True)
        ]
        held_out = [(fit.errors, view.volume) for fit, view in zip(learner.fits, self._views, strict=True)]
        self.held_out = _ninth_decile(held_out)
        # On few samples the variance is much too wary of the corners. No gap is wider than one that was left out.
        excess = max(self.expected / max(self.held_out, 1e-300), 1)
        for view in self._views:
            view.levels /= excess**2
        self.now = self.expected
        for node in pending:
            self._assume(node)

    @property
    def expected(self) -> float:
        """The 90th percentile of the error."""
        return _ninth_decile([(view.errors, view.volume) for view in self._views])

    @property
    def estimate(self) -> float:
        """A claim for when there is no check. Leaving a sample out doubles the gap, which overstates the error of a
        smooth model; the kernel's variance understates that of a rough one.
        """
        return max(self.now, float(np.sqrt(self.now * self.held_out)))

    def take(self) -> Node | None:
        """The candidate that lowers the mean square error most."""
        gain, node = max((view.best() for view in self._views), key=lambda pair: pair[0])
        if gain < 0:
            return None
        self._assume(node)
        return node

    def _assume(self, node: Node) -> None:
        for view in self._views:
            view.assume(node)


def error_beyond_the_samples(learner: Learner) -> float:
    """The 90th percentile of the error, if it grows with the cube of the way to the nearest sample.

    Leaving samples out tests the gaps between them. It says little of a part of the box that lies beyond them all.
    """
    parts = []
    for region, fit in zip(learner.regions, learner.fits, strict=True):
        points = region.to_local(learner.cube[region.members])
        gaps = np.partition(cdist(points, points), 1, axis=1)[:, 1]
        ways = cdist(scattered_points(_WITNESSES, points.shape[1], seed=7), points)
        nearest = np.argmin(ways, axis=1)
        errors = np.maximum(fit.errors, np.median(fit.errors))[nearest]
        growth = (ways.min(axis=1) / np.maximum(gaps, np.median(gaps) or 1)[nearest]) ** 3
        parts.append((np.minimum(errors * growth, np.maximum(errors, 1)), region.volume))
    return _ninth_decile(parts)


def _ninth_decile(parts: Sequence[tuple[Array, float]]) -> float:
    """Of errors that are spread evenly over regions with these volumes."""
    weights = np.concatenate([np.full(len(errors), volume / len(errors)) for errors, volume in parts])
    return float(
        np.quantile(np.concatenate([errors for errors, _ in parts]), 0.9, weights=weights, method="inverted_cdf")
    )


class _View:
    """One region's expected errors at its witnesses, and their covariance with those at its candidates."""

    def __init__(
        self,
        region: Region,
        fit: RegionFit,
        cube: Array,
        failed: Sequence[Node],
        taken: Collection[Node],
        named: Sequence[Node],
    ) -> None:
        self.volume = region.volume
        points = region.to_local(cube[region.members])
        n, d = points.shape
        failures = region.to_local(np.reshape(failed, (-1, d)))
        # With smoother kernels the variance drowns in round-off, and no parameter is written off for good.
        scales = np.maximum(fit.kernel.scales * (1 if fit.kernel.family in ("matern", "hats") else 0.6), 0.01)
        scales *= max(1, 0.5 / np.linalg.norm(scales))
        smoother = Kriging.of(Design(points), Kernel("matern", scales))

        worst = [point for point in points[np.argsort(-fit.errors, kind="stable")] if _on_grid(point)]
        forward = [node for point in worst[:_FORWARD_CANDIDATES] for node in forward_points(tuple(point))]
        scattered = scattered_nodes(_SCATTERED_CANDIDATES, d, n)
        fresh = [
            [x for x in _nodes(region.from_local(np.reshape(nodes, (-1, d)))) if x not in taken]
            for nodes in (forward, scattered)
        ]
        named = [node for node, near in zip(named, region.near(np.reshape(named, (-1, d))), strict=True) if near]
        self._nodes = list(dict.fromkeys([*named, *fresh[0][:_FORWARD_CANDIDATES], *fresh[1]]))
        self._index = {node: index for index, node in enumerate(self._nodes)}
        witnesses, candidates = (
            scattered_points(_WITNESSES, d, seed=7),
            region.to_local(np.reshape(self._nodes, (-1, d))),
        )
        self._appeal = np.array([float(node not in taken) for node in self._nodes])
        self._appeal[: len(named)] *= _ANNOUNCED_BONUS
        self._appeal *= _promising(candidates, points, failures)

        covariance = smoother.covariance(np.vstack([witnesses, candidates]))
        self._covariance = np.ascontiguousarray(covariance[:, _WITNESSES:])
        self._variance = np.maximum(np.diag(covariance)[:_WITNESSES], 0)
        near = 1 / (cdist(witnesses * scales, points * scales, "sqeuclidean") + 1e-12)
        near = (near / near.max(axis=1, keepdims=True)) ** (1 + d / 2)
        self.levels = (near @ np.sqrt(np.minimum(fit.errors, 2) * np.sqrt(smoother.leverage)) / near.sum(axis=1)) ** 4
        self.levels *= _promising(witnesses, points, failures)
        # The worst spots are not chased for ever: at a singularity they never get better, and they are small.
        self.levels = np.minimum(self.levels, (2 * np.quantile(self.errors, 0.9)) ** 2 / (self._variance + 1e-300))
        self._best: tuple[float, Node] | None = None

    @property
    def errors(self) -> Array:
        return np.asarray(np.sqrt(self.levels * self._variance))

    def best(self) -> tuple[float, Node]:
        """The best candidate and its gain, which is negative if none is left."""
        if self._best is None:
            own = np.maximum(np.diag(self._covariance[_WITNESSES:]), 0) + 1e-11
            gains = (self.levels + 1e-200) @ self._covariance[:_WITNESSES] ** 2 / own
            gains = np.where(self._appeal > 0, gains * self._appeal * self.volume, -1)
            self._best = (float(gains.max()), self._nodes[int(np.argmax(gains))]) if len(gains) else (-1.0, ())
        return self._best

    def assume(self, node: Node) -> None:
        if (index := self._index.get(node)) is not None:
            self._appeal[index], self._best = 0, None
            column = self._covariance[:, index] / np.sqrt(max(self._covariance[_WITNESSES + index, index], 0) + 1e-11)
            self._covariance -= np.outer(column, column[_WITNESSES:])
            self._variance = np.maximum(self._variance - column[:_WITNESSES] ** 2, 0)


def _on_grid(point: Array) -> bool:
    return bool(np.all(np.abs(point) <= 1) and np.all(point * 2**20 % 1 == 0))


def _promising(u: Array, solved: Array, failed: Array) -> Array:
    """Which of the points u are not amid failures: the two tried points nearest to them have not both failed."""
    if len(failed) < 2:
        return np.ones(len(u), bool)
    return np.asarray(np.partition(cdist(u, failed), 1, axis=1)[:, 1] >= cdist(u, solved).min(axis=1))
