"""Trees of frozen dataclasses as JSON and one vector of numbers. Decoding makes only the classes in `KINDS`."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.store.objects.kinds import KINDS

_NAMES = {cls: name for name, cls in KINDS.items()}
_TYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64", "c": "complex128"}


class UnknownKindError(ValueError):
    """The tree holds a kind or a field that this release does not have."""


@dataclass(frozen=True)
class Packed:
    """`objects` describes each dataclass and array once, parts before wholes; `values` (n,) holds their numbers."""

    objects: list[dict[str, Any]]
    values: Array


def pack(root: object) -> Packed:
    objects: list[dict[str, Any]] = []
    pieces = [np.zeros(0)]
    places: dict[int, int] = {}
    size = 0

    def describe(value: Any) -> dict[str, Any]:
        nonlocal size
        if isinstance(value, np.ndarray):
            dtype = _TYPES[value.dtype.kind]
            pieces.append(np.ravel(value).astype(complex if dtype == "complex128" else float).view(float))
            start, size = size, size + len(pieces[-1])
            return {"kind": "array", "dtype": dtype, "shape": list(value.shape), "start": start}
        if type(value) not in _NAMES:
            raise TypeError(f"{type(value).__qualname__} cannot be stored: it is not listed in store/objects/kinds.py")
        stored = [field.name for field in fields(value) if field.init and field.name != "summary"]
        return {"kind": _NAMES[type(value)], "fields": {name: refer(getattr(value, name)) for name in stored}}

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, complex):
            return {"complex": [refer(value.real), refer(value.imag)]}
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, tuple | list):
            return [refer(item) for item in value]
        if id(value) not in places:
            objects.append(describe(value))
            places[id(value)] = len(objects) - 1
        return {"object": places[id(value)]}

    refer(root)
    return Packed(objects, np.concatenate(pieces))


def unpack(packed: Packed) -> Any:
    made: list[Any] = []

    def resolve(value: Any) -> Any:
        match value:
            case list():
                return tuple(resolve(item) for item in value)
            case {"object": place}:
                return made[place]
            case {"complex": [real, imaginary]}:
                return complex(resolve(real), resolve(imaginary))
            case {"float": text}:
                return float(text)
        return value

    for entry in packed.objects:
        if entry["kind"] == "array":
            made.append(_array(entry, packed.values))
        else:
            made.append(_instance(entry["kind"], {name: resolve(value) for name, value in entry["fields"].items()}))
    return made[-1]


def _array(entry: dict[str, Any], values: Array) -> Array:
    dtype, shape, start = entry["dtype"], entry["shape"], entry["start"]
    if dtype not in _TYPES.values():
        raise UnknownKindError(f"arrays of {dtype}")
    if dtype == "complex128":
        return values[start : start + 2 * math.prod(shape)].astype(float).view(complex).reshape(shape)
    return values[start : start + math.prod(shape)].astype(dtype).reshape(shape)


def _instance(kind: str, arguments: dict[str, Any]) -> Any:
    if kind not in KINDS:
        raise UnknownKindError(f"the kind {kind!r}")
    if unknown := arguments.keys() - {field.name for field in fields(KINDS[kind])}:
        raise UnknownKindError(f"the field {min(unknown)!r} of {kind!r}")
    return KINDS[kind](**arguments)
