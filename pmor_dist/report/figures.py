"""The report's plots as Matplotlib figures."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, SurrogateWarning, import_extra
from pmor_dist.report.chart import Axis, PlotSpec, Series, frequency_axis, parameter_axis
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.report.poles import pole_charts
from pmor_dist.report.training import coverage_chart, error_chart, samples_chart, time_chart
from pmor_dist.surrogate.arguments import Parameters, by_name
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.text import suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("bode", "map", "poles", "plane", "samples", "coverage", "error", "time")

_MOST_BARS = 400
_SAME_CURVE = 0.2  # in dB or degrees
_COLOURS = {"blue": "#2563c9", "orange": "#e07a10", "green": "#138a63", "red": "#d1342f", "grey": "#7a8494"}
_MARKS: dict[str, dict[str, Any]] = {
    "line": {},
    "dot": {"linestyle": "", "marker": "o", "markersize": 4},
    "ring": {"linestyle": "", "marker": "o", "markersize": 6, "fillstyle": "none"},
    "cross": {"linestyle": "", "marker": "x"},
    "diamond": {"linestyle": "", "marker": "D"},
}


def plot(
    surrogate: Surrogate,
    kind: str = "bode",
    parameters: Parameters = None,
    *,
    along: str | None = None,
    entries: Sequence[tuple[int, int]] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw one of the report's plots with Matplotlib.

    Parameters
    ----------
    surrogate : Surrogate
        What to draw.
    kind : {"bode", "map", "poles", "plane", "samples", "coverage", "error", "time"}, default "bode"
        Which plot.
    parameters : dict or Series, optional
        Values by name. Parameters that are not given stand in the middle of their range.
    along : str, optional
        The parameter that varies; by default the first.
    entries : sequence of (int, int), optional
        Pairs of an output and an input, counted from 0. A map shows the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw, instead of a new figure. There "bode" draws the magnitude only.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    InputError
        If an argument is wrong, or Matplotlib is not installed.

    Examples
    --------
    With the run from the example of `train`:

    >>> figure = pmor_dist.plot(pmor_dist.load("oscillator.run"), "bode", {"k": 1.5})
    >>> len(figure.axes)  # magnitude and phase
    2
    """
    box = surrogate.box
    if kind not in KINDS:
        raise InputError(f"unknown kind of plot {kind!r}. {suggestion(str(kind), KINDS)}")
    if along is not None and along not in box.names:
        raise InputError(f"unknown parameter {along!r}. {suggestion(str(along), box.names)}")
    if not box.dimension and kind in ("map", "poles", "samples", "coverage"):
        raise InputError(f'a plot of the kind "{kind}" needs a parameter, and this surrogate has none')
    if (given := by_name(box, parameters)) is None:
        raise InputError("parameters must be a dict of names and values")
    named = box.named(box.point(np.zeros(box.dimension))) | given
    surrogate.poles(named)  # refuses or warns, once
    point, axis = np.array(list(named.values()), dtype=float), box.names.index(along) if along else 0
    excerpt = _excerpt(surrogate, entries, 4 if kind == "bode" else 1)

    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "plotting")
        _, panels = pyplot.subplots(2 if kind == "bode" else 1, sharex=True, squeeze=False, layout="constrained")
    axes = list(panels[:, 0]) if ax is None else [ax]
    with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
        if kind == "bode":
            _bode(axes, excerpt, point)
        elif kind == "map":
            _map(axes[0], excerpt, point, axis)
        else:
            _draw(axes[0], _chart(surrogate, kind, point, axis))
    figure: Figure = axes[0].figure.figure
    return figure


def _excerpt(surrogate: Surrogate, entries: Sequence[tuple[int, int]] | None, most: int) -> Excerpt:
    if entries is None:
        return Excerpt.of(surrogate, most)
    pairs = np.atleast_2d(entries)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu" or np.any((pairs < 0) | (pairs >= surrogate.shape)):
        raise InputError(f"entries must be pairs (output, input), counted from 0 and below {surrogate.shape}")
    return Excerpt(surrogate, [(i, j) for i, j in pairs.tolist()])


def _chart(surrogate: Surrogate, kind: str, point: Array, axis: int) -> PlotSpec:
    if kind in ("poles", "plane"):
        return pole_charts(surrogate, surrogate.box.to_cube(point), axis if len(point) else None)[kind]
    if kind == "samples":
        return samples_chart(surrogate, axis)
    if kind == "coverage":
        return coverage_chart(surrogate)
    return error_chart(surrogate) if kind == "error" else time_chart(surrogate.summary)


def _sweep(excerpt: Excerpt, point: Array, panels: int) -> tuple[Array, Array]:
    """Positions that miss no peak, and the response there (positions, entries)."""
    band, response = excerpt.surrogate.band, excerpt.at(point)
    tips = np.clip(band.position(response.poles).real, 0, 1)
    positions = np.unique(np.r_[0, band.quadrature(response.poles, panels)[0], tips, 1])
    return positions, response(band.line(positions))[..., 0]


def _decibels(values: Array) -> Array:
    return np.asarray(20 * np.log10(np.where(values == 0, np.nan, np.abs(values))))


