"""What it would take to reach the tolerance, from the trend of a training that ended at its budget."""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.check import MARGIN
from pmor_dist.phrases import counted

_WINDOW = 4
"""The trend is taken over this growth of the cost, since estimates fluctuate from round to round."""

_FEWEST_ROUNDS, _LEAST_GROWTH = 3, 1.3
"""Fewer rounds, or rounds that differ by less in their cost, show no trend."""

_SLOWEST, _FASTEST = 0.3, 4
"""Powers of the cost. A slower fall cannot be told from fluctuation, and a faster one is a drop that will not last."""

_FARTHEST = 100
"""A trend says nothing beyond this multiple of the cost so far."""


def further_cost(costs: Array, estimates: Array, target: float) -> float | None:
    """The cost to add until the estimate meets the target, or None if there is no trend.

    The model is estimate = c · cost^(−a), where a is the median slope between pairs of recent rounds on log scales
    (Theil and Sen), and the line passes through the last.
    """
    known = np.isfinite(estimates) & (estimates > 0) & (costs > 0)
    x, y = np.log(costs[known]), np.log(estimates[known])
    if len(x) and y[-1] <= np.log(target):
        return 0.0
    if len(x) < _FEWEST_ROUNDS:
        return None
    recent = x >= min(x[-1] - np.log(_WINDOW), x[-_FEWEST_ROUNDS])
    run, rise = (values[recent, None] - values[recent] for values in (x, y))
    apart = run >= np.log(_LEAST_GROWTH)
    if not apart.any() or (rate := -np.median(rise[apart] / run[apart])) < _SLOWEST:
        return None
    growth = (y[-1] - np.log(target)) / min(rate, _FASTEST)
    return float(np.exp(x[-1]) * np.expm1(growth)) if growth <= np.log(_FARTHEST) else None


def outlook(history: Array, tolerance: float, unit: str, check: int, *, is_budget: bool) -> str:
    """A note for the summary. `check` is what a check costs, in the `unit` "solve" or "sweep", one to a sample."""
    costs = history[:, 0 if unit == "sweep" else 1]
    more = further_cost(costs, history[:, 2], tolerance / MARGIN) if is_budget else None
    if more is None:
        return f"So far the error estimate shows no trend by which more {unit}s would reach the tolerance."
    figure = f"{counted(int(float(f'{more + check:.2g}')), f'more {unit}')}"
    if not more:
        return f"The estimate is within the tolerance. Its check would take about {figure}: raise training.max_{unit}s."
    return (
        f"By the trend so far, the tolerance would take about {figure}, its check included: raise training.max_{unit}s."
    )
