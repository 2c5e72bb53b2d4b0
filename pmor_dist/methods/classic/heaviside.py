"""Matching two models term by term, and their Heaviside distance (Nobile and Pradovera, section 2.2)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pmor_dist.arrays import Array


@dataclass(frozen=True)
class Terms:
    """The fractions residues[j] / (s − poles[j]): poles (k,) and residues (k, ...)."""

    poles: Array
    residues: Array

    def __getitem__(self, chosen: Array) -> "Terms":
        return Terms(self.poles[chosen], self.residues[chosen])


def cost_matrix(first: Terms, second: Terms, weight: float) -> Array:
    """|Δλ| + weight · ‖Δresidue‖ for each term of the first model (rows) and each of the second (columns)."""
    cost: Array = np.abs(first.poles[:, None] - second.poles)
    if cost.size == 0:
        return cost
    rows = (
        np.array(model.residues, dtype=complex, order="C").reshape(len(model.poles), -1) for model in (first, second)
    )
    gaps: Array = cdist(*(residues.view(float) for residues in rows))
    return cost + weight * gaps


def match_terms(first: Terms, second: Terms, weight: float) -> tuple[Array, Array]:
    """The cheapest pairing, as indices into each model. The surplus terms of the richer model stay unmatched."""
    rows, columns = linear_sum_assignment(cost_matrix(first, second, weight))
    return rows, columns


def heaviside_distance(first: Terms, second: Terms, weight: float) -> float:
    """The summed cost of the cheapest pairing. Unmatched terms cost nothing, so it is only semi-definite."""
    cost = cost_matrix(first, second, weight)
    return float(cost[linear_sum_assignment(cost)].sum())
