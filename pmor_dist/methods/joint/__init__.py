"""One equation over frequency and parameters, learnt from single solves that return a state or many outputs."""

from pmor_dist.methods.joint.from_data import fit_designs
from pmor_dist.methods.joint.method import Joint
from pmor_dist.methods.protocol import MethodEntry

__all__ = ["ENTRY", "Joint"]

ENTRY = MethodEntry(start=Joint, fit_designs=fit_designs, follows_round_off=True)
