"""A three-port transmission line with nine parameters (Nobile and Pradovera, section 4.2).

The branch `main` runs from port I to a junction; `up` and `down` run from there to ports U and D. A cell is R and L in
series, then C to ground. The inputs are the ports' voltages and the outputs the currents into them, so Bᵀ(sE − A)⁻¹B is
the admittance matrix. With the parameters R_b, L_b and C_b, the relative changes over a whole branch b,

    E = E0 + Σ (L_b·EL_b + C_b·EC_b),    A = A0 + Σ R_b·A_b.
"""

from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array

RESISTANCE, INDUCTANCE, CAPACITANCE = 5e-3, 0.25e-9, 0.25e-12
SCATTER = 0.2


def rlc_tree(cells: int = 200, seed: int = 0) -> dict[str, Any]:
    """E0, A0, B and, for each branch, A_b, EL_b and EC_b. `up` and `down` have `cells` cells, and `main` twice as many.

    The state holds each cell's current, then each cell's voltage, then the three ports' currents.
    """
    total = 4 * cells
    size = 2 * total + 3
    current, voltage, port = np.arange(total), total + np.arange(total), 2 * total + np.arange(3)
    branches = {"main": slice(0, 2 * cells), "up": slice(2 * cells, 3 * cells), "down": slice(3 * cells, total)}
    # RandomState's stream is frozen, while a Generator's may change with NumPy's version.
    r, ell, c = 1 + np.random.RandomState(seed).uniform(-SCATTER, SCATTER, (3, total))

    def entries(rows: Array, columns: Array, values: Array | float) -> sparse.csc_array:
        return sparse.csc_array((np.broadcast_to(values, len(rows)), (rows, columns)), shape=(size, size))

    upstream = voltage - 1
    upstream[branches["down"].start] = voltage[branches["main"].stop - 1]
    ends = voltage[[branches["up"].stop - 1, branches["down"].stop - 1]]
    incidence = entries(current[1:], upstream[1:], 1.0) - entries(current, voltage, 1.0) + entries(ends, port[1:], 1.0)
    # Port I has no node of its own: its voltage drives the first cell, whose current it carries.
    first_port = entries(port[[0, 0]], np.array([current[0], port[0]]), np.array([1.0, -1.0]))
    inputs = sparse.csc_array((np.ones(3), (np.r_[current[0], port[1:]], np.arange(3))), shape=(size, 3))

    matrices = {
        "E0": entries(current, current, INDUCTANCE * ell) + entries(voltage, voltage, CAPACITANCE * c),
        "A0": sparse.csc_array(incidence - incidence.T + first_port - entries(current, current, RESISTANCE * r)),
        "B": inputs,
    }
    for name, branch in branches.items():
        matrices[f"A_{name}"] = entries(current[branch], current[branch], -RESISTANCE)
        matrices[f"EL_{name}"] = entries(current[branch], current[branch], INDUCTANCE)
        matrices[f"EC_{name}"] = entries(voltage[branch], voltage[branch], CAPACITANCE)
    return matrices
