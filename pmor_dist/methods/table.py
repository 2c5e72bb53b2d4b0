"""The one table from a method's name in the study to its code. A method is imported only when it is used."""

import importlib

from pmor_dist.methods.on_band import OnBandMethod
from pmor_dist.methods.protocol import Goal, Method, MethodEntry

METHODS = {
    "tracked": "pmor_dist.methods.tracked",
    "classic": "pmor_dist.methods.classic",
    "joint": "pmor_dist.methods.joint",
    "auto": "pmor_dist.methods.auto",
}
"""Each of these modules has an `ENTRY`."""


def method_named(name: str) -> MethodEntry:
    entry: MethodEntry = importlib.import_module(METHODS[name]).ENTRY
    return entry


def started(name: str, goal: Goal) -> Method:
    """The method at work on the goal, kept to the band if the solver needs that."""
    method = method_named(name).start(goal)
    return OnBandMethod(method, goal.band) if goal.real_frequencies else method
