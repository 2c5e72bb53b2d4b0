"""Importance sampling of the band: a few frequencies whose weighted sum estimates an integral over all of it."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array


@dataclass(frozen=True)
class Draws:
    """For each draw its cell, its position in the band, and the weight that undoes the preference for that cell."""

    cells: Array
    positions: Array
    weights: Array


def stratified_draws(widths: Array, mass: Array, count: int, shift: float = 0.5) -> Draws:
    """Draw at the quantiles (k + shift) / count of the distribution that gives each cell its `mass`.

    The cells tile [0, 1] with these `widths`, and `mass` sums to 1. A draw weighs width / (mass · count), so with a
    uniformly random `shift` the weighted sum of any function's values is an unbiased estimate of its integral.
    """
    edges, cumulative = np.r_[0, np.cumsum(widths)], np.r_[0, np.cumsum(mass)]
    quantiles = (np.arange(count) + shift) / count
    cells = np.clip(np.searchsorted(cumulative, quantiles) - 1, 0, len(mass) - 1)
    return Draws(cells, np.interp(quantiles, cumulative, edges), widths[cells] / mass[cells] / count)
