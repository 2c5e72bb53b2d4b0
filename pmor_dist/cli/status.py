"""`pmor-dist status`."""

from pathlib import Path

import click

from pmor_dist.cli import options
from pmor_dist.cli.words import print_summary


@click.command("status", short_help="Say how a run stands, also while it trains.")
@options.run_argument
@options.json_option
def command(run: Path, as_json: bool) -> None:
    """Say how the run RUN stands. It changes nothing, and works while the run trains."""
    from pmor_dist.cluster import with_job_state
    from pmor_dist.store import load, read_status

    if run.is_file() and run.suffix != ".toml":
        status = load(run).summary
    else:
        stored = read_status(run)
        status = with_job_state(stored, run)
        if status != stored and (now := read_status(run)) != stored:  # the job began while SLURM was asked
            status = now
    if as_json:
        options.print_json(status)
        return
    print_summary(status)
    if status["state"] == "interrupted":
        click.echo("To go on, run the same train or submit command again.")
