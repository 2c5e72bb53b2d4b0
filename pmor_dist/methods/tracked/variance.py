"""The predicted error within one region, and the candidates for its next sample."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.failures import likely_solvable
from pmor_dist.methods.tracked.held_out import QUANTILE, RegionFit
from pmor_dist.methods.tracked.region import Region
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import Design, Kriging
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.interpolation.sparse_grid import Node, forward_points

_FACE_STRETCH = 0.49
"""Just under half a step, so that a node on a face is as likely as any other, and none lies outside."""

INTEGRATION_POINTS = 256
"""Enough for a 90th percentile, while the covariance matrix stays small."""

INTEGRATION_SEED = 7
"""Any fixed seed: with the same points in every round, estimates can be compared."""

_FORWARD_CANDIDATES = 100
"""Sparse-grid neighbours of the worst samples, which refine locally. The number bounds the cost."""

_SCATTERED_CANDIDATES = 200
"""Nodes all over the region, which reach the gaps that those leave. The number bounds the cost."""

_ANNOUNCED_BONUS = 1.5
"""On the gain of a node that an idle worker may have started on, which makes it cheaper."""

_SMOOTH_KERNEL_FACTOR = 0.6
"""A Matérn kernel needs longer lengths than a smoother kernel to describe the same data."""

_LEAST_SCALE = 0.01
"""A parameter that has seemed not to matter keeps some variance, so that it may yet be explored."""

_LEAST_SCALE_NORM = 0.5
"""With a flatter kernel the variance drowns in round-off."""

_MOST_ERROR = 2
"""A relative error above this only says that the prediction is useless, so it counts no more."""

_ERROR_CAP = 2
"""Times the 90th percentile. At a singularity the error never falls, and the spot is too small to affect the claim."""

_JITTER = 1e-11
"""Added to a candidate's variance, which vanishes at a sample."""

_GRID_RESOLUTION = 2**20
"""Coordinates that are no multiples of its inverse are off the sparse grid, and have no forward points."""


def scattered_nodes(count: int, dimension: int, samples: int) -> list[Node]:
    """Grid nodes spread over the cube, on a level a little finer than that many samples fill.

    Scattered points are rounded to multiples of 1 / steps, for steps = 2^⌈log₂(samples) / d⌉, doubled if d > 1.
    """
    steps = 2.0 ** np.ceil(np.log2(max(samples, 2)) / dimension + (dimension > 1))
    return distinct_nodes(np.round(scattered_points(count, dimension, seed=samples) * (steps + _FACE_STRETCH)) / steps)


def distinct_nodes(points: Array) -> list[Node]:
    return list(dict.fromkeys(map(tuple, (points + 0.0).tolist())))


