"""`pmor-dist export`."""

from pathlib import Path

import click

from pmor_dist.cli.options import param_option, run_argument
from pmor_dist.errors import InputError


@click.command("export")
@run_argument
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=".zip: the whole surrogate. .mat or .npz: a state-space model. .cir: a SPICE subcircuit.",
)
@param_option
@click.option("--passive", is_flag=True, help="Make a network passive at all frequencies, with the least change.")
def command(run: Path, output: Path, assignments: tuple[str, ...], passive: bool) -> None:
    """Save a surrogate as one file, or one point of it as a model for other tools.

    RUN is a run's folder or an exported .zip.
    """
    from pmor_dist.cli.places import one_point
    from pmor_dist.export.evaluation import warn_unless_converged
    from pmor_dist.export.files import check_destination, replacing
    from pmor_dist.export.spice import subcircuit
    from pmor_dist.export.state_space import state_space, write_matrices
    from pmor_dist.store import load, write_archive

    ending = output.suffix.lower()
    if ending not in (".zip", ".mat", ".npz", ".cir"):
        raise InputError(f"-o {output}: the file must end in .zip, .mat, .npz or .cir. For CSV or Touchstone use eval")
    if ending == ".zip" and (assignments or passive):
        raise InputError("a .zip holds the whole surrogate as it is: --param and --passive go with .mat, .npz and .cir")
    check_destination(output)
    surrogate = load(run)
    if ending == ".zip":
        warn_unless_converged(surrogate)
        with replacing(output) as temporary:
            write_archive(surrogate, temporary)
        click.echo(f"Wrote {output}: the whole surrogate, bit for bit; added error 0")
        return
    point = one_point(surrogate.box, assignments)
    model = state_space(surrogate, point, passive=passive)
    warn_unless_converged(surrogate)
    if ending == ".cir":
        with replacing(output) as temporary:
            temporary.write_text(subcircuit(model, surrogate.traits, output.stem, point), encoding="ascii")
    else:
        write_matrices(model, output)
    click.echo(f"Wrote {output}: {len(model.A)} states, real and stable; added error {model.error:.1e}")
    if model.passivity:
        advice = "" if model.passivity.passive else " --passive enforces passivity."
        click.echo(model.passivity.sentence(surrogate.band, str(surrogate.traits.network)) + advice)
