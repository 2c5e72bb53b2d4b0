"""The errors and warnings that users see."""

import importlib
from types import ModuleType


class PmorError(Exception):
    """Something went wrong, and the message says what. Commands print it and exit with status 1."""


class InputError(PmorError, ValueError):
    """A study, a file or an argument is wrong. Commands print it and exit with status 2."""


class SurrogateWarning(UserWarning):
    """An answer is not covered by the error claim."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {module}. Install it from the pmor_dist checkout with: pip install ".[{extra}]"'
        ) from error
