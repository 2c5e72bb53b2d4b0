"""`pmor-dist export`."""

from pathlib import Path

import click

from pmor_dist.cli.options import param_option, run_argument
from pmor_dist.errors import InputError
from pmor_dist.phrases import counted


@click.command("export")
@run_argument
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=".zip: the whole surrogate. .mat or .npz: a state-space model. .cir: a SPICE subcircuit. .zarr: the solves.",
)
@param_option
@click.option("--passive", is_flag=True, help="Make a network passive at all frequencies, with the least change.")
def command(run: Path, output: Path, assignments: tuple[str, ...], passive: bool) -> None:
    """Save a surrogate as one file, one point of it as a model, or the solves.

    RUN is a run's folder or an exported .zip.
    """
    from pmor_dist.cli.places import one_point
    from pmor_dist.export.evaluation import warn_unless_converged
    from pmor_dist.export.files import check_destination, replacing
    from pmor_dist.export.spice import subcircuit
    from pmor_dist.export.state_space import state_space, write_matrices
    from pmor_dist.store import load, write_archive

    ending = output.suffix.lower()
    if ending not in (".zip", ".mat", ".npz", ".cir", ".zarr"):
        raise InputError(
            f"-o {output}: the file must end in .zip, .mat, .npz, .cir or .zarr. For CSV or Touchstone use eval"
        )
    if ending in (".zip", ".zarr") and (assignments or passive):
        whole = "the whole surrogate as it is" if ending == ".zip" else "all solves as they are"
        raise InputError(f"a {ending} holds {whole}: --param and --passive go with .mat, .npz and .cir")
    if ending == ".zarr":
        from pmor_dist.export.dataset import write_solves

        click.echo(f"Wrote {output}: {counted(write_solves(run, output), 'solve')}, for xarray.open_zarr")
        return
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
