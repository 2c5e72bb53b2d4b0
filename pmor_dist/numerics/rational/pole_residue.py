"""A rational function of s in pole-residue form."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band

_FAINTEST_UNDAMPED = 1e-4
"""A pole on the band with a smaller share of the norm is taken for a Froissart doublet, and needs no offset."""


def partial_fractions(s: Array, poles: Array, terms: int, centre: complex, radius: complex) -> Array:
    """The functions 1/(s − λ), then `terms` Legendre polynomials of (s − centre)/radius: (len(s), poles + terms)."""
    fractions = 1 / (s[:, None] - poles)
    if terms == 0:
        return np.asarray(fractions)
    polynomials = (
        np.ones((len(s), 1)) if terms == 1 else np.polynomial.legendre.legvander((s - centre) / radius, terms - 1)
    )
    return np.hstack([fractions, polynomials])


@dataclass(frozen=True)
class PoleResidue:
    """Y(s) = Σ residues[j] / (s − poles[j]) + Σ polynomial[l] · P_l((s − centre) / radius), P_l Legendre's.

    Shapes: poles (k,), residues (k, outputs, inputs), polynomial (terms, outputs, inputs). k and terms may be 0.
    """

    poles: Array
    residues: Array
    polynomial: Array
    centre: complex = 0j
    radius: complex = 1 + 0j

    @property
    def shape(self) -> tuple[int, int]:
        return self.residues.shape[1], self.residues.shape[2]

    def __call__(self, s: ArrayLike) -> Array:
        """The values at the points s: (len(s), outputs, inputs)."""
        s = np.atleast_1d(np.asarray(s, dtype=complex))
        basis = partial_fractions(s, self.poles, len(self.polynomial), self.centre, self.radius)
        terms = np.concatenate([self.residues, self.polynomial])
        return np.asarray(basis @ terms.reshape(len(terms), self.shape[0] * self.shape[1])).reshape(len(s), *self.shape)

    def norm(self, band: Band) -> float:
        """The L2 norm along the band's line."""
        positions, weights = band.quadrature(self.poles)
        return l2_norm(self(band.line(positions)), weights)

    def contributions(self, band: Band) -> Array:
        """The L2 norm of each pole's own term along the band's line: (k,)."""
        return sizes(self.residues) * np.sqrt(band.squared_norms(self.poles))

    def measurable(self, band: Band) -> Band:
        """The band, with the automatic offset if a pole on it calls for one. A doublet that noise has left does not."""
        shifted = band.offset_for(self.poles)
        if shifted == band:
            return band
        return band.offset_for(self.poles[self.contributions(shifted) > _FAINTEST_UNDAMPED * self.norm(shifted)])

    def mapped(self, change: Callable[[Array], Array]) -> "PoleResidue":
        """The function with a linear map applied to its values (..., outputs, inputs)."""
        return replace(self, residues=change(self.residues), polynomial=change(self.polynomial))

    def keeping(self, kept: Array) -> "PoleResidue":
        """The function without the other poles' terms."""
        return replace(self, poles=self.poles[kept], residues=self.residues[kept])


def sizes(values: Array) -> Array:
    """The Frobenius norm of each of the values (n, ...)."""
    return np.asarray(np.sqrt((values.real**2 + values.imag**2).sum(axis=tuple(range(1, values.ndim)))))


def l2_norm(values: Array, weights: Array) -> float:
    """The L2 norm of the Frobenius norm, from values (nodes, ...) at a quadrature's nodes."""
    return float(np.sqrt(weights @ sizes(values) ** 2))


def relative_error(model: PoleResidue, truth: PoleResidue, band: Band) -> float:
    """‖model − truth‖ / ‖truth‖ along the band's line: the error that `tolerance` bounds."""
    positions, weights = band.quadrature(np.concatenate([model.poles, truth.poles]))
    s = band.line(positions)
    exact = truth(s)
    difference = l2_norm(model(s) - exact, weights)
    return difference / max(l2_norm(exact, weights), 1e-300) if difference else 0.0
