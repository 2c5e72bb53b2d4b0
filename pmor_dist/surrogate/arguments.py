"""Points and numbers as users pass them. Whatever names its columns is read by name, and only the rest by position.

Tables are known by their attributes, so that pandas, Polars, Arrow and xarray need not be imported.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.numerics.box import Box

Parameters: TypeAlias = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]] | ArrayLike | None


def points_in(box: Box, parameters: Parameters) -> Array:
    """The user's parameters as an array (d,) or (n, d), in the study's order."""
    names = ", ".join(box.names) or "none"
    if (given := by_name(box, parameters)) is not None:
        if unknown := [str(name) for name in given if name not in box.names]:
            raise InputError(f"unknown parameter {', '.join(unknown)}; the surrogate's parameters are: {names}")
        if missing := [name for name in box.names if name not in given]:
            raise InputError(f"no value for the parameter {', '.join(missing)}")
        columns = [finite_numbers(given[name], float, name) for name in box.names]
        if len({column.shape for column in columns if column.ndim}) > 1:
            raise InputError("the parameters' arrays differ in length")
        points = np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.zeros(0)
    else:
        if isinstance(parameters, list | tuple):
            parameters = [points_in(box, row) if by_name(box, row) else row for row in parameters]
        points = np.atleast_1d(finite_numbers(parameters, float, "parameters"))
    if points.ndim > 2 or points.shape[-1] != box.dimension:
        d = box.dimension
        raise InputError(f"parameters must have the shape ({d},) or (n, {d}), in the order {names}; got {points.shape}")
    return points


def by_name(box: Box, table: Any) -> dict[Any, Any] | None:
    """The values under each name, or None if there are no names. Labels that only count are not names."""
    if table is None or isinstance(table, Mapping):
        return {} if table is None else dict(table)
    if isinstance(table, np.ndarray | np.void):
        return {name: np.asarray(table)[name] for name in table.dtype.names} if table.dtype.names else None
    if isinstance(table, tuple):
        return dict(zip(table._fields, table, strict=True)) if hasattr(table, "_fields") else None
    axes = _labels(table)
    # A table's columns come first. Its rows count only if they are named after parameters: they may be "A", "B", ...
    for axis, labels in reversed(list(enumerate(axes))):
        is_last = axis == len(axes) - 1
        if any(label in box.names for label in labels) or (is_last and any(map(_is_name, labels))):
            if twice := [str(label) for label in labels if labels.count(label) > 1]:
                raise InputError(f"the parameter {twice[0]} is given twice")
            return dict(zip(labels, np.moveaxis(np.asarray(table), axis, 0), strict=True))
    name = getattr(table, "name", None)
    if isinstance(name, str) and name in box.names and np.ndim(table) == 1:  # one column of a table
        return {name: table}
    return None


def finite_numbers(values: Any, dtype: type, name: str) -> Array:
    try:
        if dtype is float and np.iscomplexobj(values):
            raise TypeError("complex values")
        array: Array = np.asarray(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {'real ' if dtype is float else ''}numbers ({error})") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array


def _labels(table: Any) -> list[list[Any]]:
    """The labels along each axis, as far as there are any."""
    kind = type(table)  # an instance also answers to the names of its columns
    if hasattr(kind, "axes"):  # pandas
        return [list(axis) for axis in table.axes]
    if hasattr(kind, "coords"):  # xarray
        return [table[dimension].values.tolist() for dimension in table.dims]
    for attribute in ("column_names", "columns"):  # Arrow, Polars
        if hasattr(kind, attribute):
            return [[], list(getattr(table, attribute))]
    return []


def _is_name(label: object) -> bool:
    return isinstance(label, str) or (isinstance(label, tuple) and any(map(_is_name, label)))
