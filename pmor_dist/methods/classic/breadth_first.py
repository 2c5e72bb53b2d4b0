"""Matching the models of many parameter points, with synthetic poles (Nobile and Pradovera, algorithm 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.classic.heaviside import Terms, match_terms
from pmor_dist.numerics.interpolation.polynomials import fit_polynomial


@dataclass(frozen=True)
class Matching:
    """Which term stands on each of k tracks at each of n points.

    `sources` (n, k) indexes the terms of all models laid end to end. `synthetic` (n, k) marks those that a model lacks
    and copies from a neighbour.
    """

    sources: Array
    synthetic: Array

    def without_unreliable(self, tol_synth: float) -> "Matching":
        """Only the tracks that are genuine at this share of the points, or more."""
        kept = (~self.synthetic).mean(axis=0) >= tol_synth
        return Matching(self.sources[:, kept], self.synthetic[:, kept])

    def tracks(self, models: Sequence[Terms], nodes: Array, degree: int | None = None) -> tuple[Array, Array]:
        """Poles (n, k) and residues (n, k, ...), in the order of the tracks.

        With a `degree`, synthetic terms are not copies but come from the least-squares polynomial, over the nodes
        (n, d), through the track's genuine terms (remark 2.7).
        """
        poles = np.concatenate([model.poles for model in models])[self.sources]
        residues = np.concatenate([model.residues for model in models])[self.sources]
        if degree is not None:
            for track in np.flatnonzero(self.synthetic.any(axis=0)):
                missing = self.synthetic[:, track]
                for values in (poles[:, track], residues[:, track]):
                    values[missing] = fit_polynomial(nodes[~missing], values[~missing], degree)(nodes[missing])
        return poles, residues


def search_order(nodes: Array, root: int) -> Iterator[tuple[int, int]]:
    """Pairs (explored, new) of indices into nodes (n, d): always the new node that is nearest to an explored one."""
    gaps = np.full(len(nodes), np.inf)
    neighbours = np.full(len(nodes), root)
    waiting = np.arange(len(nodes)) != root
    latest = root
    while waiting.any():
        to_latest = np.linalg.norm(nodes - nodes[latest], axis=1)
        closer = to_latest < gaps
        gaps[closer], neighbours[closer] = to_latest[closer], latest
        latest = int(np.argmin(np.where(waiting, gaps, np.inf)))
        waiting[latest] = False
        yield int(neighbours[latest]), latest


def match_breadth_first(models: Sequence[Terms], nodes: Array, weight: float) -> Matching:
    """Match the models at nodes (n, d), starting from the richest, so that no step has to be retraced."""
    sizes = np.array([len(model.poles) for model in models])
    starts = np.cumsum(sizes) - sizes
    terms = Terms(np.concatenate([m.poles for m in models]), np.concatenate([m.residues for m in models]))
    root = int(np.argmax(sizes))
    sources = np.tile(starts[root] + np.arange(sizes[root]), (len(models), 1))
    synthetic = np.zeros(sources.shape, dtype=bool)
    for explored, new in search_order(nodes, root):
        tracks, own = match_terms(terms[sources[explored]], models[new], weight)
        sources[new], synthetic[new] = sources[explored], True
        sources[new, tracks], synthetic[new, tracks] = starts[new] + own, False
    return Matching(sources, synthetic)
