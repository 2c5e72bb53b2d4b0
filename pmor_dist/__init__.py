"""Surrogates over frequency and parameters from a black-box solver.

The names in `__all__` are the whole Python interface. Each is imported when first used, so that evaluating a surrogate
does not wait for what training needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pmor_dist.errors import InputError, PmorError, SurrogateWarning
    from pmor_dist.export.state_space import state_space
    from pmor_dist.report.figures import plot
    from pmor_dist.store.loading import load
    from pmor_dist.study import Study
    from pmor_dist.surrogate.model import Surrogate
    from pmor_dist.training.calls.train import train
    from pmor_dist.training.calls.validate import validate

__all__ = [
    "InputError",
    "PmorError",
    "Study",
    "Surrogate",
    "SurrogateWarning",
    "load",
    "plot",
    "state_space",
    "train",
    "validate",
]

_HOMES = {
    "InputError": "errors",
    "PmorError": "errors",
    "Study": "study",
    "Surrogate": "surrogate.model",
    "SurrogateWarning": "errors",
    "load": "store.loading",
    "plot": "report.figures",
    "state_space": "export.state_space",
    "train": "training.calls.train",
    "validate": "training.calls.validate",
}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
