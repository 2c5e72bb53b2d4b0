"""Where the surrogate is likely to be wrong, and which new samples would help most.

A kernel's variance says how the error falls near samples, and the leave-one-out errors say how large it is there.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.interpolation.kernels import Kernel
from pmor_dist.interpolation.scattered import scattered_points
from pmor_dist.interpolation.smoother import Design, Smoother
from pmor_dist.interpolation.sparse_grid import Node, forward_points

_WITNESSES = 256
_CANDIDATES = 200


def scattered_nodes(count: int, dimension: int, samples: int, seed: int) -> list[Node]:
    """Grid nodes spread over the cube, on a level a little finer than that many samples fill."""
    steps = 2.0 ** np.ceil(np.log2(max(samples, 2)) / dimension + (dimension > 1))
    nodes = np.round(scattered_points(count, dimension, seed=seed) * (steps + 0.49)) / steps + 0.0
    return list(dict.fromkeys(map(tuple, nodes.tolist())))


class Outlook:
    """The expected error over the cube, which falls as points are `assume`d to be sampled."""

    def __init__(
        self, points: Array, errors: Array, kernel: Kernel, pending: Sequence[Node], taken: Collection[Node]
    ) -> None:
        n, d = points.shape
        # Smoother kernels make the variance drown in round-off, and no parameter is written off for good.
        scales = np.maximum(kernel.scales * (0.6 if kernel.family == "gauss" else 1), 0.01)
        scales *= max(1, 0.5 / np.linalg.norm(scales))
        smoother = Smoother.of(Design(points), Kernel("matern", scales))
        witnesses = scattered_points(_WITNESSES, d, seed=7)
        worst = points[np.argsort(-errors, kind="stable")].tolist()
        forward = [node for point in worst for node in forward_points(tuple(point)) if _on_grid(point)]
        fresh = [
            [node for node in dict.fromkeys(nodes) if node not in taken]
            for nodes in (forward, scattered_nodes(2 * _CANDIDATES, d, n, n))
        ]
        self._nodes = list(dict.fromkeys([*pending, *fresh[0][:_CANDIDATES], *fresh[1][: 2 * _CANDIDATES]]))
        self._open = np.ones(len(self._nodes), bool)
        covariance = smoother.covariance(np.vstack([witnesses, np.reshape(self._nodes, (-1, d))]))
        self._covariance = np.ascontiguousarray(covariance[:, _WITNESSES:])
        self._variance = np.maximum(np.diag(covariance)[:_WITNESSES], 0)
        near = 1 / (cdist(witnesses * scales, points * scales, "sqeuclidean") + 1e-12)
        near = (near / near.max(axis=1, keepdims=True)) ** (1 + d / 2)
        self._levels = (near @ (np.minimum(errors, 2) * np.sqrt(smoother.leverage)) / near.sum(axis=1)) ** 2
        self.now = self.error
        for index in range(len(pending)):
            self._assume(index)

    @property
    def error(self) -> float:
        """The expected 90th percentile of the error."""
        return float(np.sqrt(np.quantile(self._levels * self._variance, 0.9)))

    def take(self) -> Node | None:
        """The candidate that lowers the mean square error most; it is then assumed to be sampled."""
        if not self._open.any():
            return None
        own = np.diag(self._covariance[_WITNESSES:])
        gains = (self._levels + 1e-200) @ self._covariance[:_WITNESSES] ** 2 / (np.maximum(own, 0) + 1e-11)
        best = int(np.argmax(np.where(self._open, gains, -1)))
        self._assume(best)
        return self._nodes[best]

    def _assume(self, index: int) -> None:
        self._open[index] = False
        column = self._covariance[:, index] / np.sqrt(max(self._covariance[_WITNESSES + index, index], 0) + 1e-11)
        self._covariance -= np.outer(column, column[_WITNESSES:])
        self._variance = np.maximum(self._variance - column[:_WITNESSES] ** 2, 0)


def _on_grid(point: Sequence[float]) -> bool:
    return all((x * 2**20).is_integer() for x in point)
