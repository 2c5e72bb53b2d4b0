"""The double-greedy method as Nobile and Pradovera published it."""

from pmor_dist.methods.classic.method import Classic
from pmor_dist.methods.protocol import MethodEntry

__all__ = ["ENTRY", "Classic"]

ENTRY = MethodEntry(
    start=lambda goal: Classic(goal.band, goal.box, goal.traits, goal.tolerance, goal.classic, goal.max_solves)
)
