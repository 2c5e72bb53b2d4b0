"""The layouts in which programs write sweeps: one small reader each, and the table that chooses among them."""

from pmor_dist.models.data.layouts.table import read_contents

__all__ = ["read_contents"]
