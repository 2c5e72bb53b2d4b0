"""The [classic] table: the settings of the published method. docs/classic.md ties each to the paper."""

import math
from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.study.table import BadKeyError, Table


class ClassicSettings(Table):
    frequency_tolerance: float = Field(1e-4, gt=0, lt=1)
    frequency_start: Literal["equispaced", "chebyshev"] = "equispaced"
    frequency_start_points: int = Field(3, ge=2, le=1000)
    frequency_test_points: int = Field(100, ge=3, le=100_000)
    margin: float | None = Field(None, gt=0)
    remove: tuple[Literal["unstable", "non-real"], ...] = ()

    weight: float = Field(1.0, ge=0)
    tol_synth: float = Field(0.5, ge=0, le=1)
    reconstruction_degree: int | None = Field(None, ge=0, le=10)

    basis: Literal["hats", "nearest", "polynomial", "radial"] = "hats"
    degree: int | None = Field(None, ge=0, le=30)

    pole_unit: float = Field(1.0, gt=0)
    distance: Literal["all", "band"] = "all"
    backward_points: bool = False
    haar_grid: bool = False
    points: tuple[tuple[float, ...], ...] = ()
    split: dict[str, PositiveInt] = Field(default_factory=dict)
    max_samples: PositiveInt = 500
    max_level: int = Field(8, ge=1, le=30)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.degree is not None and self.basis != "polynomial":
            raise BadKeyError("degree", 'applies only to basis = "polynomial"')
        if self.haar_grid and self.basis == "hats":
            raise BadKeyError("haar_grid", 'has no points on the faces, which basis = "hats" needs. Set another basis')
        if self.points and self.split:
            raise BadKeyError("split", "cannot be combined with a list of points")
        if (parts := math.prod(self.split.values())) > self.max_samples:
            raise BadKeyError("split", f"makes {parts} parts, but max_samples is {self.max_samples}")
        return self

    @property
    def refines_by_nearest(self) -> bool:
        """Whether the nearest sample predicts a test point, on the Haar-type grid, rather than hats."""
        return self.haar_grid or self.basis == "nearest"

    def check_against(self, band: Band, box: Box) -> None:
        """Raise a `BadKeyError` for a setting that does not suit the rest of the study."""
        names = ", ".join(box.names) or "none"
        if "unstable" in self.remove and not band.oscillatory:
            raise BadKeyError("classic.remove", 'stability has no meaning for the unit "none"')
        for name in self.split:
            if name not in box.names:
                raise BadKeyError(f"classic.split.{name}", f"is not a parameter; the parameters are: {names}")
        for number, point in enumerate(self.points, 1):
            if len(point) != box.dimension:
                raise BadKeyError("classic.points", f"point {number} must list a value for each of: {names}")
            for parameter, value in zip(box.parameters, point, strict=True):
                if not parameter.low <= value <= parameter.high:
                    cause = (
                        f"{parameter.name} = {value:g} is outside its range, {parameter.low:g} to {parameter.high:g}"
                    )
                    raise BadKeyError("classic.points", f"in point {number}, {cause}")
