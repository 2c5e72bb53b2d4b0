"""The one table from a method's name in the study to its code. A method is imported only when it is used."""

import importlib

from pmor_dist.methods.protocol import MethodEntry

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
