"""The base of every table of the study file."""

from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator


class BadKeyError(ValueError):
    """Raised by a check of a whole table, to say which of its keys is wrong."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


class UnknownKeyError(BadKeyError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(key, "unknown key")
        self.known = known


class Table(BaseModel):
    """Frozen. Refuses unknown keys, NaN and true or false for a number; takes a choice in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys that a study file may hold."""
        return [field.alias or name for name, field in cls.model_fields.items() if not field.exclude]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if key not in cls.model_fields and key not in cls.known_keys():
                    raise UnknownKeyError(str(key), cls.known_keys())
        return values

    @field_validator("*", mode="wrap")
    @classmethod
    def _as_typed(cls, value: Any, validated: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            choices = _choices(cls.model_fields[str(info.field_name)].annotation)
            value = next((choice for choice in choices if choice.casefold() == value.strip().casefold()), value)
        result = validated(value)
        if _took_boolean_for_number(value, result):
            raise ValueError("must be a number, not true or false")
        return result


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _took_boolean_for_number(value: Any, result: Any) -> bool:
    if isinstance(value, Mapping) and isinstance(result, Mapping):
        value, result = list(value.values()), list(result.values())
    if isinstance(value, list | tuple) and isinstance(result, list | tuple):
        return any(map(_took_boolean_for_number, value, result))
    return isinstance(value, bool) and type(result) in (int, float, complex)
