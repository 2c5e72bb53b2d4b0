"""The [classic] table: the settings of the published method. docs/classic.md ties each to the paper."""

from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from pmor_dist.study.table import Table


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

    basis: Literal["hats", "nearest", "polynomial", "radial"] | None = None
    degree: int | None = Field(None, ge=0, le=30)

    pole_unit: float = Field(1.0, gt=0)
    distance: Literal["all", "band"] = "all"
    backward_points: bool = False
    points: tuple[tuple[float, ...], ...] = ()
    split: dict[str, PositiveInt] = Field(default_factory=dict)
    max_samples: PositiveInt = 500
    max_level: int = Field(8, ge=1, le=30)

    @model_validator(mode="after")
    def _check_degree(self) -> Self:
        if self.degree is not None and self.basis != "polynomial":
            raise ValueError('degree applies only to basis = "polynomial"')
        return self
