"""Fits a surrogate's error bars to errors at designs that it has not learnt from. It serves every method."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.jobs import Job, Outcome
from pmor_dist.numerics.rational.compression import LARGE_OUTPUT
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.error_bars import Calibration, Trend, blended, bumps, error_shapes
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at, with_few_rows

_COVERED = 0.93
"""Of the held-out errors. A little above the nine in ten that are promised, since they are few."""

_LEAST_COVERED, _MOST_EXCESS = 0.8, 5
"""Where errors scatter widely, bars cover fewer of them rather than exceed this multiple of the median one."""

_FEW = 8
"""Bars from n solves are widened by 1 + _FEW / n, as a high quantile of few errors tends to be too low."""

_FEWEST_SOLVES, _MOST_SOLVES, MOST_DESIGNS = 6, 640, 80
"""Fewer give no quantile. More add little, and the trends cost their cube."""

_RATIOS = (1.0, 0.3, 3.0, 0.1, 10.0)
"""The weights that are tried for a shape, once all have the same median."""

_PRICE_OF_A_RATIO = 2.0
"""A weight r adds this times log² r to the sum of squares, so that few errors leave the weights as they are."""

_SPREAD_RATIO = 3.0
"""A part's own spread starts with this weight, since it is a model of the error and the other shapes are guesses."""

_EVEN, _EVEN_DESIGNS = (np.arange(16) + 0.5) / 16, 4
"""The positions and the number of designs that give each shape's median."""

_BAND_WIDTH, _BOX_WIDTHS = 0.05, (0.4, 0.12)
"""Of the trends: in positions, and in the cube times √d, as distances grow with that. Leaving out chooses one."""

_CROWD_WIDTH = 0.03
"""A check crowds its solves where errors are likely. Those within this distance, in positions, share one vote."""

_BAND_VARIANCE, _BOX_VARIANCE, _DESIGN_VARIANCE = 2.0, 0.4, 0.3
"""Prior variances of log(error / shape), relative to that of a single solve: by trend, and common to one design."""

_ROUND_OFF = 1e-16
"""Of the response's size: the least error and the least shape, so that their logarithms exist."""


@dataclass(frozen=True)
class HeldOutErrors:
    """|Ŷ − Y| (m, outputs, inputs) at the points s (m,) of one design, for a Ŷ that has not learnt from it."""

    point: Point
    s: Array
    errors: Array


def errors_of(surrogate: Surrogate, point: Point, readings: Readings) -> HeldOutErrors:
    u = surrogate.box.to_cube(point)
    values = part_at(surrogate.parts, u)(readings.s, u[None])[0]
    return HeldOutErrors(point, readings.s, np.abs(values - readings.outputs))


def errors_at(surrogate: Surrogate, solved: Iterable[tuple[Job, Outcome]]) -> list[HeldOutErrors]:
    """The surrogate's errors at the readings of these jobs, one entry for each design."""
    designs: dict[Point, list[Readings]] = {}
    for job, outcome in solved:
        if isinstance(outcome, Readings):
            designs.setdefault(job.point, []).append(outcome)
    found = []
    for point, readings in designs.items():
        s, outputs = np.concatenate([x.s for x in readings]), np.concatenate([x.outputs for x in readings])
        found.append(errors_of(surrogate, point, Readings(s, outputs)))
    return found


