"""`pmor-dist` itself: it finds the commands, and turns errors into messages and exit statuses."""

import importlib
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from typing import Any

import click

from pmor_dist.errors import InputError, PmorError
from pmor_dist.release import VERSION, require_posix
from pmor_dist.training.dispatch.signals import PLANNER_THREAD

COMMANDS = ("init", "check", "train", "submit", "status", "validate", "eval", "report", "export")
"""Each is the module of that name in this folder, which defines `command`."""

_SOLVING = ("check", "train", "submit", "validate")


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"pmor_dist.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (PmorError, OSError) as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(2 if isinstance(error, InputError) else 1)
            except KeyboardInterrupt:
                ctx.exit(128 + signal.SIGINT)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, message="pmor-dist %(version)s")
@click.pass_context
def program(context: click.Context) -> None:
    """Turn a solver into a fast surrogate over frequency and parameters, which knows its own error.

    Start with `pmor-dist init demo`, then `pmor-dist train demo/study.toml`.
    """
    if context.invoked_subcommand in _SOLVING:
        require_posix(f"pmor-dist {context.invoked_subcommand}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        program(prog_name="pmor-dist")
    except SystemExit as ending:
        # A fit that was interrupted may still run, and would crash as the interpreter is torn down around it.
        if any(thread.name == PLANNER_THREAD for thread in threading.enumerate()):
            with suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(ending.code if isinstance(ending.code, int) else 1)
        raise
