"""The verdict on a surrogate of sweeps that exist already, where no check can be solved."""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.check import MARGIN
from pmor_dist.methods.protocol import Verdict

SUGGESTIONS = 3
"""The designs to simulate next. Few, since each new one changes where the next is best placed."""


def verdict_on_data(cube: Array, estimate: float | None, tolerance: float, obstacle: str | None = None) -> Verdict:
    """From the designs (n, d), and the `estimate` that leaving them out gave.

    `converged` needs MARGIN · estimate ≤ tolerance, and 2d + 3 designs that vary every parameter: as many as a
    quadratic without mixed terms needs, with two to spare. An `obstacle` says why more designs would not help.
    """
    n, d = cube.shape
    if d and (n < 2 * d + 3 or not np.ptp(cube, axis=0).all()):
        return Verdict("limit", f"too few data: {n} designs cannot vouch for the whole range of every parameter")
    if estimate is not None and MARGIN * estimate <= tolerance:
        left_out = "designs" if d else "frequencies"
        return Verdict("converged", f"{left_out} that were left out are predicted within the tolerance")
    missed = "too few data: designs that were left out are not predicted within the tolerance"
    return Verdict("limit", obstacle or missed)
