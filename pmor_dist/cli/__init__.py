"""The command line. A command imports what it needs when it runs, so that `--help` is quick."""

from pmor_dist.cli.program import main

__all__ = ["main"]
