"""Down to which level the curves of a surrogate can be believed, by its error bars."""

import math

import numpy as np

from pmor_dist.methods.check import UNCLAIMED
from pmor_dist.numerics.measure import from_decibels, resolving_positions
from pmor_dist.report.excerpt import Excerpt

BELIEVED = 1.0
"""In dB: a curve is believed where its error bar is smaller."""

_DESIGNS, _POSITIONS = 12, 150
"""Enough for a level in whole dB."""

_DEEPEST = 1e-6
"""Notches are resolved down to this share of the peak."""


def believed_level(excerpt: Excerpt) -> int | None:
    """The level in dB above which all bars are within BELIEVED at nine designs in ten; None if not even the peak is.

    Where no bar is larger, it is the lowest level that the curves reach.
    """
    band, box = excerpt.surrogate.band, excerpt.surrogate.box
    cube = np.random.default_rng(0).uniform(-1, 1, (_DESIGNS if box.dimension else 1, box.dimension))
    levels, blind = [], []
    for point in box.from_cube(cube):
        response = excerpt.at(point)
        positions = resolving_positions(response, band, _DEEPEST)
        positions = positions[:: len(positions) // _POSITIONS + 1]
        sizes, bars = np.abs(response(band.line(positions))[..., 0]), excerpt.bars(point, positions)
        if not sizes.any():
            return None
        doubtful = ~(bars <= from_decibels(BELIEVED) * sizes)
        levels.append(sizes[doubtful].max(initial=sizes[sizes > 0].min()))
        blind.append(doubtful.flat[sizes.argmax()])
    return None if np.mean(blind) > UNCLAIMED else math.ceil(20 * np.log10(np.quantile(levels, 1 - UNCLAIMED)))
