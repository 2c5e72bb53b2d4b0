"""The table [model.columns]: what the columns of a sweep hold, where their headings do not say it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pmor_dist.study.table import BadKeyError, Table

FORMS = (
    ("real", "imag"),
    ("magnitude", "radians"),
    ("magnitude", "degrees"),
    ("db", "radians"),
    ("db", "degrees"),
    ("complex",),
)
"""The sets of columns that give a complex value. Of a table that has several, the first is read."""


def _column(value: Any) -> str | int:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value > 0):
        return value
    raise ValueError(f"must be a heading in quotes, or the column's number from 1, not {value!r}")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Column = Annotated[str | int, PlainValidator(_column)]


class EntrySpec(Table):
    """One entry of the output: `scale` times the value of its columns or, if `conjugate`, of their conjugate."""

    output: int | None = Field(default=None, ge=1)
    input: int = Field(default=1, ge=1)
    real: Column | None = None
    imag: Column | None = None
    magnitude: Column | None = None
    db: Column | None = None
    degrees: Column | None = None
    radians: Column | None = None
    complex: Column | None = None
    scale: float = 1.0
    conjugate: bool = False

    @property
    def parts(self) -> dict[str, str | int]:
        return {part: getattr(self, part) for form in FORMS for part in form if getattr(self, part) is not None}

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if set(self.parts) not in map(set, FORMS):
            raise ValueError(
                "needs `real` and `imag`; or `magnitude` or `db` with `degrees` or `radians`; or `complex`"
            )
        if not self.scale:
            raise BadKeyError("scale", "cannot be zero")
        return self


class ColumnsSpec(Table):
    """What is left out is taken from the headings."""

    frequency: Column | None = None
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz", "THz", "rad/s"] | None = None
    entries: Annotated[tuple[EntrySpec, ...], BeforeValidator(_as_list)] = ()
    parameters: dict[str, Column] = Field(default_factory=dict)
    ignore: Annotated[tuple[Column, ...], BeforeValidator(_as_list)] = ()

    @property
    def places(self) -> list[tuple[int, int]]:
        """The output and the input of each entry. Without an `output`, an entry has the next one of its input."""
        places: list[tuple[int, int]] = []
        for entry in self.entries:
            following = 1 + sum(input_ == entry.input for _, input_ in places)
            places.append((entry.output or following, entry.input))
        return places

    @property
    def headings(self) -> list[str]:
        parts = [column for entry in self.entries for column in entry.parts.values()]
        return [name for name in (self.frequency, *parts, *self.parameters.values()) if isinstance(name, str)]

    @model_validator(mode="before")
    @classmethod
    def _refuse_millihertz(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("frequency_unit") == "mHz":
            raise BadKeyError("frequency_unit", 'cannot be millihertz. For megahertz, write "MHz"')
        return values

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if len(places := self.places) > 1:
            outputs, inputs = map(max, zip(*places, strict=True))
            if not len(set(places)) == len(places) == outputs * inputs:
                raise BadKeyError("entries", f"must give each entry of the {outputs} × {inputs} output once")
        return self
