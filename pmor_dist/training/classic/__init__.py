"""The double-greedy method as Nobile and Pradovera published it."""

from pmor_dist.training.classic.method import Classic

__all__ = ["Classic"]
