"""`pmor-dist report`."""

from pathlib import Path

import click

from pmor_dist.cli.options import run_argument
from pmor_dist.errors import InputError, PmorError


@click.command("report")
@run_argument
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE.html",
    help="Where to write the page.  [default: beam.html beside beam.run]",
)
def command(run: Path, output: Path | None) -> None:
    """Write one page, for offline use, on a surrogate and its training.

    RUN is a run's folder, finished or not, or an exported .zip.
    """
    from rich.console import Console

    from pmor_dist.export.files import check_destination, replacing
    from pmor_dist.report.page import page
    from pmor_dist.report.words import trust
    from pmor_dist.store import load, read_status

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: the file must end in .html")
    try:
        surrogate = load(run)
        summary = surrogate.summary
    except InputError:
        raise
    except PmorError:  # there is no surrogate, and the page can tell why
        surrogate, summary = None, read_status(run)
        if summary["state"] in ("converged", "limit"):
            raise
    named = run if run.name not in ("", "..") else run.resolve()
    output = output or named.with_name(f"{named.stem if named.suffix in ('.run', '.zip') else named.name}.html")
    check_destination(output)
    with Console(stderr=True).status("Evaluating the surrogate for the sliders"):
        verdict = trust(summary, surrogate)
        text = page(run, summary, surrogate, verdict)
    with replacing(output) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
    click.echo(f"{verdict.sentence}\nWrote {output}")
