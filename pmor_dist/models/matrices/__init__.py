"""The `matrices` kind: operator · X = input and Y = output · X + feedthrough, each a sum of scalars times matrices."""

from pmor_dist.models.matrices.model import MatricesModel

__all__ = ["MatricesModel"]
