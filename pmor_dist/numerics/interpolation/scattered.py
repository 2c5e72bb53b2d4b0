"""Points spread evenly over the cube, off every grid."""

import itertools
import math

import numpy as np

from pmor_dist.arrays import Array

_BITS = 40
"""The resolution of a coordinate: far finer than any sample spacing, and safely within a float."""

_WIDTH = 0.4
"""A fifth of an axis: a check's thirty points cannot give each of a few groups a member in anything narrower."""


def scattered_points(count: int, dimension: int, *, seed: int) -> Array:
    """The first points of a Halton sequence with shuffled digits, in [−1, 1]^d: (count, d). Just one if d is 0.

    SciPy has the same, but importing it would add a second to the start of every worker.
    """
    if dimension == 0:
        return np.zeros((1, 0))
    rng, columns = np.random.default_rng(seed), []
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    for base in itertools.islice(primes, dimension):
        places = np.arange(math.ceil(_BITS / math.log2(base)))
        shuffles = rng.permuted(np.tile(np.arange(base), (len(places), 1)), axis=1)
        digits = np.arange(count)[:, None] // base**places % base
        columns.append(((shuffles[places, digits] + 0.0) / base ** (places + 1.0)).sum(axis=1))
    return np.asarray(2 * np.array(columns).T - 1)


def scattered_groups(points: Array, groups: int) -> Array:
    """For each of the cube points (n, d), one of so many equal groups, each of which is spread along every axis.

    The index modulo `groups` would not do: modulo its base, it fixes where a Halton point lies on that axis. Instead
    each point joins that of the smallest groups which has the least Σ exp(−(distance along an axis / width)²).
    """
    crowding, member = np.zeros((groups, len(points))), np.zeros(len(points), int)
    for k, point in enumerate(points):
        free = np.setdiff1d(np.arange(groups), member[k - k % groups : k])
        member[k] = free[np.argmin(crowding[free, k])]
        crowding[member[k]] += np.exp(-(((points - point) / _WIDTH) ** 2)).sum(axis=1)
    return member
