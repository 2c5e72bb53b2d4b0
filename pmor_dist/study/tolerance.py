"""A tolerance and its floor, as people write them: 0.01, "1 %", "0,5dB", "−60 dB"."""

import re
from typing import Any

from pmor_dist.text.names import shortened

_QUANTITY = re.compile(r"\s*([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?)\s*(dB|%)\s*", re.IGNORECASE)
_MINUS_SIGNS = str.maketrans("−–", "--")

_LOOSEST = 20
"""In dB: an error of nine times the response."""

_LOWEST_FLOOR = -300
"""In dB: the round-off of double precision."""


def decibels_in(text: str) -> float:
    """The number in a text that `read_tolerance` or `read_floor` has returned."""
    return float(text.removesuffix(" dB"))


def read_tolerance(value: Any) -> float | str:
    """A relative error as a number, or a tolerance in decibels as a text such as "0.5 dB"."""
    number, unit = _quantity(value)
    if number is None or not abs(number) < float("inf"):
        forms = 'a number such as 0.01, a percentage such as "1 %", or decibels such as "0.5 dB"'
        raise ValueError(f"must be {forms}, not {_shown(value)}")
    if number <= 0:
        raise ValueError(f"must be above 0, not {_shown(value)}" + ". A level belongs in floor" * (unit == "db"))
    if unit != "db":
        if unit == "%" and number > 100:
            raise ValueError("must be 100 % at most")
        return number / 100 if unit == "%" else number
    if number > _LOOSEST:
        raise ValueError(f"is the error allowed, at most {_LOOSEST} dB, not {_shown(value)}. A level belongs in floor")
    return f"{number!r} dB"


def read_floor(value: Any) -> str:
    number, unit = _quantity(value)
    if number is None or unit != "db" or not _LOWEST_FLOOR <= number <= 0:
        raise ValueError(
            f'must be a level from "{_LOWEST_FLOOR} dB" to "0 dB" relative to the peak, such as "-60 dB", '
            f"not {_shown(value)}"
        )
    return f"{number!r} dB"


def _quantity(value: Any) -> tuple[float | None, str]:
    """The number, or None if there is none, and its unit in lower case."""
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value.translate(_MINUS_SIGNS))):
        return float(match[1].replace(",", ".")), match[2].lower()
    try:
        return None if isinstance(value, bool) else float(value), ""
    except (TypeError, ValueError, OverflowError):
        return None, ""


def _shown(value: Any) -> str:
    if isinstance(value, str | float):
        return shortened(repr(value))
    return shortened(str(value).lower()) if isinstance(value, int) and abs(value) < 1e100 else "what is given"
