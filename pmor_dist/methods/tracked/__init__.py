"""The default method: sharp poles tracked in blocks, plus a smooth remainder, refined on the output's error."""

from pmor_dist.methods.protocol import MethodEntry
from pmor_dist.methods.tracked.from_data import fit_designs
from pmor_dist.methods.tracked.method import Tracked
from pmor_dist.methods.tracked.sweep import Sweep

__all__ = ["ENTRY", "Sweep", "Tracked"]

ENTRY = MethodEntry(
    start=lambda goal: Tracked(goal.band, goal.box, goal.traits, goal.tolerance, goal.sampled),
    fit_designs=lambda goal, designs: fit_designs(goal.band, goal.box, goal.traits, goal.tolerance, designs),
)
