"""BLAS on one thread for all fitting: the order of its sums, and so the surrogate, would depend on the cores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

# The limit is the whole process's, and someone else's workers may run several tasks at once.
_lock = threading.Lock()
_fitting = 0
_limiter: Any = None
_here = threading.local()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be found

    return ThreadpoolController().select(user_api="blas")


def arithmetic() -> str:
    """What decides the round-off of a fit: NumPy's version, and each BLAS with its kernels for this processor."""
    libraries = (
        f"{x.internal_api} {x.version} {getattr(x, 'architecture', '')}" for x in _controller().lib_controllers
    )
    return ", ".join([f"numpy {np.__version__}", *sorted(set(libraries))])


def _count(step: int) -> None:
    global _fitting, _limiter
    _here.is_fitting = step > 0
    with _lock:
        if not _fitting:
            is_limited = all(library.num_threads == 1 for library in _controller().lib_controllers)
            _limiter = None if is_limited else _controller().limit(limits=1)
        _fitting += step
        if _limiter and not _fitting:
            _limiter.restore_original_limits()


@contextmanager
def one_thread() -> Iterator[None]:
    _count(1)
    try:
        yield
    finally:
        _count(-1)


@contextmanager
def own_threads() -> Iterator[None]:
    """Give the user's solver its threads back, if this thread is inside `one_thread`."""
    if not (_limiter and getattr(_here, "is_fitting", False)):
        yield
        return
    _count(-1)
    try:
        yield
    finally:
        _count(1)
