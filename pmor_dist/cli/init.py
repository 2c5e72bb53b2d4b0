"""`pmor-dist init`."""

import shlex
from pathlib import Path

import click

from pmor_dist.errors import InputError

_STARTER = Path(__file__).parent / "starter"
_FILES = ("study.toml", "solver.py")


@click.command("init", short_help="Write a small study and solver to start from.")
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path, readable=False))
def command(folder: Path) -> None:
    """Write a study and a solver that train as they are into DIR, by default this folder. Nothing is overwritten."""
    if taken := [folder / name for name in _FILES if (folder / name).exists() or (folder / name).is_symlink()]:
        raise InputError(f"{taken[0]} exists already. Give another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes((_STARTER / name).read_bytes())
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None
    study = shlex.quote(str(folder / "study.toml"))
    click.echo(f"Wrote {folder / 'study.toml'} and {folder / 'solver.py'}. Next:\n")
    click.echo(f"  pmor-dist check {study}\n  pmor-dist train {study}")
