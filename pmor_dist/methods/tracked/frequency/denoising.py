"""The sample for a loop that has reached its solver's noise.

A fit through noisy solves has a false pole for nearly each of them. A least-squares fit with few poles seldom does.
"""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.common_poles import Nodes
from pmor_dist.numerics.rational.fitting import Snapshots
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.numerics.rational.vector_fitting import VectorFitting

_ORDER_PENALTY = 5
"""The weight of the unknowns in the criterion. Akaike's would be 1, but a false pole can absorb any one solve."""

_MOST_UNKNOWNS = 0.8
"""A share of the equations: with more unknowns, too few residuals remain to estimate the noise."""

_MOST_DEVIATION = 30
"""A fit that leaves this multiple of the noise lacks a true pole. Generous, as the noise is known only roughly."""

_RELOCATIONS = 4
"""Steps of vector fitting for each order. Few, as the rough fit's poles are a good start."""


def denoised(rough: PoleResidue, data: Snapshots, band: Band, noise: float) -> Sample | None:
    """A least-squares fit whose order an information criterion chooses, or None if it leaves far more than `noise`.

    For k = 1, 2, ..., vector fitting starts from the k largest poles of the `rough` fit. With n solves y_j, N real
    equations and p real unknowns, the order chosen minimises log(deviation) + _ORDER_PENALTY · p / N, where

        deviation² = N / (N − p) · Σ |fit(s_j) − y_j|² / max(|y_j|, ‖rough‖)² / n.

    The deviation is also the sample's error estimate.
    """
    band = rough.measurable(band)
    magnitudes = sizes(data.outputs)
    nodes = Nodes(data.s, 1 / np.maximum(magnitudes, rough.norm(band)), data.real)
    problem = VectorFitting(band, nodes, data.outputs, stable=False)
    poles = rough.poles[np.argsort(-rough.contributions(band), kind="stable")]
    poles = poles[poles.imag >= 0] if data.real else poles
    equations, entries = 2 * data.outputs.size, data.outputs[0].size
    tried: list[tuple[float, float, Array]] = []
    for count in range(1, len(poles) + 1):
        relocated = problem.relocated(poles[:count], _RELOCATIONS)
        fit = problem.fit(relocated)
        unknowns = (len(fit.poles) * (entries + 1) + entries) * (1 if data.real else 2)
        if unknowns > _MOST_UNKNOWNS * equations:
            break
        squares = np.sum((nodes.roots * sizes(fit(data.s) - data.outputs)) ** 2) + 1e-300
        deviation = float(np.sqrt(squares / len(data.s) * equations / (equations - unknowns)))
        tried.append((np.log(deviation) + _ORDER_PENALTY * unknowns / equations, deviation, relocated))
    if not tried:
        return None
    _, deviation, poles = min(tried, key=lambda attempt: attempt[0])
    if deviation > _MOST_DEVIATION * noise:
        return None
    fit = problem.fit(poles)
    drift = np.abs(fit.poles[:, None] - rough.poles).min(axis=1)
    if data.states is None:
        return Sample(data.s, fit, deviation, "", drift=drift)
    left, strengths, right = np.linalg.svd(
        VectorFitting(band, nodes, data.states).fit(poles).residues, full_matrices=False
    )
    shapes, couplings = left[:, :, 0].astype(np.complex64), strengths[:, :1] * right[:, 0]
    return Sample(data.s, fit, deviation, "", shapes, drift, couplings=couplings)
