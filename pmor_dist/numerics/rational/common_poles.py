"""A few fixed poles whose partial fractions approximate many functions of s at once."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import partial_fractions
from pmor_dist.numerics.rational.real_form import real_fractions, real_rows

_MOST_POLES = 120
"""Bounds the size of the surrogate and the time to fit it."""

_DEPENDENT = 1e-11
"""A unit vector whose squared length outside the span is below this adds only round-off to it."""

_GAIN_DAMPING = 30 * _DEPENDENT
"""Keeps a nearly dependent candidate from winning by a ratio of two round-off errors."""

_LEAST_GAIN = 5e-3
"""A pole must remove this share of the squared residual, or the candidates do not suit what is left."""

_NEGLIGIBLE_GAIN = 0.1
"""It must also remove this share of accuracy², or it would hardly show in the error."""

_RANK_TOLERANCE = 1e-8
"""Smaller singular values are dropped: their coefficients would cancel in half of the digits."""

_PANELS = 48
"""Equal panels of the quadrature, several to the width of the nearest ring's peaks."""

_RING_HEIGHTS = (0.06, 0.12, 0.25, 0.5, 1)
"""Distances from the line, in positions. They about double, so that every width of feature has its poles."""

_FAR_MULTIPLES = (1, 3, 10, 100)
"""Multiples of the band's reach, for poles that follow slow trends."""


@dataclass(frozen=True)
class Nodes:
    """A quadrature on the band's line, which turns functions into vectors with the same inner products.

    For a `real` system the vectors are real, so any combination of real functions that is fitted to them is real too.
    Fits on the nodes have that many polynomial `terms` in s / `radius` besides their poles.
    """

    s: Array
    roots: Array
    real: bool
    terms: int = 1

    @staticmethod
    def resolving(band: Band, poles: Array, *, real: bool, terms: int) -> "Nodes":
        positions, weights = band.quadrature(poles, panels=_PANELS)
        return Nodes(band.line(positions), np.sqrt(weights), real, terms)

    @property
    def radius(self) -> complex:
        return complex(np.abs(self.s).max())

    @property
    def polynomials(self) -> Array:
        return self.vectors(partial_fractions(self.s, self.s[:0], self.terms, 0, self.radius))

    def vectors(self, values: Array) -> Array:
        """Values (nodes, ...) as columns."""
        flat = values.reshape(len(self.s), -1)
        return real_rows(flat, self.roots) if self.real else flat * self.roots[:, None]


def ring_of_poles(band: Band) -> Array:
    """Candidate poles: rows on both sides of the line, each spaced by its distance from it, and a few far away."""
    positions = np.concatenate([np.arange(-h, 1 + 1.5 * h, h) + 1j * h for h in _RING_HEIGHTS])
    far = band.reach * np.array(_FAR_MULTIPLES)
    return np.asarray(np.r_[band.line(positions), band.line(positions.conj()), -far, (-1 + 1j) * far])


def _fractions(poles: Array, real: bool) -> tuple[Array, Array]:
    """All poles, conjugates included, and the mixing of their fractions that gives real functions."""
    if not real:
        return poles, np.eye(len(poles), dtype=complex)
    paired = np.flatnonzero(poles.imag != 0)
    own, second = np.eye(len(poles)), np.eye(len(paired))
    mixing = np.block([[own, 1j * own[:, paired]], [own[paired], -1j * second]])
    return np.r_[poles, poles[paired].conj()], mixing


def fraction_vectors(nodes: Nodes, poles: Array) -> tuple[Array, Array]:
    """Each 1 / (s − λ) as a vector, and the pole behind it. In a real system a pair gives two real functions."""
    if not nodes.real:
        return nodes.vectors(1 / (nodes.s[:, None] - poles)), np.arange(len(poles))
    return nodes.vectors(real_fractions(nodes.s, poles)), np.r_[np.arange(len(poles)), np.flatnonzero(poles.imag)]


def chosen_poles(nodes: Nodes, data: Array, candidates: Array, accuracy: float) -> Array:
    """Choose candidates greedily, until the columns of `data` are fitted to `accuracy` in the Frobenius norm.

    This is orthogonal least squares. With P the projection off the polynomials and the fractions chosen so far, the
    next is the unit fraction φ with the largest gain ‖(Pφ)ᴴ data‖² / (‖Pφ‖² + _GAIN_DAMPING). The search also ends when
    no gain exceeds max(_LEAST_GAIN · ‖P data‖², _NEGLIGIBLE_GAIN · accuracy²). For a real system a candidate stands for
    its conjugate too.
    """
    columns, owners = fraction_vectors(nodes, candidates)
    columns = columns / np.linalg.norm(columns, axis=0)
    rows, basis = np.ascontiguousarray(columns.conj().T), np.zeros((0, len(columns)), columns.dtype)
    overlaps, lengths = rows @ data, np.ones(len(rows))
    residual = float(np.linalg.norm(data) ** 2)
    chosen: list[int] = []
    new = nodes.polynomials
    while True:
        for vector in new.T:
            for _ in range(2):
                vector = vector - (basis.conj() @ vector) @ basis
            length = np.linalg.norm(vector)
            if length**2 > _DEPENDENT:
                vector = vector / length
                along, taken = rows @ vector, vector.conj() @ data
                basis = np.vstack([basis, vector])
                overlaps -= np.outer(along, taken)
                lengths -= np.abs(along) ** 2
                residual -= float(np.linalg.norm(taken) ** 2)
        gains = (np.abs(overlaps) ** 2).sum(axis=1) / (np.maximum(lengths, 0) + _GAIN_DAMPING)
        gains[np.isin(owners, chosen)] = 0
        if (
            residual <= accuracy**2
            or len(chosen) == _MOST_POLES
            or gains.max(initial=0) <= max(_LEAST_GAIN * residual, _NEGLIGIBLE_GAIN * accuracy**2)
        ):
            return candidates[chosen]
        chosen.append(int(owners[np.argmax(gains)]))
        new = columns[:, owners == chosen[-1]]


def orthonormal_functions(nodes: Nodes, poles: Array) -> tuple[Array, Array, Array]:
    """The span of the poles' fractions and the polynomials, as `partial_fractions(s, all_poles, ...) @ mixing`.

    Returns all poles, the mixing, and the functions as orthonormal vectors.
    """
    everything, mixing = _fractions(poles, nodes.real)
    columns = np.hstack([fraction_vectors(nodes, poles)[0], nodes.polynomials])
    mixing = np.pad(mixing, (0, nodes.terms))
    mixing[-nodes.terms :, -nodes.terms :] = np.eye(nodes.terms)
    lengths = np.linalg.norm(columns, axis=0)
    basis, sizes, right = np.linalg.svd(columns / lengths, full_matrices=False)
    kept = sizes > _RANK_TOLERANCE
    return everything, (mixing / lengths) @ (right[kept].conj().T / sizes[kept]), basis[:, kept]
