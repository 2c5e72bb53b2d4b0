"""A study: the model, the parameter box, the band, and how to train."""

import math
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from pmor_dist.errors import InputError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.study.cluster import ClusterSettings
from pmor_dist.study.messages import explained
from pmor_dist.study.model import KINDS, MatricesSpec, ModelSpec, Spec, SweepingSpec, check_expression_name, model_spec
from pmor_dist.study.table import BadKeyError, Table
from pmor_dist.study.tolerance import decibels_in, read_floor, read_tolerance
from pmor_dist.text.names import find_file

MAX_PARAMETERS = 200

_LONGEST_SWEEP = 1000
"""Enough for the most poles that a sweep's fit takes. More frequencies would only slow it and fill the store."""


def _as_pair(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple) or len(value) != 2:
        hint = ". Write decimals with a point" if isinstance(value, list) and len(value) in (3, 4) else ""
        raise ValueError(f"must be two numbers, [low, high]{hint}")
    return value


def _checked_interval(interval: tuple[float, float]) -> tuple[float, float]:
    low, high = interval
    if low > high:
        raise ValueError(f"the range is reversed. Write [{high:g}, {low:g}]")
    if high - low <= 1e-13 * max(abs(low), abs(high)):
        raise ValueError(f"the range is empty: both ends are {low:g}")
    if max(abs(low), abs(high)) > 1e100:
        raise ValueError("the range reaches beyond the limit of 1e100")
    return interval


def _check_scale(key: str, interval: tuple[float, float], scale: str) -> None:
    low, high = interval
    if scale == "log" and (low <= 0 or math.isinf(high / low)):
        raise BadKeyError(key, f"a log scale needs a range above zero, and this one starts at {low:g}")


def _checked_parameter_name(name: str) -> str:
    if not name or name != name.strip() or "=" in name or not name.isprintable():
        raise ValueError("a parameter's name must be printable, without = and without a space at either end")
    return unicodedata.normalize("NFC", name)


Interval = Annotated[tuple[float, float], BeforeValidator(_as_pair), AfterValidator(_checked_interval)]
Scale = Literal["linear", "log"]


class ParameterRange(Table):
    range: Interval
    scale: Scale = "linear"

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_scale("range", self.range, self.scale)
        return self


def _as_range(value: Any) -> Any:
    return value if isinstance(value, Mapping | ParameterRange) else {"range": value}


