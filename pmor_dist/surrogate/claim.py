"""The error claim of a summary. The summary speaks in its `error_unit`, and computations in ratios."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pmor_dist.numerics.measure import amplitude, from_decibels, to_decibels


@dataclass(frozen=True)
class Claim:
    """The tolerance and the error estimate as ratios, or None. A `floor`, also a ratio, marks a claim in decibels."""

    tolerance: float | None
    estimate: float | None
    floor: float | None

    @staticmethod
    def of(summary: Mapping[str, Any]) -> "Claim":
        figures = summary.get("tolerance"), summary.get("error_estimate")
        if summary.get("error_unit") != "dB":
            return Claim(*figures, None)
        tolerance, estimate = (None if figure is None else from_decibels(figure) for figure in figures)
        return Claim(tolerance, estimate, amplitude(summary["floor"]))

    def stated(self, error: float) -> float:
        """An error, given as a ratio, in the summary's unit."""
        return error if self.floor is None else to_decibels(error)
