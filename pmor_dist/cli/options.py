"""Arguments and options that several commands share."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_PATH = click.Path(path_type=Path, readable=False)

study_argument = click.argument("study_file", metavar="STUDY", type=_PATH)
run_argument = click.argument("run", type=_PATH)
run_option = click.option(
    "--run", type=_PATH, metavar="DIR", help="The run's folder. [default: beam.run beside beam.toml]"
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="TABLE.KEY=VALUE",
    help="Override a key of the study. VALUE is TOML, or else plain text.",
)
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="How many solves run at once. [default: the study's]"
)
same_model_option = click.option(
    "--same-model", is_flag=True, help="Vouch that a change to the model alters no solve, and keep using them."
)
retry_failed_option = click.option("--retry-failed", is_flag=True, help="Try the points again where the solver failed.")
param_option = click.option(
    "--param", "assignments", multiple=True, metavar="NAME=VALUE", help="A parameter's value. Repeat for each."
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on standard output."
)


def training_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those of `train`, which `submit` passes on to it."""
    for option in (retry_failed_option, same_model_option, set_option, workers_option, run_option):
        command = option(command)
    return command


def print_json(fields: dict[str, Any]) -> None:
    click.echo(json.dumps(fields, indent=2, allow_nan=False))
