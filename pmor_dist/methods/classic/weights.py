"""The families of weight functions that need matched poles (Nobile and Pradovera, section 2.3)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.hats import fit_hats
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.interpolation.polynomials import fit_polynomial
from pmor_dist.numerics.interpolation.radial import fit_radial
from pmor_dist.numerics.interpolation.sparse_grid import Node

Weights: TypeAlias = Callable[[Array, Array], Interpolant]
"""It interpolates values (n, ...) at nodes (n, d)."""

_NEIGHBOURS = 40
"""A hole is filled from this many nearest nodes, which keeps the radial fit local and cheap."""


def weights_for(basis: str, holes: Sequence[Node], degree: int | None = None) -> Weights:
    """The family of this name. `holes` are the grid's nodes that have no values, as the solver failed there."""
    families: dict[str, Weights] = {
        "hats": partial(_fit_hats_around, holes=holes),
        "polynomial": partial(fit_polynomial, degree=degree),
        "radial": fit_radial,
    }
    return families[basis]


def _fit_hats_around(nodes: Array, values: Array, holes: Sequence[Node]) -> Interpolant:
    """No finer hat makes up for a missing coarse one, so each hole is first filled from its neighbours."""
    if not holes:
        return fit_hats(nodes, values)
    fillings = []
    for hole in np.array(holes):
        near = np.argsort(np.linalg.norm(nodes - hole, axis=1), kind="stable")[:_NEIGHBOURS]
        fillings.append(fit_radial(nodes[near], values[near])(hole[None]))
    return fit_hats(np.vstack([nodes, holes]), np.concatenate([values, *fillings]))
