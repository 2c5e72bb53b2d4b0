"""Models that the package assembles itself. A study names one with `example`, and then uses its matrices by name."""

from collections.abc import Callable
from typing import Any

from pmor_dist.examples.helmholtz import helmholtz
from pmor_dist.examples.rlc_tree import rlc_tree

EXAMPLES: dict[str, Callable[[], dict[str, Any]]] = {"helmholtz": helmholtz, "rlc_tree": rlc_tree}

__all__ = ["EXAMPLES", "helmholtz", "rlc_tree"]
