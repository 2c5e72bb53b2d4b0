"""The errors and warnings that users see."""

import importlib
from types import ModuleType


class PmorError(Exception):
    """Something went wrong, and the message says what. Commands print it and exit with status 1.

    Examples
    --------
    >>> try:
    ...     pmor_dist.load("missing.run")
    ... except pmor_dist.PmorError as error:
    ...     print("missing.run" in str(error))
    True
    """


class InputError(PmorError, ValueError):
    """A study, a file or an argument is wrong. Commands print it and exit with status 2.

    Examples
    --------
    >>> surrogate = pmor_dist.load("oscillator.run")
    >>> surrogate(1.0, {"mass": 2})
    Traceback (most recent call last):
    pmor_dist.errors.InputError: unknown parameter mass; the surrogate's parameters are: k
    """


class SurrogateWarning(UserWarning):
    """An answer is not covered by the error claim.

    Examples
    --------
    >>> import warnings
    >>> surrogate = pmor_dist.load("oscillator.run")
    >>> with warnings.catch_warnings(action="error", category=pmor_dist.SurrogateWarning):
    ...     surrogate(1.0, {"k": 3})
    Traceback (most recent call last):
    pmor_dist.errors.SurrogateWarning: k = 3 is outside its range, 1 to 2: the error claim does not hold there
    """


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {module}. Install it from the pmor_dist checkout with: pip install ".[{extra}]"'
        ) from error
