"""A chain of masses and springs, fixed at one end and shaken at the other. Put your own solver in its place."""

import numpy as np
from numpy.typing import ArrayLike

MASSES = 20


def solve(s: complex, p: dict[str, float]) -> tuple[ArrayLike, ArrayLike]:
    """The output and the state at s = 2πi f. Returning the output alone works too, but may take more solves."""
    stiffness = p["stiffness"] * (2 * np.eye(MASSES) - np.eye(MASSES, k=1) - np.eye(MASSES, k=-1))
    stiffness[-1, -1] = p["stiffness"]
    mass = np.eye(MASSES)
    mass[-1, -1] = p["tip_mass"]
    damping = 0.1 * mass + 0.002 * stiffness
    force = np.eye(MASSES)[-1]

    displacements = np.linalg.solve(stiffness + s * damping + s**2 * mass, force)
    return displacements[-1], displacements
