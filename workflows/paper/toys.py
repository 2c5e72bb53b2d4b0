"""The two small models of Nobile and Pradovera, section 3. Their z is s here."""

import numpy as np

COUPLING = 1 / 2
BRANCH_POINT = 1 / 5


def mode_steering(s, p):
    """Two modes that would cross at p = 0 without their coupling. The output is the state."""
    state = np.linalg.solve([[s - 2 * p["p"], -COUPLING], [-COUPLING, s]], [1, 0])
    return state, state


def bifurcation(s, p):
    """Two imaginary poles that meet at the branch point, and go on as two real ones."""
    return 1 / (s**2 - (p["p"] - BRANCH_POINT))
