"""A plot as plain data, which the page and Matplotlib both draw."""

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Parameter


@dataclass(frozen=True)
class Axis:
    """`categories` name the values 0, 1, ... from the top down. An axis of `whole` numbers has no tick between them."""

    label: str
    log: bool = False
    limits: tuple[float, float] | None = None
    categories: tuple[str, ...] = ()
    whole: bool = False


@dataclass(frozen=True)
class Series:
    """NaN breaks a line. A `rule` runs across the plot at y, and a `bar` from zero to x."""

    label: str
    mark: Literal["line", "rule", "bar", "dot", "ring", "cross", "diamond"]
    colour: Literal["blue", "orange", "green", "red", "grey"]
    x: ArrayLike
    y: ArrayLike
    faint: bool = False


@dataclass(frozen=True)
class PlotSpec:
    title: str
    caption: str
    x: Axis
    y: Axis
    series: list[Series]


def frequency_axis(band: Band) -> Axis:
    return Axis(f"frequency{unit_of(band)}", band.log, (band.low, band.high))


def parameter_axis(parameter: Parameter) -> Axis:
    return Axis(parameter.name, parameter.log, (parameter.low, parameter.high))


def unit_of(band: Band) -> str:
    return f" [{band.unit}]" if band.oscillatory else ""
