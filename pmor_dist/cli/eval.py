"""`pmor-dist eval`."""

import re
import sys
from pathlib import Path

import click

from pmor_dist.cli.options import param_option, run_argument
from pmor_dist.errors import InputError


@click.command("eval")
@run_argument
@param_option
@click.option(
    "--points", type=click.Path(path_type=Path), metavar="FILE", help="A CSV table with a column for each parameter."
)
@click.option(
    "--frequencies",
    metavar="LOW:HIGH:N",
    help="N frequencies in the band's unit and scale.  [default: across the band]",
)
@click.option("--error", "with_errors", is_flag=True, help="Also write an error bar for each value.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A .csv, .npz, .mat or Touchstone (.s2p, ...) file.  [default: CSV on standard output]",
)
def command(
    run: Path,
    assignments: tuple[str, ...],
    points: Path | None,
    frequencies: str | None,
    with_errors: bool,
    output: Path | None,
) -> None:
    """Evaluate a surrogate at one point, or at a table of points.

    RUN is a run's folder or an exported .zip.
    """
    import numpy as np

    from pmor_dist.cli.places import frequency_grid, one_point, table_of_points
    from pmor_dist.export.evaluation import Evaluation, warn_unless_converged
    from pmor_dist.export.files import check_destination
    from pmor_dist.export.responses import print_csv, write_csv, write_mat, write_npz
    from pmor_dist.export.touchstone import write_touchstone
    from pmor_dist.store import load

    writers = {".csv": write_csv, ".npz": write_npz, ".mat": write_mat}
    if output:
        if output.suffix.lower() not in writers and not re.fullmatch(r"\.s\d+p", output.suffix.lower()):
            raise InputError(f"-o {output}: the file must end in .csv, .npz, .mat, or .sNp for a Touchstone N-port")
        if with_errors and output.suffix.lower() not in writers:
            raise InputError(f"--error: {output} has no place for error bars. Write .csv, .npz or .mat")
        if points and output.resolve() == points.resolve():
            raise InputError(f"-o {output} would overwrite the table of points")
        check_destination(output)
    surrogate = load(run)
    box = surrogate.box
    where = table_of_points(box, points, assignments) if points else [list(one_point(box, assignments).values())]
    evaluation = Evaluation(
        surrogate, frequency_grid(surrogate.band, frequencies), np.array(where), bool(points), with_errors
    )
    evaluation.check()
    warn_unless_converged(surrogate)
    if output is None:
        print_csv(evaluation, sys.stdout)
        return
    if writer := writers.get(output.suffix.lower()):
        writer(evaluation, output)
    else:
        output = write_touchstone(evaluation, output)
    click.echo(f"Wrote {output}", err=True)