class RegionVariance:
    """One region's predicted errors at its integration points, and their covariance with those at its candidates.

    The predicted error at x is σ(x) · √C(x, x), where C is the posterior covariance of a Matérn model. The local
    `process_variance` σ² comes from the leave-one-out errors e_i and the model's precision P:

        √σ(x) = Σ w_i √(e_i √P_ii) / Σ w_i, with w_i = ‖scales ∘ (x − x_i)‖^−(d + 2)
    """

    def __init__(
        self,
        region: Region,
        fit: RegionFit,
        cube: Array,
        failed: Sequence[Node],
        taken: Collection[Node],
        preferred: Sequence[Node],
    ) -> None:
        self.volume = region.volume
        points = region.to_local(cube[region.members])
        n, d = points.shape
        failures = region.to_local(np.reshape(failed, (-1, d)))
        # Always Matérn: with smoother kernels the variance drowns in round-off.
        scales = np.maximum(
            fit.kernel.scales * (1 if fit.kernel.family in ("matern", "hats") else _SMOOTH_KERNEL_FACTOR), _LEAST_SCALE
        )
        scales *= max(1, _LEAST_SCALE_NORM / np.linalg.norm(scales))
        kriging = Kriging.of(Design(points), Kernel("matern", scales))

        worst = [point for point in points[np.argsort(-fit.errors, kind="stable")] if _on_grid(point)]
        forward = [node for point in worst[:_FORWARD_CANDIDATES] for node in forward_points(tuple(point))]
        scattered = scattered_nodes(_SCATTERED_CANDIDATES, d, n)
        fresh = [
            [x for x in distinct_nodes(region.from_local(np.reshape(nodes, (-1, d)))) if x not in taken]
            for nodes in (forward, scattered)
        ]
        preferred = [
            node for node, near in zip(preferred, region.near(np.reshape(preferred, (-1, d))), strict=True) if near
        ]
        self._nodes = list(dict.fromkeys([*preferred, *fresh[0][:_FORWARD_CANDIDATES], *fresh[1]]))
        self._index = {node: index for index, node in enumerate(self._nodes)}
        integration_points = scattered_points(INTEGRATION_POINTS, d, seed=INTEGRATION_SEED)
        candidates = region.to_local(np.reshape(self._nodes, (-1, d)))
        self._weights = np.array([float(node not in taken) for node in self._nodes])
        self._weights[: len(preferred)] *= _ANNOUNCED_BONUS
        self._weights *= likely_solvable(candidates, points, failures)

        covariance = kriging.covariance(np.vstack([integration_points, candidates]))
        self._covariance = np.ascontiguousarray(covariance[:, INTEGRATION_POINTS:])
        self._variance = np.maximum(np.diag(covariance)[:INTEGRATION_POINTS], 0)
        near = 1 / (cdist(integration_points * scales, points * scales, "sqeuclidean") + 1e-12)
        near = (near / near.max(axis=1, keepdims=True)) ** (1 + d / 2)
        self.process_variance = (
            near @ np.sqrt(np.minimum(fit.errors, _MOST_ERROR) * np.sqrt(kriging.precision_diagonal)) / near.sum(axis=1)
        ) ** 4
        self.process_variance *= likely_solvable(integration_points, points, failures)
        self.process_variance = np.minimum(
            self.process_variance, (_ERROR_CAP * np.quantile(self.errors, QUANTILE)) ** 2 / (self._variance + 1e-300)
        )
        self._best: tuple[float, Node] | None = None

    @property
    def errors(self) -> Array:
        return np.asarray(np.sqrt(self.process_variance * self._variance))

    def best(self) -> tuple[float, Node]:
        """The best candidate and its gain, which is negative if none is left.

        The gain of c is the fall of the integrated variance: weight · volume · Σ_x σ²(x) · C(x, c)² / C(c, c).
        """
        if self._best is None:
            own = np.maximum(np.diag(self._covariance[INTEGRATION_POINTS:]), 0) + _JITTER
            gains = (self.process_variance + 1e-200) @ self._covariance[:INTEGRATION_POINTS] ** 2 / own
            gains = np.where(self._weights > 0, gains * self._weights * self.volume, -1)
            self._best = (float(gains.max()), self._nodes[int(np.argmax(gains))]) if len(gains) else (-1.0, ())
        return self._best

    def condition_on(self, node: Node) -> None:
        """Count the node c as sampled: C(x, y) becomes C(x, y) − C(x, c) · C(c, y) / C(c, c)."""
        if (index := self._index.get(node)) is not None:
            self._weights[index], self._best = 0, None
            column = self._covariance[:, index] / np.sqrt(
                max(self._covariance[INTEGRATION_POINTS + index, index], 0) + _JITTER
            )
            self._covariance -= np.outer(column, column[INTEGRATION_POINTS:])
            self._variance = np.maximum(self._variance - column[:INTEGRATION_POINTS] ** 2, 0)


def _on_grid(point: Array) -> bool:
    return bool(np.all(np.abs(point) <= 1) and np.all(point * _GRID_RESOLUTION % 1 == 0))
