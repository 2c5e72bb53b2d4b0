"""The Helmholtz equation on a rectangle of varying height (Nobile and Pradovera, section 4.1).

Mapped to the unit square, with s the squared wavenumber and p = 1/height², it reads (K1 + p·K2 − s·M) u = b. The bottom
edge is held at zero and the others are free, so the poles lie close to π²k² + π²p(ℓ + ½)² for k, ℓ = 0, 1, ...
"""

from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array

# The paper does not give its forcing. These patches (value, x-range, y-range) and probes (x, y) share no symmetry with
# the square, so that every mode is excited and seen.
PATCHES = ((60.0, (0.03, 0.17), (0.87, 0.98)), (-20.0, (0.59, 0.71), (0.12, 0.23)))
PROBES = ((0.13, 0.91), (0.37, 0.29), (0.68, 0.73), (0.94, 0.47))


def helmholtz(nodes: int = 101) -> dict[str, Any]:
    """Bilinear finite elements on `nodes` × `nodes` unknowns: K1, K2 and M (n, n), b (n, 1) and probes (4, n)."""
    x, y = np.arange(nodes) / (nodes - 1), np.arange(nodes + 1) / nodes
    stiffness_x, mass_x = _line_matrices(x)
    stiffness_y, mass_y = (matrix[1:, 1:] for matrix in _line_matrices(y))

    # Rounded, as the last digit of a cosine depends on the processor and the matrices are fingerprinted.
    flux = mass_x @ np.cos(np.pi * x).round(10)
    load = np.kron(y[1:] == 1, flux)
    for value, across, up in PATCHES:
        load += value * np.kron(_hat_integrals(y, *up)[1:], _hat_integrals(x, *across))
    probes = [np.kron(_hat_values(y, up)[1:], _hat_values(x, across)) for across, up in PROBES]
    return {
        "K1": sparse.kron(mass_y, stiffness_x, format="csc"),
        "K2": sparse.kron(stiffness_y, mass_x, format="csc"),
        "M": sparse.kron(mass_y, mass_x, format="csc"),
        "b": load[:, None],
        "probes": sparse.csc_array(np.array(probes)),
    }


def _line_matrices(grid: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The stiffness and mass matrices of the hat functions on a uniform grid."""
    step, ones = grid[1], np.ones(len(grid) - 1)
    elements = np.r_[1.0, 2 * ones[1:], 1.0]
    stiffness = sparse.diags_array([-ones, elements, -ones], offsets=[-1, 0, 1], format="csr") / step
    mass = sparse.diags_array([ones, 2 * elements, ones], offsets=[-1, 0, 1], format="csr") * (step / 6)
    return stiffness, mass


def _hat_values(grid: Array, position: float) -> Array:
    return np.maximum(1 - np.abs(position - grid) / float(grid[1]), 0)


def _hat_integrals(grid: Array, low: float, high: float) -> Array:
    t = np.clip((np.array([[low], [high]]) - grid) / grid[1], -1, 1)
    primitive = t - t * np.abs(t) / 2
    integrals: Array = grid[1] * (primitive[1] - primitive[0])
    return integrals
