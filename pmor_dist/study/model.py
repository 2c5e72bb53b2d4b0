"""The [model] table, one class for each kind."""

import os
import shlex
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, field_validator, model_validator

from pmor_dist.study.columns import ColumnsSpec
from pmor_dist.study.expression import RESERVED, names_in
from pmor_dist.study.syntax import NAME
from pmor_dist.study.table import BadKeyError, Table
from pmor_dist.surrogate.record import Traits
from pmor_dist.text.names import portable_path, suggestion

STATE = "state"


def _as_text(value: Any) -> Any:
    """Paths from code, and numbers that were meant as words, as in `["solver", "-n", 4]`."""
    return str(value) if isinstance(value, os.PathLike) or type(value) in (int, float) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike) else value


def _as_words(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    words = ", ".join(f'"{word}"' for word in shlex.split(value))
    raise ValueError(f"must be a list of words, as no shell runs it: [{words}]")


def _checked_words(words: tuple[str, ...]) -> tuple[str, ...]:
    if not words or not words[0].strip():
        raise ValueError("must start with the program to run")
    if any("\0" in word for word in words):
        raise ValueError("holds a zero character")
    return words


def _checked_expression(text: str) -> str:
    names_in(text)
    return text.strip()


def _matrix_source(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return portable_path(str(value))
    if hasattr(value, "shape"):
        return value
    raise ValueError('must name a file, as in "K.mtx" or "model.mat:K"; from Python it may be an array')


def _target(value: Any) -> Any:
    if callable(value):
        return value
    source, _, function = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    if not source.strip() or not all(part.isidentifier() for part in function.strip().split(".")):
        raise ValueError(f'must be "file.py:function" or "package.module:function", not {value!r}')
    return f"{portable_path(source)}:{function.strip()}"


def _plain_convention(value: Any) -> Any:
    """The docs print exp(−iωt), and engineers write exp(+jwt)."""
    spellings = str.maketrans("−ωj", "-wi", " +*")
    return value.casefold().translate(spellings) if isinstance(value, str) else value


def check_expression_name(name: str) -> str:
    """The name as expressions spell it, if they can."""
    name = unicodedata.normalize("NFC", name)
    if name in RESERVED:
        raise ValueError(f"{name!r} already has a meaning in expressions. Choose another name")
    if not NAME.fullmatch(name):
        raise ValueError("expressions cannot use this name. Use letters, digits and _, and start with a letter")
    return name


Word = Annotated[str, BeforeValidator(_as_text)]
Words = Annotated[tuple[Word, ...], BeforeValidator(_as_words), AfterValidator(_checked_words)]
FileName = Annotated[Word, AfterValidator(portable_path)]
FileNames = Annotated[tuple[FileName, ...], BeforeValidator(_as_list)]
Expression = Annotated[Word, AfterValidator(_checked_expression)]
ExpressionName = Annotated[str, AfterValidator(check_expression_name)]


class Spec(Table):
    """The keys of every kind. File names are relative to the study's folder; `Study.file` finds them."""

    timeout: float | None = Field(default=None, gt=0, le=1e9)
    retries: int = Field(default=1, ge=0, le=100)
    ranks: int = Field(default=1, ge=1)
    launcher: Words | None = None
    version: Word | None = None
    depends: FileNames = ()
    real: bool | None = None
    network: Literal["S", "Y", "Z"] | None = None
    impedance: float | None = Field(default=None, gt=0)
    columns: ColumnsSpec | None = None
    existing: FileName | None = None
    real_frequencies: bool = False
    time_convention: Annotated[Literal["exp(iwt)", "exp(-iwt)"], BeforeValidator(_plain_convention)] = "exp(iwt)"

    def traits(self, detected: Traits = Traits()) -> Traits:  # noqa: B008  it is frozen
        """What the study says of the model and, where it is silent, what was detected."""
        stated: dict[str, Any] = {"real": self.real, "network": self.network, "impedance": self.impedance}
        stated["conjugated"] = self.time_convention == "exp(-iwt)"
        return replace(detected, **{key: value for key, value in stated.items() if value is not None})


class SweepingSpec(Spec):
    """The kinds whose solver may be dear by the design, and take `sweep` frequencies in one call."""

    sweep: int | None = Field(default=None, ge=2, le=100_000)


class MatricesSpec(Spec):
    kind: Literal["matrices"] = "matrices"
    file: FileName | None = None
    example: Literal["helmholtz", "rlc_tree"] | None = None
    matrices: dict[ExpressionName, Annotated[Any, PlainValidator(_matrix_source)]] = Field(default_factory=dict)
    constants: dict[ExpressionName, float] = Field(default_factory=dict)
    operator: Expression
    input: Expression
    output: Expression | None = None
    feedthrough: Expression | None = None
    norm: Expression | None = None

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if self.file and self.example:
            raise BadKeyError("example", "give either `file` or `example`, not both")
        if not (self.file or self.example or self.matrices):
            raise BadKeyError("file", "is missing: matrices come from `file`, from the table `matrices`, or both")
        if clashes := self.constants.keys() & self.matrices.keys():
            raise BadKeyError(f"constants.{min(clashes)}", "a matrix has the same name")
        return self


class PythonSpec(SweepingSpec):
    kind: Literal["python"] = "python"
    target: Annotated[str | Callable[..., Any], PlainValidator(_target)]


class CommandSpec(SweepingSpec):
    kind: Literal["command"] = "command"
    command: Words
    reply: FileName = "reply.json"
    templates: FileNames = ()
    batch: int = Field(default=1, ge=1, le=100_000)

    @model_validator(mode="after")
    def _check_batch(self) -> Self:
        if self.sweep and 1 < self.batch < self.sweep:
            raise BadKeyError("batch", f"allows fewer frequencies at once than sweep = {self.sweep}. Leave it out")
        return self

    @field_validator("reply")
    @classmethod
    def _check_inside_scratch(cls, reply: str) -> str:
        if reply.startswith(("/", "~")) or ".." in reply.split("/"):
            raise ValueError("must lie in the solve's scratch folder, as solves run side by side. Give a plain name")
        return reply


class DataSpec(Spec):
    kind: Literal["data"] = "data"
    table: FileName


class PymorSpec(Spec):
    """A pyMOR model, which only a study built in code can hold."""

    kind: Literal["pymor"] = "pymor"
    model: Any


ModelSpec: TypeAlias = MatricesSpec | PythonSpec | CommandSpec | DataSpec | PymorSpec
KINDS: dict[str, type[Spec]] = {
    "matrices": MatricesSpec,
    "python": PythonSpec,
    "command": CommandSpec,
    "data": DataSpec,
}


def model_spec(value: Any) -> Spec:
    """The [model] table checked as its kind. From code, a function or a pyMOR model can stand for the table."""
    if isinstance(value, Spec):
        return value
    if _is_pymor(value):
        return PymorSpec(model=value)
    if callable(value):
        return PythonSpec(target=value)
    if not isinstance(value, Mapping):
        raise ValueError("must be a table")
    if _is_pymor(value.get("model")):
        return PymorSpec.model_validate(value)
    if "kind" not in value:
        raise BadKeyError("kind", f"is missing. It is one of: {', '.join(KINDS)}")
    kind = str(value["kind"]).strip().casefold()
    if kind not in KINDS:
        raise BadKeyError("kind", f"unknown kind {value['kind']!r}. {suggestion(kind, KINDS)}")
    return KINDS[kind].model_validate(value)


def _is_pymor(value: Any) -> bool:
    return any(base.__module__.startswith("pymor.") for base in type(value).__mro__)
