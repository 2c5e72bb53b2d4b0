"""Charts of the training: where the samples went, how the error fell, and what it took."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.phrases import duration
from pmor_dist.report.chart import Axis, PlotSpec, Series, parameter_axis
from pmor_dist.surrogate.claim import Claim
from pmor_dist.surrogate.model import Surrogate


def samples_chart(surrogate: Surrogate, axis: int) -> PlotSpec:
    """The samples over this parameter and the other one that took most values, or the round if there is no other."""
    box, record = surrogate.box, surrogate.record
    others = [other for other in range(box.dimension) if other != axis]
    partner = max(others, key=lambda other: len(np.unique(record.points[:, other])), default=None)
    tolerance = Claim.of(surrogate.summary).tolerance or np.inf

    def seen(points: Array, rounds: Array | int) -> Array:
        """(x, y), without the marks that would hide behind another."""
        y = np.broadcast_to(rounds, len(points)) if partner is None else points[:, partner]
        return np.unique(np.column_stack([points[:, axis], y]), axis=0).T

    def samples(chosen: Array) -> Array:
        return seen(record.points[chosen], record.rounds[chosen])

    failed = _points(surrogate, [failure["parameters"] for failure in surrogate.summary.get("failures", [])])
    suggested = _points(surrogate, surrogate.summary.get("suggested", []))
    last = int(record.rounds.max(initial=0))
    series = [
        Series("sample", "dot", "grey", *samples(np.isnan(record.errors))),
        Series("predicted within tolerance", "dot", "blue", *samples(record.errors <= tolerance)),
        Series("predicted worse", "dot", "orange", *samples(record.errors > tolerance)),
        Series("solver failed", "cross", "red", *seen(failed, last + 1)),
        Series("suggested next", "diamond", "green", *seen(suggested, last + 1)),
    ]
    caption = "The colour tells how well a sample was predicted without it."
    if partner is None and len(failed) + len(suggested):
        caption += " Points that are not samples stand in a row of their own at the top."
    if len(others) > 1:
        caption += " Samples that differ only in other parameters hide one another."
    y = Axis("round", whole=True) if partner is None else parameter_axis(box.parameters[partner])
    return PlotSpec("Where the samples went", caption, parameter_axis(box.parameters[axis]), y, series)


def _points(surrogate: Surrogate, named: list[Mapping[str, float]]) -> Array:
    names = surrogate.box.names
    return np.array([[point.get(name, np.nan) for name in names] for point in named]).reshape(-1, len(names))


def coverage_chart(surrogate: Surrogate) -> PlotSpec:
    box = surrogate.box
    values = [np.unique(u.round(3)) for u in box.to_cube(surrogate.record.points).T]
    rows = np.repeat(np.arange(box.dimension), [len(u) for u in values])
    return PlotSpec(
        "Values sampled of each parameter",
        "A parameter with few values was easy to interpolate, or does not matter.",
        Axis("share of the range [%]", limits=(0, 100)),
        Axis("", categories=box.names),
        [Series("", "dot", "blue", 50 * (np.concatenate(values) + 1), rows)],
    )


def error_chart(surrogate: Surrogate) -> PlotSpec:
    summary, history = surrogate.summary, surrogate.record.history.reshape(-1, 3)
    solves, errors = history[np.isfinite(history[:, 2]), 1:].T
    claim = Claim.of(summary)
    errors = np.array([claim.stated(error) for error in errors])
    if summary.get("error_estimate") is not None:  # the last word, which final checks may have changed
        earlier = solves < summary["solves"]
        solves, errors = np.r_[solves[earlier], summary["solves"]], np.r_[errors[earlier], summary["error_estimate"]]
    errors, spent = np.maximum(errors, 1e-16), "solves"
    if not summary.get("solves"):  # sweeps that existed already
        solves, errors, spent = np.array([summary.get("samples", 0)])[: len(errors)], errors[-1:], "designs"
    series = [Series("estimate", "line", "blue", solves, errors), Series("", "dot", "blue", solves, errors)]
    if tolerance := summary.get("tolerance"):
        series.append(Series("tolerance", "rule", "grey", [np.nan], [tolerance]))
    if measured := (summary.get("validation") or {}).get("error"):
        series.append(Series("measured by validate", "diamond", "green", [summary["solves"]], [measured]))
    kind, label = ("relative", "error") if claim.floor is None else ("largest", "error [dB]")
    caption = f"The estimate of the {kind} error{' at nine in ten points' if surrogate.box.dimension else ''}."
    return PlotSpec(f"Error against {spent}", caption, Axis(spent, whole=True), Axis(label, log=True), series)


def time_chart(summary: Mapping[str, Any]) -> PlotSpec:
    wall, solver = (summary.get("seconds", {}).get(name) or 0.0 for name in ("wall", "solver"))
    caption = f"Training took {duration(wall)} on the clock, over all calls."
    if solver and wall and summary.get("solves"):
        caption += (
            f" The solver ran for {duration(solver)}: {duration(solver / summary['solves'])} a solve,"
            f" and {solver / wall:.2g} solves at a time on average."
        )
    unit, seconds = ("h", 3600) if max(wall, solver) > 7200 else ("min", 60) if max(wall, solver) > 180 else ("s", 1)
    return PlotSpec(
        "Time spent",
        caption,
        Axis(f"time [{unit}]", limits=(0, max(wall, solver) / seconds or 1)),
        Axis("", categories=("on the clock", "solver, all workers")),
        [Series("", "bar", "blue", [wall / seconds, solver / seconds], [0, 1])],
    )
