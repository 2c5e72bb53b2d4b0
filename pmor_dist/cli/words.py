"""A run's summary, for people."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import click

from pmor_dist.phrases import counted, duration, error_figure, last_line, named, tolerance_figure

_MOST_FAILURES_SHOWN = 3
_COLOURS = {"converged": "green", "limit": "yellow", "interrupted": "yellow", "failed": "red"}


def command_line(*words: object) -> str:
    return shlex.join(["pmor-dist", *map(str, words)])


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        click.echo(f"  {label:<16}{text}")


def print_summary(summary: Mapping[str, Any]) -> None:
    state = click.style(summary["state"], fg=_COLOURS.get(summary["state"]), bold=True)
    click.echo(f"{state}: {summary['reason']}")
    print_rows(_rows(summary))


def _rows(summary: Mapping[str, Any]) -> Iterable[tuple[str, str]]:
    if (estimate := summary["error_estimate"]) is not None:
        tolerance = f" (tolerance {tolerance_figure(summary)})" if summary["tolerance"] else ""
        yield "error estimate", f"{error_figure(estimate, summary)} at nine points in ten{tolerance}"
    if validation := summary.get("validation"):
        error = error_figure(validation["error"], summary)
        yield "measured error", f"{error}, at {counted(validation['points'], 'new point')}"
    if method := summary.get("method_used"):
        yield "method", method
    yield "samples", str(summary["samples"])
    if summary.get("sweeps"):
        yield "sweeps", str(summary["sweeps"])
    yield "solves", f"{summary['solves']} ({summary['new_solves']} in the latest call)"
    if summary.get("workers") and "busy_workers" in summary:  # earlier releases stored the one without the other
        yield "workers", f"{summary['busy_workers']} of {summary['workers']} busy"
    if (seconds := summary["seconds"])["solver"]:
        yield "time", f"{duration(seconds['wall'])}, and {duration(seconds['solver'])} in the solver on all workers"
    if summary["failed_samples"]:
        yield "failed samples", str(summary["failed_samples"])
    for failure in summary["failures"][:_MOST_FAILURES_SHOWN] if summary["state"] != "failed" else ():
        yield "", f"{named(failure['parameters'])}: {last_line(failure['message'])}"
    for index, design in enumerate(summary.get("suggested") or ()):
        yield "" if index else "simulate next", named(design)
    for note in summary["notes"]:
        yield "note", note
