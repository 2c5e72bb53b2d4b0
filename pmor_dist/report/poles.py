"""The paths of the resonances as one parameter moves, beside the poles that the samples gave."""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.report.chart import Axis, PlotSpec, Series, frequency_axis, parameter_axis, unit_of
from pmor_dist.surrogate.model import Surrogate

_STEPS = 121
_LONGEST_STEP = 0.05  # of the band: poles further apart are not joined
_MOST_POLES_ELSEWHERE = 3000
_NONE = "The surrogate follows no resonances in this band: it holds the whole response in its remainder."


def pole_charts(surrogate: Surrogate, base: Array, axis: int | None) -> dict[str, PlotSpec]:
    """The "poles" against the parameter `axis`, on the line through the cube point `base`, and in the "plane"."""
    band, box = surrogate.band, surrogate.box
    if axis is None:
        poles = band.to_frequency(_in_view(band, surrogate.poles()))
        series = [Series("resonance", "dot", "blue", poles.real, poles.imag)]
        return {"plane": _plane(band, series, "" if len(poles) else _NONE)}

    u = np.tile(base, (max(25, _STEPS // int(np.sqrt(box.dimension))), 1))
    u[:, axis] = np.linspace(-1, 1, len(u))
    points = box.from_cube(u)
    where, paths = _paths(band, points[:, axis], [_in_view(band, surrogate.poles(point)) for point in points])
    series = [Series("surrogate", "line", "blue", where, band.to_frequency(paths))]
    series += _sampled(surrogate, base, axis)
    caption = "A synthetic pole is one that no solve showed: it was put in so that the path goes on."
    if not surrogate.record.synthetic.any():
        caption = "Every marked pole was found by solves."
    if not surrogate.record.poles.size:
        caption = "These are the surrogate's own poles. Its samples have none to compare with."
    elif box.dimension > 1:
        caption += " Faint marks come from samples at other values of the other parameters, so they lie off the paths."
    if not len(paths):
        caption = _NONE
    along = [Series(s.label, s.mark, s.colour, s.x, np.real(s.y), s.faint) for s in series]
    plane = [Series(s.label, s.mark, s.colour, np.real(s.y), np.imag(s.y), s.faint) for s in series]
    return {
        "poles": PlotSpec(
            "Paths of the poles", caption, parameter_axis(box.parameters[axis]), frequency_axis(band), along
        ),
        "plane": _plane(band, plane, "" if len(paths) else _NONE),
    }


def _plane(band: Band, series: list[Series], caption: str) -> PlotSpec:
    widths = np.concatenate([np.ravel(one.y) for one in series])
    widths = widths[np.isfinite(widths)]
    log = bool(len(widths) and widths.min() > 1e-12 * band.high and widths.max() > 30 * widths.min())
    # Without damping the widths are round-off, which should not fill the plot.
    least = 1e-6 * (band.low if band.log else band.high - band.low)
    limits = None if np.abs(widths).max(initial=0) > least else (-1e3 * least, 1e3 * least)
    label = f"half-width of the peak{unit_of(band)}" if band.oscillatory else "imaginary part"
    caption = caption or ("Lower is sharper; below zero is unstable." if band.oscillatory else "")
    return PlotSpec(
        "Poles in the plane", caption, frequency_axis(band), Axis(label, log and not limits, limits), series
    )


def _visible(band: Band, poles: Array) -> Array:
    with np.errstate(invalid="ignore"):
        position = band.position(poles)
    return np.asarray((np.abs(position.real - 0.5) < 0.5 + _LONGEST_STEP) & (np.abs(position.imag) < 1))


def _in_view(band: Band, poles: Array) -> Array:
    return np.compress(_visible(band, poles), poles)


def _paths(band: Band, values: Array, poles: list[Array]) -> tuple[Array, Array]:
    """Each step's poles joined to the nearest of the next: parameter values and poles, with NaN after each path."""
    from scipy.optimize import linear_sum_assignment

    paths: list[list[tuple[float, complex]]] = []
    growing: list[list[tuple[float, complex]]] = []
    for value, found in zip(values, poles, strict=True):
        ends = band.position(np.array([path[-1][1] for path in growing], dtype=complex))
        gaps = np.minimum(np.abs(ends[:, None] - band.position(found)), _LONGEST_STEP)
        pairs = zip(*linear_sum_assignment(gaps**2), strict=True)
        continued = {new: growing[old] for old, new in pairs if gaps[old, new] < _LONGEST_STEP}
        growing = [continued.get(new, []) for new in range(len(found))]
        paths += [path for path in growing if not path]
        for path, pole in zip(growing, found, strict=True):
            path.append((value, pole))
    joined = np.array([step for path in paths for step in (*path, (np.nan, np.nan))], dtype=complex).reshape(-1, 2)
    return joined[:, 0].real, joined[:, 1]


def _sampled(surrogate: Surrogate, base: Array, axis: int) -> list[Series]:
    """The samples' poles, with their complex frequency as y."""
    band, box, record = surrogate.band, surrogate.box, surrogate.record
    on_line = (np.abs(np.delete(box.to_cube(record.points) - base, axis, axis=1)) < 1e-6).all(axis=1)
    rows, columns = np.nonzero(_visible(band, record.poles))
    elsewhere = np.flatnonzero(~on_line[rows])
    elsewhere = np.random.default_rng(0).permutation(elsewhere)[: _MOST_POLES_ELSEWHERE // box.dimension]
    series = []
    for chosen, faint in [(elsewhere, True), (np.flatnonzero(on_line[rows]), False)]:
        at = rows[chosen], columns[chosen]
        x, y, synthetic = record.points[at[0], axis], band.to_frequency(record.poles[at]), record.synthetic[at]
        series.append(Series("found by solves", "dot", "green", x[~synthetic], y[~synthetic], faint))
        series.append(Series("synthetic", "ring", "orange", x[synthetic], y[synthetic], faint))
    return series