def calibrated(surrogate: Surrogate, held_out: Sequence[HeldOutErrors]) -> Surrogate:
    """The surrogate with error bars that cover _COVERED of these errors. With too few, it stays as it is.

    With z = log(error / shape), the shapes' weights minimise the variance of z. Each entry's mean of z is its factor.
    What is left of each solve's mean is smoothed over the band and the box, by kriging with the sum of two kernels.
    The common factor is the quantile of what remains when each design in turn is left out of that smoothing.
    """
    designs = _thinned([one for one in held_out if np.isfinite(one.errors).all()])
    if sum(len(one.s) for one in designs) < _FEWEST_SOLVES:
        return surrogate
    band, cube = surrogate.band, np.array([surrogate.box.to_cube(one.point) for one in designs])
    rows = slice(None, None, max(surrogate.shape[0] // LARGE_OUTPUT, 1))
    pairs = list(zip(cube, designs, strict=True))
    shapes = np.concatenate([_shapes_of_rows(surrogate, u, one.s, rows) for u, one in pairs], axis=1)
    present = (shapes[2] > 0).all(axis=0)
    if not (present.any() and np.isfinite(shapes).all()):
        return surrogate
    shapes = shapes[:, :, present]
    errors = np.maximum(np.concatenate([one.errors[:, rows] for one in designs])[:, present], _ROUND_OFF * shapes[2])

    weights = _best_weights(_first_weights(surrogate, cube), shapes, errors)
    z = np.log(errors / blended(shapes, weights))
    # Only some rows of a large output are looked at, so they share one factor.
    offsets = z.mean(axis=0) if rows.step == 1 else np.full(z.shape[1], z.mean())
    z -= offsets
    owners = np.repeat(np.arange(len(designs)), [len(one.s) for one in designs])
    positions = band.position(np.concatenate([one.s for one in designs])).real
    means = z.mean(axis=1)
    trials = (_trends(means, positions, cube, owners, width) for width in _BOX_WIDTHS)
    over_band, over_box, predicted = min(trials, key=lambda trial: np.var(means - trial[2]))
    entries = np.full(surrogate.shape, offsets.mean())
    entries[rows][present] = offsets
    crowds = bumps(positions[:, None], positions[:, None], _CROWD_WIDTH).sum(axis=1, keepdims=True)
    shares = np.broadcast_to(1 / crowds, z.shape)
    median, least, most = np.quantile(
        z - predicted[:, None], [0.5, _LEAST_COVERED, _COVERED], weights=shares, method="inverted_cdf"
    )
    factors = np.exp(entries + np.clip(median + np.log(_MOST_EXCESS), least, most)) * (1 + _FEW / len(z))
    return replace(surrogate, calibration=Calibration(weights, factors, over_band, over_box))


def _shapes_of_rows(surrogate: Surrogate, u: Array, s: Array, rows: slice) -> Array:
    """Where a part has a basis for its output, the other rows are not even computed."""
    few = with_few_rows(part := part_at(surrogate.parts, u))
    return error_shapes(few, surrogate.band, s, u[None])[:, 0, :, rows if few is part else slice(None)]


def _thinned(designs: Sequence[HeldOutErrors]) -> list[HeldOutErrors]:
    """The latest designs. Of a dense sweep every k-th reading is kept, from a start that differs by design."""
    designs, kept = designs[-MOST_DESIGNS:], []
    for index, one in enumerate(designs):
        stride = -(-len(one.s) * len(designs) // _MOST_SOLVES) or 1
        rows = slice(index * stride // len(designs), None, stride)
        kept.append(HeldOutErrors(one.point, one.s[rows], one.errors[rows]))
    return kept


def equal_weights(shapes: Array) -> Array:
    """The weights (3,) that give each of the shapes (3, ...) the median 1, where it is not zero."""
    return np.array([1 / np.median(shape[shape > 0]) if (shape > 0).any() else 0.0 for shape in shapes])


def _first_weights(surrogate: Surrogate, cube: Array) -> Array:
    """From even frequencies at a few of the designs. At a check's own solves the first shape is unusually large."""
    band, s = surrogate.band, surrogate.band.line(_EVEN)
    few = np.random.default_rng(0).permutation(cube)[:_EVEN_DESIGNS]  # a stride would keep to a slice of Halton points
    owned = [(with_few_rows(part_at(surrogate.parts, u)), u) for u in few]
    weights = equal_weights(np.concatenate([error_shapes(part, band, s, u[None]) for part, u in owned], axis=1))
    return weights * [_SPREAD_RATIO if hasattr(owned[0][0], "spread") else 1, 1, 1]


def _best_weights(first: Array, shapes: Array, errors: Array) -> Array:
    def cost(ratios: tuple[float, ...]) -> float:
        z = np.log(errors / blended(shapes, first * ratios))
        return float(len(z) * z.var(axis=0).mean() + _PRICE_OF_A_RATIO * (np.log(ratios) ** 2).sum())

    return np.asarray(first * min(product([1.0], _RATIOS, _RATIOS), key=cost))


def _trends(z: Array, positions: Array, cube: Array, owners: Array, width: float) -> tuple[Trend, Trend, Array]:
    """The trends of z (solves,), and what they predict for each solve without its design, `cube[owners]`."""
    d, t = cube.shape[1], positions[:, None]
    width *= np.sqrt(max(d, 1))
    across = _BOX_VARIANCE * bumps(cube, cube, width) + _DESIGN_VARIANCE * np.eye(len(cube))
    kernel = _BAND_VARIANCE * bumps(t, t, _BAND_WIDTH) + across[np.ix_(owners, owners)] * (len(cube) > 1)
    precision = np.linalg.inv(kernel + np.eye(len(z)))
    heights, predicted = precision @ z, z.copy()
    groups = owners if len(cube) > 1 else np.arange(len(z))
    for own in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        predicted[own] -= np.linalg.solve(precision[np.ix_(own, own)], heights[own])
    over_box = Trend(cube, _BOX_VARIANCE * np.bincount(owners, heights) * (len(cube) > 1), float(width))
    return Trend(t, _BAND_VARIANCE * heights, _BAND_WIDTH), over_box, predicted
