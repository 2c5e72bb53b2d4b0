"""`pmor-dist train`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pmor_dist.cli import options
from pmor_dist.cli.words import command_line, print_summary
from pmor_dist.training.dispatch.signals import Interrupted, Signals

if TYPE_CHECKING:
    from pmor_dist.training.calls.train import Ending

_STATUSES = {"converged": 0, "failed": 1, "limit": 3}


@click.command("train", short_help="Train a study, or go on with its run.")
@options.study_argument
@options.training_options
@options.json_option
def command(
    study_file: Path,
    run: Path | None,
    workers: int | None,
    overrides: tuple[str, ...],
    same_model: bool,
    retry_failed: bool,
    as_json: bool,
) -> None:
    """Train the study STUDY. The same command again goes on from the stored solves.

    The exit status is 0 when it has converged, 1 when it failed, 2 for bad input, 3 at a limit (with a usable
    surrogate), and 128 plus the number of a signal that stopped it.
    """
    with Signals() as signals:
        try:
            # Reading the model may run the user's code, and whatever that prints must stay out of the JSON.
            with redirect_stdout(sys.stderr):
                with signals.at_once():
                    from pmor_dist.study import load_study
                    from pmor_dist.training.calls.preparation import prepare
                    from pmor_dist.training.calls.progress import progress
                    from pmor_dist.training.calls.train import Options, train_prepared

                    prepared = prepare(load_study(study_file, overrides), run, same_model=same_model)
                with progress(log=True) as show:
                    chosen = Options(workers, None, same_model, retry_failed, overrides, show)
                    ending = train_prepared(prepared, chosen, signals)
        except Interrupted as interruption:
            click.echo(f"It was {interruption} before it began. Run the same command again to go on.", err=True)
            sys.exit(128 + interruption.number)
        _tell(ending, prepared.run, as_json)
    if isinstance(ending.cause, Interrupted):
        sys.exit(128 + ending.cause.number)
    if ending.cause:
        raise ending.cause
    sys.exit(_STATUSES[ending.summary["state"]])


def _tell(ending: "Ending", run: Path, as_json: bool) -> None:
    from pmor_dist.training.calls.failures import failure_message

    summary, state = ending.summary, ending.summary["state"]
    if as_json:
        options.print_json(summary)
    elif state != "failed":
        print_summary(summary)
    if state == "interrupted":
        again = command_line(*sys.argv[1:])
        click.echo(f"Its solves are kept in {run}. To go on, run the same command again:\n  {again}", err=True)
    elif state == "failed" and not ending.cause:
        click.echo(f"Error: {failure_message(summary)}", err=True)
    elif state != "failed" and not as_json:
        click.echo(f"The surrogate is in {run}. Look at it with: {command_line('report', run)}")
        if summary["failed_samples"]:
            click.echo("To try the failed points again, add --retry-failed.")
