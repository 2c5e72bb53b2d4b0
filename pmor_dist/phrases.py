"""Counts, errors, times and parameter points, as messages write them."""

from collections.abc import Mapping
from typing import Any


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def error_figure(value: float, summary: Mapping[str, Any], form: str = ".2g") -> str:
    """An error or a tolerance from this summary, with its unit."""
    return f"{value:{form}}{' dB' * (summary.get('error_unit') == 'dB')}"


def tolerance_figure(summary: Mapping[str, Any]) -> str:
    floor = f" down to {summary['floor']:g} dB" if "floor" in summary else ""
    return error_figure(summary["tolerance"], summary, "g") + floor


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def named(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items()) or "the only point"


def last_line(message: str) -> str:
    """Where a traceback names the error."""
    return (message.strip().splitlines() or ["no message"])[-1]
