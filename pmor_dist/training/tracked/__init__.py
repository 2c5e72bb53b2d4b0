"""The default method: sharp poles tracked in blocks, plus a smooth remainder, refined on the output's error."""

from pmor_dist.training.tracked.method import Tracked
from pmor_dist.training.tracked.sweep import Sweep

__all__ = ["Sweep", "Tracked"]
