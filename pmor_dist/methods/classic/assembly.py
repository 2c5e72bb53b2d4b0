"""From frequency models to one parametric model (Nobile and Pradovera, algorithms 1 and 2)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.classic.breadth_first import Matching, match_breadth_first
from pmor_dist.methods.classic.cleanup import polynomial_frame, refitted
from pmor_dist.methods.classic.heaviside import Terms
from pmor_dist.methods.classic.weights import Weights
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.nearest import fit_nearest
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.surrogate.modal_part import ModalPart
from pmor_dist.surrogate.terms import Remainder, Tracks

_CONJUGATE = 1e-12
"""Tracks this close to mirror images, relative to the largest pole, are a pair but for round-off."""


@dataclass(frozen=True)
class Balanced:
    """Models with the same terms in the same order: poles (n, k), residues (n, k, ...), polynomial (n, terms, ...)."""

    poles: Array
    residues: Array
    polynomial: Array

    def made_real(self) -> "Balanced":
        """The mean of Y(s) and the conjugate of Y(s̄), which is real between the nodes too.

        Tracks come in conjugate pairs unless the matching joined a complex pole to a real one. Such a track shares
        its residue with a mirror image of its own.
        """
        poles, residues = self.poles, self.residues / 2
        gaps = np.array([np.abs(poles - track.conj()[:, None]).max(axis=0) for track in poles.T])
        partners = gaps.argmin(axis=1) if gaps.size else np.zeros(0, dtype=int)
        tracks = np.arange(len(partners))
        paired = partners[partners] == tracks
        paired[paired] = [gaps[j, partners[j]] <= _CONJUGATE * np.abs(poles).max() for j in tracks[paired]]
        mirrored = residues.conj()
        residues[:, paired] += mirrored[:, partners[paired]]
        # The Legendre polynomials are those of an imaginary multiple of s.
        signs = (-1.0) ** np.arange(self.polynomial.shape[1])[:, None, None]
        return Balanced(
            np.hstack([poles, poles[:, ~paired].conj()]),
            np.hstack([residues, mirrored[:, ~paired]]),
            (self.polynomial + signs * self.polynomial.conj()) / 2,
        )


@dataclass(frozen=True)
class Assembler:
    band: Band
    real: bool
    settings: ClassicSettings

    def match(self, models: Sequence[PoleResidue], nodes: Array) -> Matching:
        matching = match_breadth_first(_terms(models), nodes, self.settings.weight)
        return matching.without_unreliable(self.settings.tol_synth)

    def balance(self, models: Sequence[PoleResidue], nodes: Array, matching: Matching) -> Balanced:
        """The models with their synthetic terms and without their unreliable ones, as algorithm 4 leaves them."""
        poles, residues = matching.tracks(_terms(models), nodes, self.settings.reconstruction_degree)
        if self.stable(models):
            poles = -np.abs(poles.real) + 1j * poles.imag
        return Balanced(poles, residues, stacked([model.polynomial for model in models]))

    def refit(self, balanced: Balanced, models: Sequence[PoleResidue], matching: Matching) -> Balanced:
        """Update the genuine residues of each model that has changed, with a polynomial term for each pole it lost."""
        fits = []
        for model, poles, residues, genuine in zip(
            models, balanced.poles, balanced.residues, ~matching.synthetic, strict=True
        ):
            fit, lost = replace(model, poles=poles, residues=residues), len(model.poles) - int(genuine.sum())
            if lost or not genuine.all():
                fit = refitted(model, fit, genuine, len(model.polynomial) + lost, self.band, real=self.real)
            fits.append(fit)
        return Balanced(balanced.poles, np.array([fit.residues for fit in fits]), stacked([f.polynomial for f in fits]))

    def stable(self, models: Sequence[PoleResidue]) -> bool:
        return self.band.oscillatory and all(np.all(model.poles.real <= 0) for model in models)

    def interpolate(self, balanced: Balanced, nodes: Array, weights: Weights) -> ModalPart:
        """The parametric model on the nodes' own cube."""
        return self._part(balanced.made_real() if self.real and self.band.oscillatory else balanced, nodes, weights)

    def nearest(self, models: Sequence[PoleResidue], nodes: Array) -> ModalPart:
        """Each model as it is, on its node's Voronoi cell. Nothing is matched; poorer models get zero terms."""
        poles = stacked([model.poles for model in models], anchor_of(self.band, real=self.real))
        terms = stacked([model.residues for model in models]), stacked([model.polynomial for model in models])
        return self._part(Balanced(poles, *terms), nodes, fit_nearest)

    def _part(self, balanced: Balanced, nodes: Array, weights: Weights) -> ModalPart:
        arrays = (balanced.poles, balanced.residues, balanced.polynomial)
        whole = weights(nodes, np.hstack([array.reshape(len(nodes), -1) for array in arrays]))
        blocks = np.split(whole.coefficients, np.cumsum([array[0].size for array in arrays[:-1]]), axis=1)
        poles, residues, polynomial = (
            replace(whole, coefficients=block.reshape(len(block), *array.shape[1:]).copy())
            for block, array in zip(blocks, arrays, strict=True)
        )
        frame = polynomial_frame(self.band, real=self.real)
        remainder = Remainder(np.zeros(0, complex), np.eye(balanced.polynomial.shape[1]), polynomial, *frame)
        corner = np.ones(nodes.shape[1])
        return ModalPart(-corner, corner, (Tracks(poles, residues),), remainder)


def _terms(models: Sequence[PoleResidue]) -> list[Terms]:
    return [Terms(model.poles, model.residues) for model in models]


def stacked(arrays: Sequence[Array], fill: complex = 0) -> Array:
    """Arrays (k, ...) of different lengths k as one, each filled up at its end."""
    whole = np.full((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), fill, dtype=complex)
    for row, array in zip(whole, arrays, strict=True):
        row[: len(array)] = array
    return whole
