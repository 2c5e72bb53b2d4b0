"""The points at which the solver failed, as a summary lists them and as an error tells of them."""

from collections.abc import Mapping

from pmor_dist.arrays import Point
from pmor_dist.numerics.box import Box
from pmor_dist.phrases import named
from pmor_dist.store.files.nodes import Json

_MOST_FAILURES_LISTED = 100


def listed_failures(failures: Mapping[Point, str], box: Box) -> list[Json]:
    listed = sorted(failures)[:_MOST_FAILURES_LISTED]
    return [{"parameters": box.named(point), "message": failures[point]} for point in listed]


def failure_message(summary: Json) -> str:
    """The reason for a failed run, with the solver's own words at one point."""
    if not summary["failures"]:
        return str(summary["reason"])
    first = summary["failures"][0]
    where = f"With {named(first['parameters'])}. " if first["parameters"] else ""
    return f"{summary['reason']}\n\n{where}{first['message']}"