def _bode(axes: list["Axes"], excerpt: Excerpt, point: Array) -> None:
    band = excerpt.surrogate.band
    positions, values = _sweep(excerpt, point, 300)
    curves = {"magnitude [dB]": _decibels(values), "phase [°]": np.degrees(np.unwrap(np.angle(values), axis=0))}
    for ax, (label, curve) in zip(axes, curves.items(), strict=False):
        for k, (name, y) in enumerate(zip(excerpt.labels, curve.T, strict=True)):
            # A curve that lies on earlier ones is dashed, so that they show through.
            covered = int(np.sum(np.mean(np.abs(curve[:, :k] - y[:, None]) < _SAME_CURVE, axis=0) > 0.7))
            dashes = (0, (8 / covered, 16 - 8 / covered)) if covered else "-"
            ax.plot(band.frequencies(positions), y, label=name, linewidth=1.2, linestyle=dashes)
        _label(ax, frequency_axis(band), Axis(label))
        ax.margins(y=0.05)
    few = positions[:: len(positions) // _MOST_BARS + 1]
    limits, bars = axes[0].get_ylim(), excerpt.bars(point, few)
    for line, size, known in zip(axes[0].lines[-len(values.T) :], np.abs(values.T), bars.T, strict=True):
        bar = np.interp(positions, few, known)
        low, high = (np.clip(_decibels(np.maximum(size + sign * bar, 1e-300)), *limits) for sign in (-1, 1))
        axes[0].fill_between(band.frequencies(positions), low, high, color=line.get_color(), alpha=0.16, linewidth=0)
    axes[0].set_ylim(limits)
    if len(axes) > 1:
        axes[0].set_xlabel("")
    axes[0].legend(fontsize="small")


def _map(ax: "Axes", excerpt: Excerpt, point: Array, axis: int, columns: int = 400, rows: int = 200) -> None:
    """Each cell shows its highest value, so that no peak falls between two."""
    band, parameter = excerpt.surrogate.band, excerpt.surrogate.box.parameters[axis]
    edges, image, point = np.linspace(-1, 1, rows + 1), np.zeros((rows, columns)), point.copy()
    for row, value in zip(image, parameter.from_cube((edges[1:] + edges[:-1]) / 2), strict=True):
        point[axis] = value
        positions, values = _sweep(excerpt, point, columns)
        np.maximum.at(row, np.minimum(positions * columns, columns - 1).astype(int), np.abs(values[:, 0]))
    levels = _decibels(image)
    low, high = np.nanquantile(levels, [0.02, 0.999]) if image.any() else (0, 1)
    x, y = band.frequencies(np.linspace(0, 1, columns + 1)), parameter.from_cube(edges)
    mesh = ax.pcolormesh(x, y, levels, vmin=low, vmax=high, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"{excerpt.labels[0]} [dB]")
    _label(ax, frequency_axis(band), parameter_axis(parameter))
    ax.grid(False)


def _draw(ax: "Axes", chart: PlotSpec) -> None:
    legend = {}
    for series in chart.series:
        if np.size(series.y):
            legend[series.label] = _series(ax, series)
    _label(ax, chart.x, chart.y)
    ax.set_title(chart.title)
    if named := {label: artist for label, artist in legend.items() if label}:
        ax.set_title(chart.title, pad=8 + 12 * ((len(named) + 2) // 3))
        above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0, "ncols": 3}
        ax.legend(list(named.values()), list(named), fontsize="small", frameon=False, **above)


def _series(ax: "Axes", series: Series) -> Any:
    style: dict[str, Any] = {
        "color": _COLOURS[series.colour],
        "alpha": 0.2 if series.faint else 1,
        "label": series.label,
    }
    if series.mark == "bar":
        return ax.barh(series.y, series.x, height=0.6, **style)
    if series.mark == "rule":
        return ax.axhline(np.ravel(series.y)[0], linestyle="--", **style)
    return ax.plot(series.x, series.y, **style, **_MARKS[series.mark])[0]


def _label(ax: "Axes", x: Axis, y: Axis) -> None:
    for name, axis, drawn in [("x", x, ax.xaxis), ("y", y, ax.yaxis)]:
        drawn.set_label_text(axis.label, parse_math=False)  # a $ in a name stays a $
        ax.set(**{f"{name}scale": "log" if axis.log else "linear"})
        if axis.limits:
            low, high = axis.limits
            # Marks on the ends of a range would be cut in half.
            margin = 0.02 if any(line.get_marker() != "None" for line in ax.lines) else 0
            ends = np.array([-margin, 1 + margin])
            ax.set(**{f"{name}lim": low * (high / low) ** ends if axis.log else low + (high - low) * ends})
        if axis.whole:
            ax.locator_params(axis=name, integer=True, min_n_ticks=1)  # type: ignore[arg-type]
        if axis.categories:
            drawn.set_ticks(range(len(axis.categories)), axis.categories, parse_math=False)
            drawn.set_inverted(True)
    ax.set_axisbelow(True)
    ax.grid(alpha=0.25)
