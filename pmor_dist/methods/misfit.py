"""The final surrogate, as users evaluate it, against the readings that it was made from.

A method estimates its error from its own intermediate fits. Whatever a later step loses shows only here, so no
estimate may lie below this misfit.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.check import MARGIN, UNCLAIMED
from pmor_dist.methods.protocol import Result, Verdict
from pmor_dist.numerics.measure import levels, peak_of
from pmor_dist.numerics.rational.pole_residue import l2_norm
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at

_NEARER_THAN_THE_LINE = 0.5
"""A solve nearer to a pole than this share of the line's distance sees a peak that the claim's offset leaves out."""


def misfit(surrogate: Surrogate, point: Point, readings: Readings, *, dense: bool, floor: float | None = None) -> float:
    """The error at one design, as far as its readings show it. It is the relative L2 error, unless there is a `floor`.

    Each reading stands for the cell of the band that is nearest to it. A `dense` sweep gives the norm too. Among a few
    solves, one on a sharp peak would then count far too much: its cell is cut to its distance from the nearest pole,
    and the norm and the peak are the surrogate's. With a floor, the error is max |Ŷ − Y| / max(|Y|, floor · peak).
    """
    band, u = surrogate.band, surrogate.box.to_cube(point)
    part, positions = part_at(surrogate.parts, u), band.position(readings.s)
    kept, weights, norm = np.ones(len(positions), bool), cell_lengths(positions.real), 0.0
    if not dense:
        model = part.compact(u)
        poles, norm = band.position(model.poles), model.norm(band)
        gap, line_gap = (np.abs(t[:, None] - poles).min(axis=1, initial=1) for t in (positions, positions.real))
        kept = (gap >= _NEARER_THAN_THE_LINE * line_gap) & (np.abs(positions.real - 0.5) <= 0.5 + 1e-9)
        weights = np.minimum(weights, gap)
    if not kept.any():
        return 0.0
    exact, weights = readings.outputs[kept], weights[kept]
    difference = part(readings.s[kept], u[None])[0] - exact
    if not np.isfinite(difference).all():
        return 1.0
    if floor is not None:
        peak = max(np.abs(exact).max(), 0 if dense else peak_of(part.at(u), band))
        return float((np.abs(difference) / levels(exact, floor, peak)).max()) if peak else float(difference.any())
    error = l2_norm(difference, weights)
    return error / (norm or l2_norm(exact, weights) or error) if error else 0.0


def cell_lengths(positions: Array) -> Array:
    """The length of the part of [0, 1] that is nearest to each position."""
    order = np.argsort(positions, kind="stable")
    t, lengths = np.clip(positions[order], 0, 1), np.empty(len(positions))
    lengths[order] = np.diff(np.r_[0, (t[1:] + t[:-1]) / 2, 1])
    return lengths


def usual_misfit(
    surrogate: Surrogate, designs: Iterable[tuple[Point, Readings]], *, dense: bool, floor: float | None = None
) -> float:
    """The 90th percentile of `misfit` over the designs, as the claim is for nine in ten."""
    errors = [misfit(surrogate, point, readings, dense=dense, floor=floor) for point, readings in designs]
    return float(np.quantile(errors, 1 - UNCLAIMED, method="higher")) if errors else 0.0


def bounded(result: Result, verdict: Verdict, measured: float, tolerance: float) -> tuple[Result, Verdict]:
    """The result with an estimate of at least the `measured` misfit, and `converged` only if that allows it."""
    if verdict.state == "converged" and MARGIN * measured > tolerance:
        verdict = Verdict("limit", "the surrogate does not reproduce its own readings safely within the tolerance")
    if result.error_estimate is None or result.error_estimate >= measured:
        return result, verdict
    record = result.surrogate.record
    history = record.history.copy()
    history[-1:, 2] = measured
    surrogate = replace(result.surrogate, record=replace(record, history=history))
    return replace(result, surrogate=surrogate, error_estimate=measured), verdict
