"""The sample for a loop that has reached its solver's noise.

A fit through noisy solves has a false pole for nearly each of them. A least-squares fit with few poles has none.
"""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.common_poles import Nodes
from pmor_dist.numerics.rational.fitting import Snapshots
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.numerics.rational.vector_fitting import Problem

_PRICE = 5
"""High, since a false pole can take away any one solve's noise."""


def denoised(rough: PoleResidue, data: Snapshots, band: Band, noise: float) -> Sample | None:
    """The fit whose further poles would not pay their price, begun from the largest poles of the `rough` one.

    None if it leaves much more than the noise. The outputs' residuals estimate its error.
    """
    band = rough.measurable(band)
    magnitudes = sizes(data.outputs)
    nodes = Nodes(data.s, 1 / np.maximum(magnitudes, rough.norm(band)), data.real)
    problem = Problem(band, nodes, data.outputs, stable=False)
    poles = rough.poles[np.argsort(-rough.contributions(band), kind="stable")]
    poles = poles[poles.imag >= 0] if data.real else poles
    numbers, entries = 2 * data.outputs.size, data.outputs[0].size
    tried: list[tuple[float, float, Array]] = []
    for count in range(1, len(poles) + 1):
        moved = problem.moved(poles[:count], 4)
        fit = problem.fit(moved)
        unknowns = (len(fit.poles) * (entries + 1) + entries) * (1 if data.real else 2)
        if unknowns > 0.8 * numbers:
            break
        squares = np.sum((nodes.roots * sizes(fit(data.s) - data.outputs)) ** 2) + 1e-300
        scatter = float(np.sqrt(squares / len(data.s) * numbers / (numbers - unknowns)))
        tried.append((np.log(scatter) + _PRICE * unknowns / numbers, scatter, moved))
    if not tried:
        return None
    _, scatter, poles = min(tried, key=lambda attempt: attempt[0])
    if scatter > 30 * noise:
        return None
    fit = problem.fit(poles)
    drift = np.abs(fit.poles[:, None] - rough.poles).min(axis=1)
    if data.states is None:
        return Sample(data.s, fit, scatter, "", drift=drift)
    left, strengths, right = np.linalg.svd(Problem(band, nodes, data.states).fit(poles).residues, full_matrices=False)
    shapes, couplings = left[:, :, 0].astype(np.complex64), strengths[:, :1] * right[:, 0]
    return Sample(data.s, fit, scatter, "", shapes, drift, couplings=couplings)