class FrequencySettings(Table):
    band: Interval
    unit: Literal["Hz", "kHz", "MHz", "GHz", "THz", "rad/s", "none"]
    scale: Scale = "linear"
    offset: float = Field(default=0.0, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _refuse_millihertz(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and str(values.get("unit")).strip() == "mHz":
            raise BadKeyError("unit", "mHz would be millihertz. Write MHz for megahertz, or give the band in Hz")
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_scale("band", self.band, self.scale)
        return self


class TrainingSettings(Table):
    tolerance: Annotated[float | str, BeforeValidator(read_tolerance)] = 1e-2
    floor: Annotated[str, BeforeValidator(read_floor)] = "-60 dB"
    max_solves: int | None = Field(default=None, ge=1)
    max_sweeps: int | None = Field(default=None, ge=1)
    method: Literal["tracked", "joint", "auto", "classic"] = "tracked"
    parallel: int = Field(default=1, ge=1, le=100_000)
    keep_states: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.tolerance, str):
            if self.method == "classic":
                raise BadKeyError("tolerance", "must be a number for the classic method, which knows no decibels")
            return self
        # The classic method's tolerance also bounds a distance, which has a unit and may be large.
        if self.method != "classic" and self.tolerance > 1:
            raise BadKeyError(
                "tolerance", f"is a relative error: write {self.tolerance / 100:g} for {self.tolerance:g} %"
            )
        return self

    @property
    def claim(self) -> dict[str, Any]:
        """The summary's fields that say what is to be claimed."""
        if isinstance(self.tolerance, str):
            return {"tolerance": decibels_in(self.tolerance), "error_unit": "dB", "floor": decibels_in(self.floor)}
        return {"tolerance": self.tolerance, "error_unit": "relative"}


class Study(Table):
    """What to train. The keywords are the tables of the study file, which docs/study.md describes key by key.

    Parameters
    ----------
    model : dict, callable or pyMOR model
        The table [model], a function `solve(s, p)`, or a pyMOR model.
    parameters : dict, optional
        For each name its range `[low, high]`, or a dict with "range" and "scale".
    frequency : dict
        The "band" and its "unit"; optionally "scale" and "offset".
    training, classic, cluster : dict, optional
        The tolerance, method and budget; the options of the classic method; where the solves run.
    folder : path, optional
        Where relative paths start; by default the working folder.
    path : path, optional
        The file that the study was read from.

    Raises
    ------
    InputError
        If anything is wrong. The message names the key.

    Examples
    --------
    >>> study = pmor_dist.Study(
    ...     model=lambda s, p: 1 / (s + p["rate"]),
    ...     parameters={"rate": {"range": [1, 100], "scale": "log"}},
    ...     frequency={"band": [0.1, 10], "unit": "Hz"},
    ... )
    >>> list(study.parameters), study.training.method
    (['rate'], 'tracked')
    """

    model: Annotated[ModelSpec, BeforeValidator(model_spec)]
    parameters: dict[
        Annotated[str, AfterValidator(_checked_parameter_name)], Annotated[ParameterRange, BeforeValidator(_as_range)]
    ] = Field(default_factory=dict, max_length=MAX_PARAMETERS)
    frequency: FrequencySettings
    training: TrainingSettings = TrainingSettings()
    classic: ClassicSettings = ClassicSettings.model_validate({})
    cluster: ClusterSettings = ClusterSettings()
    folder: Annotated[Path, AfterValidator(Path.absolute)] = Field(default_factory=Path.cwd, exclude=True)
    path: Path | None = Field(default=None, exclude=True)

    def __init__(self, /, **tables: Any) -> None:
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(explained(error, tables.get("path"), PLACES)) from None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if isinstance(self.model, MatricesSpec):
            for name in self.parameters:
                try:
                    check_expression_name(name)
                except ValueError as error:
                    raise BadKeyError(f"parameters.{name}", str(error)) from None
                if name in self.model.constants or name in self.model.matrices:
                    other = "constant" if name in self.model.constants else "matrix"
                    raise BadKeyError(f"parameters.{name}", f"a {other} has the same name")
        return self

    @model_validator(mode="after")
    def _check_classic(self) -> Self:
        self.classic.check_against(self.band, self.box)
        return self

    @model_validator(mode="after")
    def _check_sweeps(self) -> Self:
        if self.training.max_sweeps and not self.sweep:
            raise BadKeyError("training.max_sweeps", "counts the calls of a solver with model.sweep. Use max_solves")
        if self.sweep and self.training.method == "classic":
            raise BadKeyError("model.sweep", "the classic method solves one frequency at a time. Choose another method")
        return self

    @model_validator(mode="after")
    def _check_solver(self) -> Self:
        if self.model.traits().conjugated and not self.band.oscillatory:
            raise BadKeyError("model.time_convention", "has no meaning where the frequency's unit is none")
        if self.model.existing and self.model.kind == "data":
            raise BadKeyError("model.existing", "needs a solver to go on with. The sweeps of `data` are its `table`")
        if self.model.existing and self.training.method == "classic":
            raise BadKeyError("model.existing", "the classic method chooses its own designs. Choose another method")
        return self

    @property
    def sweep(self) -> int | None:
        """How many frequencies a call is given, if the solver takes whole sweeps."""
        most = self.model.sweep if isinstance(self.model, SweepingSpec) else None
        return most and min(most, _LONGEST_SWEEP)

    @property
    def band(self) -> Band:
        frequency = self.frequency
        return Band(*frequency.band, frequency.unit, frequency.scale == "log", frequency.offset)

    @property
    def box(self) -> Box:
        return Box(tuple(Parameter(name, *p.range, p.scale == "log") for name, p in self.parameters.items()))

    def error(self, key: str, cause: str) -> InputError:
        """An error that names this study's file and the key, such as "model.operator"."""
        return InputError(f"{self.path}: {key}: {cause}" if self.path else f"{key}: {cause}")

    @contextmanager
    def blame(self, key: str) -> Iterator[None]:
        """Put the study's file and this key before any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def file(self, key: str, name: str) -> Path:
        """The absolute path of a file that the study names under this key. It exists."""
        with self.blame(key):
            return find_file(self.folder, name)


PLACES: dict[str, list[str]] = {
    "[frequency]": FrequencySettings.known_keys(),
    "[training]": TrainingSettings.known_keys(),
    "[classic]": ClassicSettings.known_keys(),
    "[cluster]": ClusterSettings.known_keys(),
    "[model]": Spec.known_keys(),
    **{f'[model] with kind = "{kind}"': spec.known_keys() for kind, spec in KINDS.items()},
}
"""The keys of each table, to tell users where a misplaced one belongs."""
