"""Pickling a function from a script or a notebook, with everything that a worker could not import."""

import functools
import io
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import cloudpickle

from pmor_dist.errors import InputError

CACHED_FUNCTION = type(functools.cache(print))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A cached function pickles as its name, which means nothing on a worker if a script defined it.
        if isinstance(value, CACHED_FUNCTION) and (
            not isinstance(value.__wrapped__, FunctionType | type)
            or super().reducer_override(value.__wrapped__) is not NotImplemented
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pickled(function: Callable[..., Any], unreachable: set[str]) -> bytes:
    """`unreachable` names modules whose contents must travel too."""
    modules = [sys.modules[name] for name in unreachable - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(function)
    except Exception as error:
        raise InputError(
            f"the solver cannot be sent to the workers: {error}. Create that object inside the function, "
            'or put the solver in a file and name it as "solver.py:solve"'
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()
