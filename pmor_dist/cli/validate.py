"""`pmor-dist validate`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from pmor_dist.cli import options
from pmor_dist.cli.words import print_rows
from pmor_dist.phrases import counted, error_figure, last_line, named, tolerance_figure
from pmor_dist.training.dispatch.signals import Interrupted, Signals


@click.command("validate", short_help="Measure the true error, by fresh solves at new points.")
@options.run_argument
@click.option("--points", type=click.IntRange(min=1), default=20, metavar="N", help="How many points. [default: 20]")
@click.option("--study", type=click.Path(path_type=Path), metavar="FILE", help="The study, if it has moved.")
@options.workers_option
@options.json_option
def command(run: Path, points: int, study: Path | None, workers: int | None, as_json: bool) -> None:
    """Measure the error of the surrogate in RUN, by fresh solves at scattered points that training never used."""
    with Signals() as signals, redirect_stdout(sys.stderr):
        try:
            with signals.at_once():
                from pmor_dist.training.calls.progress import progress
                from pmor_dist.training.calls.validate import Request, measure
            with progress(log=True) as show:
                result = measure(Request(run, study, points, workers), signals, show)
        except Interrupted as interruption:
            click.echo(f"It was {interruption}. Its solves are kept: run the same command again to go on.", err=True)
            sys.exit(128 + interruption.number)
    (options.print_json if as_json else _print)(result)


def _print(result: dict[str, Any]) -> None:
    points, tolerance, estimate = result["points"], tolerance_figure(result), result["error_estimate"]
    error, median, largest, reference = (
        error_figure(result[name], result) for name in ("error", "median", "worst", "reference_error")
    )
    within = round(result["within_tolerance"] * points)
    click.echo(f"The error is within the tolerance of {tolerance} at {within} of {counted(points, 'new point')}.")
    worst = max(result["errors"], key=lambda one: one["error"])
    rows = [
        ("90th percentile", error + ("" if estimate is None else f" (estimated: {error_figure(estimate, result)})")),
        ("median", median),
        ("worst", largest + (f", at {named(worst['parameters'])}" if worst["parameters"] else "")),
        ("solves", f"{result['solves']} ({result['new_solves']} in this call)"),
    ]
    if result["failed_points"]:
        cause = last_line(result["failures"][0]["message"])
        rows.append(("failed points", f"{result['failed_points']}: {cause}"))
    if result["reference_error"] > result["error"] / 3:
        rows.append(("note", f"the reference is itself good to {reference} only, so this is rough"))
    print_rows(rows)
