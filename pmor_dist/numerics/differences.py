"""Derivatives by finite differences."""

from collections.abc import Callable

import numpy as np

from pmor_dist.arrays import Array


def central_slopes(function: Callable[[Array], Array], u: Array, step: float) -> Array:
    """The derivatives (d, ...) at u (d,) of a function of points (n, d), to fourth order in the step h:

    (8 (f(u + h) − f(u − h)) − (f(u + 2h) − f(u − 2h))) / 12h.
    """
    moves = step * np.eye(len(u))
    near, far = (function(u + k * moves) - function(u - k * moves) for k in (1, 2))
    return np.asarray((8 * near - far) / (12 * step))
