"""The `command` kind: any program as the solver."""

from pmor_dist.models.command.model import CommandModel

__all__ = ["CommandModel"]
