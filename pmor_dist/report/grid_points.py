"""The parameter points that a page holds, which are the places where its sliders stop."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array

_MOST_STEPS = 240
_FEWEST_STEPS = 12
_COARSE_STEPS = (40, 30, 24, 20, 16, 12, 10, 8, 6, 4)


@dataclass(frozen=True)
class GridPoints:
    """Each range is cut into an even number of `steps`.

    One parameter can take any of them while the others stay in the middle. Up to `together` parameters can leave the
    middle at once, on every `stride`-th step.
    """

    dimension: int
    steps: int
    stride: int
    together: int

    @classmethod
    def within(cls, dimension: int, count: int) -> "GridPoints":
        """About `count` points at most, spent first on moving more sliders together and then on finer steps."""
        d = max(dimension, 1)
        for together, coarse in itertools.product(range(min(d, 6), 1, -1), _COARSE_STEPS):
            spare = count - sum(math.comb(d, moved) * coarse**moved for moved in range(2, together + 1))
            if spare >= d * max(coarse, min(60, count // (6 * d))):
                stride = min(spare // d, _MOST_STEPS // 2) // coarse
                return cls(dimension, coarse * stride, stride, together)
        return cls(dimension, max(min(count // d // 2 * 2, _MOST_STEPS), _FEWEST_STEPS), 1, 1)

    def indices(self) -> Array:
        """The step of each parameter at each point, (n, d). The middle comes first."""
        middle = self.steps // 2
        found = [np.full(self.dimension, middle)]
        for moved in range(1, self.together + 1):
            steps = [step for step in range(0, self.steps + 1, self.stride if moved > 1 else 1) if step != middle]
            for axes in itertools.combinations(range(self.dimension), moved):
                for values in itertools.product(steps, repeat=moved):
                    found.append(found[0].copy())
                    found[-1][list(axes)] = values
        return np.array(found)

    def to_cube(self, indices: Array) -> Array:
        return np.asarray(2 * indices / self.steps - 1)
