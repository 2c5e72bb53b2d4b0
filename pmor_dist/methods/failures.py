"""What every method makes of designs at which the solver fails."""

import numpy as np
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array
from pmor_dist.methods.check import UNCLAIMED


def likely_solvable(u: Array, solved: Array, failed: Array) -> Array:
    """Which of the points u are not amid failures: the two tried points nearest to them have not both failed."""
    if len(failed) < 2:
        return np.ones(len(u), bool)
    return np.asarray(np.partition(cdist(u, failed), 1, axis=1)[:, 1] >= cdist(u, solved).min(axis=1))


def too_many_failures(failed_share: float) -> str | None:
    """Why nothing can be claimed, if a check could not be solved at more points than the claim leaves out."""
    if failed_share <= UNCLAIMED:
        return None
    return f"the solver failed at {failed_share:.0%} of the check points, where nothing can be claimed"
