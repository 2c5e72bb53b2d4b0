"""The numbers behind a page, as the JSON that its script reads."""

import base64
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.report.chart import PlotSpec, frequency_axis, parameter_axis
from pmor_dist.report.poles import pole_charts
from pmor_dist.report.response_grid import TOP_OF_BARS, ResponseGrid, reach
from pmor_dist.report.solved import SolvedDesign
from pmor_dist.report.training import coverage_chart, error_chart, samples_chart, time_chart
from pmor_dist.surrogate.model import Surrogate


def payload(summary: Mapping[str, Any], grid: ResponseGrid | None) -> str:
    """`charts` holds those that never change, and `along` those that belong to each parameter."""
    data: dict[str, Any] = {"charts": {"time": _chart(time_chart(summary))}, "along": [], "grid": None}
    if grid:
        surrogate = grid.excerpt.surrogate
        data["charts"] |= {name: _chart(chart) for name, chart in _fixed_charts(surrogate).items()}
        for axis in range(surrogate.box.dimension):
            charts = pole_charts(surrogate, np.zeros(surrogate.box.dimension), axis)
            charts["samples"] = samples_chart(surrogate, axis)
            data["along"].append({name: _chart(chart) for name, chart in charts.items()})
        data["grid"] = _grid(grid)
    # With no "<" in it, no name can end the script element that holds the text.
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _fixed_charts(surrogate: Surrogate) -> dict[str, PlotSpec]:
    charts = {"error": error_chart(surrogate)}
    if surrogate.box.dimension == 0:
        charts |= pole_charts(surrogate, np.zeros(0), None)
    if surrogate.box.dimension > 2:
        charts["coverage"] = coverage_chart(surrogate)
    return charts


def _chart(chart: PlotSpec) -> dict[str, Any]:
    drawn = [series for series in chart.series if np.size(series.y)]
    return vars(chart) | {
        "x": asdict(chart.x),
        "y": asdict(chart.y),
        "series": [vars(one) | {"x": _encoded(one.x, "<f8"), "y": _encoded(one.y, "<f8")} for one in drawn],
    }


def _grid(grid: ResponseGrid) -> dict[str, Any]:
    band, box, points = grid.excerpt.surrogate.band, grid.excerpt.surrogate.box, grid.points
    # The page works in complex frequencies, in which the band's line is f + i · (offset + slope · f).
    away = -1 if band.oscillatory else 1
    expansions = [*grid.expansions, *(expansion for _, expansion in grid.solved)]
    weights = [expansion.weights.copy() for expansion in expansions]
    for expansion, own in zip(expansions, weights, strict=True):
        own[: len(expansion.poles)] *= abs(band.factor) / band.factor
    values = box.from_cube(points.to_cube(np.arange(points.steps + 1)[:, None] + np.zeros(box.dimension)))
    return {
        "frequency": asdict(frequency_axis(band)),
        "unit": band.unit if band.oscillatory else "",
        "offset": away * band.offset,
        "slope": away * band.relative_offset,
        "reach": reach(band) / abs(band.factor),
        "scale": grid.scale,
        "entries": grid.excerpt.labels,
        "parameters": [
            asdict(parameter_axis(parameter)) | {"values": column.tolist()}
            for parameter, column in zip(box.parameters, values.T, strict=True)
        ],
        "points": asdict(points),
        "indices": _encoded(points.indices(), "u1"),
        "nodes": grid.functions.shape[1],
        "functions": _encoded(grid.functions, "<c8"),
        "counts": _encoded([[*map(len, (x.poles, x.weights, x.bars, x.resonances))] for x in expansions], "<u4"),
        "poles": _encoded(band.to_frequency(np.concatenate([expansion.poles for expansion in expansions])), "<c16"),
        "weights": _encoded(np.concatenate(weights), "<c8"),
        "barPositions": _encoded(np.concatenate([x.bar_positions for x in expansions]), "<f4"),
        "bars": _encoded(np.concatenate([x.bars for x in expansions]), "u1"),
        "topOfBars": TOP_OF_BARS,
        "resonances": _encoded(np.concatenate([x.resonances for x in expansions]), "<f8"),
        "solved": [_solved(design) for design, _ in grid.solved],
    }


def _solved(design: SolvedDesign) -> dict[str, Any]:
    values = {"frequencies": _encoded(design.frequencies, "<f8"), "values": _encoded(design.values, "<c16")}
    return {"point": design.point, "heldOut": design.held_out, **values}


def _encoded(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype=dtype).tobytes()).decode()
