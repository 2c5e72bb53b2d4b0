"""Points spread evenly over the cube, off every grid."""

import numpy as np
from scipy.stats import qmc

from pmor_dist.arrays import Array


def scattered_points(count: int, dimension: int, *, seed: int) -> Array:
    """The first points of a scrambled Sobol sequence in [−1, 1]^d: (count, d), or the only point if d is 0."""
    if dimension == 0:
        return np.zeros((1, 0))
    sequence = qmc.Sobol(dimension, rng=np.random.default_rng(seed))
    return 2 * sequence.random_base2(max(count - 1, 0).bit_length())[:count] - 1
