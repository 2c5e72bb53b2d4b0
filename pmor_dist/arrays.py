"""Names for array types. Shapes are given in the docstrings."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Point: TypeAlias = tuple[float, ...]
"""Parameter values in the user's units, in the study's order."""
