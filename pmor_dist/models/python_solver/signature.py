"""Whether, and how, the user's function takes a communicator."""

import inspect
from contextlib import suppress
from typing import Any, Literal

from pmor_dist.errors import InputError


def communicator_passing(call: Any, name: str, *, ranks: bool) -> Literal["position", "keyword"] | None:
    """None for `solve(s, p)`, which on several `ranks` finds COMM_WORLD by itself.

    On one rank, a function that can do without a communicator gets none. On several, it does unless its third argument
    is plainly something else: one with a default other than None, and without "comm" in its name.
    """
    if not callable(call):
        raise InputError(f"model.target: {name} is not a function, but of the type {type(call).__name__}")
    try:
        signature = inspect.signature(call, follow_wrapped=False)
    except ValueError:  # a compiled function may have none
        return "position" if ranks else None
    is_plain = _binds(signature, 2)
    if is_plain and not ranks:
        return None
    if is_plain and any(one.kind is one.VAR_POSITIONAL for one in signature.parameters.values()):
        with suppress(ValueError):  # a decorator passes on what it is given
            signature = inspect.signature(call)
    if "comm" in signature.parameters and _binds(signature, 2, comm=None):
        return "position" if list(signature.parameters).index("comm") == 2 and _binds(signature, 3) else "keyword"
    if _binds(signature, 3):
        third = list(signature.parameters.values())[:3][-1]
        if third.default is None or third.default is third.empty or "comm" in third.name.lower():
            return "position"
    if not is_plain:
        raise InputError(f"model.target: {name} takes {signature}, but is called with (s, p) or (s, p, comm)")
    return None


def _binds(signature: inspect.Signature, count: int, **keywords: object) -> bool:
    try:
        signature.bind(*range(count), **keywords)
    except TypeError:
        return False
    return True
