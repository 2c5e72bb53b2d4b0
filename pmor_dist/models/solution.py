"""From what a solver returns to a checked `Solution`."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.models.protocol import PartialSweepError, SingularError, Solution, SolveError
from pmor_dist.models.sketch import sketch


def to_solution(output: Any, state: Any = None, *, keep_state: bool) -> Solution:
    """Check an output and its state, which may be None, and sketch the state."""
    y = to_columns(output, "output")
    if not y.size:
        raise SolveError("The solver's output is empty.")
    if state is None:
        return Solution(y)
    x = to_columns(state, "state")
    check_state_shape(x.shape, y.shape)
    return Solution(y, sketch(x), x if keep_state else None)


def to_solutions(answers: Iterable[tuple[Any, Any]], *, keep_state: bool) -> list[Solution]:
    """The same for each frequency of a sweep. If only some are unusable, the error holds the others."""
    found: list[Solution | SolveError] = []
    for output, state in answers:
        try:
            found.append(to_solution(output, state, keep_state=keep_state))
        except SolveError as error:
            found.append(error)
    if errors := [answer for answer in found if isinstance(answer, SolveError)]:
        raise PartialSweepError(str(errors[0]), found)
    return [answer for answer in found if isinstance(answer, Solution)]


def by_frequency(value: Any, name: str, count: int) -> list[Any]:
    """What a sweep's output or state holds for each of its `count` frequencies."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise SolveError(f"The solver's {name} differs in shape from one frequency to another.") from None
    if not array.ndim and array.dtype.kind not in "iufc":
        raise SolveError(f"The solver's {name} is not an array of numbers: {reprlib.repr(value)}")
    if array.shape[:1] != (count,):
        cause = f"its {name} has {len(array) if array.ndim else 'a single value'}"
        if array.ndim > 1:
            cause = f"the first axis of its {name}, of the shape {array.shape}, has {len(array)}"
        hint = " Move the frequencies' axis to the front." if count in array.shape else ""
        raise SolveError(f"The solver was given a sweep of {count} frequencies, but {cause}.{hint}")
    return list(array)


def to_columns(value: Any, name: str) -> Array:
    """A finite complex copy with one column an input: a scalar is 1 × 1, and a vector one column."""
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if value is None or array.dtype.kind not in "iufcO":
            raise TypeError
        # A copy, since a solver may reuse its buffer for the next solve.
        array = np.array(array, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise SolveError(f"The solver's {name} is not an array of numbers: {reprlib.repr(value)}") from None
    if array.ndim > 2:
        raise SolveError(f"The solver's {name} has the shape {array.shape}; it must be a number, a vector or a matrix.")
    if not np.isfinite(array).all():
        if np.isinf(array).any():
            raise SingularError(f"The solver's {name} is infinite.")
        raise SolveError(f"The solver's {name} holds NaN.")
    return array if array.ndim == 2 else array.reshape(-1, 1)


def check_state_shape(state: tuple[int, ...], output: tuple[int, ...]) -> None:
    if state[1] != output[1] or not state[0]:
        raise SolveError(
            f"The solver's state is {state[0]} × {state[1]} and its output {output[0]} × {output[1]}, but both need "
            "one column for each input (a vector counts as one column)."
        )
