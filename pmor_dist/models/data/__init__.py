"""The `data` kind: sweeps that already exist."""

from pmor_dist.models.data.designs import Designs, read_designs

__all__ = ["Designs", "read_designs"]
