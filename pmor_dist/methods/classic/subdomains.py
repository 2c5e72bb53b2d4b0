"""The parts into which the box is split, and the nodes that each has sampled."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.interpolation.sparse_grid import Node
from pmor_dist.study.classic import ClassicSettings


@dataclass
class Subdomain:
    """The cube from `low` to `high` (d,), which its own nodes see as [−1, 1]^d.

    `points` holds every node at which a model was asked for, and `training` those that predict the others.
    """

    low: Array
    high: Array
    points: dict[Node, Point] = field(default_factory=dict)
    training: dict[Node, None] = field(default_factory=dict)

    def to_cube(self, node: Node) -> Array:
        # Exact on the faces, so that neighbouring parts share their samples there.
        t = (np.array(node) + 1) / 2
        return np.asarray((1 - t) * self.low + t * self.high)


def subdomains_of(box: Box, settings: ClassicSettings) -> list[Subdomain]:
    """Equal parts, in each parameter's own scale, or the whole box with its listed points."""
    edges = [itertools.pairwise(np.linspace(-1, 1, settings.split.get(name, 1) + 1)) for name in box.names]
    subdomains = [Subdomain(*np.reshape(sides, (box.dimension, 2)).T) for sides in itertools.product(*edges)]
    for point in settings.points:
        # Round-off would take a point such as the middle of its range off the sparse grid.
        node = np.round(box.to_cube(point) * 2**40) / 2**40 + 0.0
        subdomains[0].points.setdefault(tuple(node.tolist()), point)
    subdomains[0].training = dict.fromkeys(subdomains[0].points)
    return subdomains
