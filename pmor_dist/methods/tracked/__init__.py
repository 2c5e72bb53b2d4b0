"""The default method: sharp poles tracked in blocks, plus a smooth remainder, refined on the output's error."""

from collections.abc import Sequence

from pmor_dist.methods.jobs import Outcome, Probe
from pmor_dist.methods.protocol import Goal, MethodEntry
from pmor_dist.methods.sweeps import sample_in
from pmor_dist.methods.tracked.from_data import fit_designs
from pmor_dist.methods.tracked.method import Tracked
from pmor_dist.methods.tracked.successor import TrackedSuccessor
from pmor_dist.methods.tracked.sweep import Sweep
from pmor_dist.methods.tracked.sweeping import TrackedSweeps

__all__ = ["ENTRY", "Sweep", "Tracked"]


def start(goal: Goal, spare: Sequence[tuple[Probe, Outcome, float]] = ()) -> Tracked:
    existing = [(point, sample_in(readings, goal)) for point, readings in goal.existing]
    if goal.sweep:
        return TrackedSweeps(goal, existing)
    if spare:
        return TrackedSuccessor(goal, existing, spare)
    return Tracked(goal.band, goal.box, goal.traits, goal.tolerance, goal.sampled, existing, goal.floor, goal.parallel)


ENTRY = MethodEntry(
    start=start,
    fit_designs=lambda goal, designs: fit_designs(
        goal.band, goal.box, goal.traits, goal.tolerance, designs, goal.floor
    ),
)
