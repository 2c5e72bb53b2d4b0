"""A few fixed poles whose partial fractions approximate many functions of s at once."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import partial_fractions

_MOST_POLES = 120
_DAMPING = 1e-11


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
        positions, weights = band.quadrature(poles, panels=48)
        return Nodes(band.line(positions), np.sqrt(weights), real, terms)

    @property
    def radius(self) -> complex:
        return complex(np.abs(self.s).max())

    @property
    def polynomials(self) -> Array:
        return self.vectors(partial_fractions(self.s, self.s[:0], self.terms, 0, self.radius))

    def vectors(self, values: Array) -> Array:
        """Values (nodes, ...) as columns."""
        flat = values.reshape(len(self.s), -1) * self.roots[:, None]
        return np.vstack([flat.real, flat.imag]) if self.real else flat


def ring_of_poles(band: Band) -> Array:
    """Poles on both sides of the line, from near to far, ever fewer."""
    heights = [0.06, 0.12, 0.25, 0.5, 1]
    positions = np.concatenate([np.arange(-h, 1 + 1.5 * h, h) + 1j * h for h in heights])
    far = band.reach * np.array([1, 3, 10, 100])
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
    own = 1 / (nodes.s[:, None] - poles)
    if not nodes.real:
        return nodes.vectors(own), np.arange(len(poles))
    paired = np.flatnonzero(poles.imag != 0)
    mirrored = 1 / (nodes.s[:, None] - poles[paired].conj())
    second = 1j * (own[:, paired] - mirrored)
    own[:, paired] += mirrored
    return nodes.vectors(np.hstack([own, second])), np.r_[np.arange(len(poles)), paired]


def chosen_poles(nodes: Nodes, data: Array, candidates: Array, accuracy: float) -> Array:
    """Add the candidate that takes most from the columns of `data`, until their joint norm is within `accuracy`.

    This is orthogonal least squares. For a real system a candidate stands for its conjugate too.
    """
    columns, owners = fraction_vectors(nodes, candidates)
    columns = columns / np.linalg.norm(columns, axis=0)
    rows, frame = np.ascontiguousarray(columns.conj().T), np.zeros((0, len(columns)), columns.dtype)
    overlaps, lengths = rows @ data, np.ones(len(rows))
    left = float(np.linalg.norm(data) ** 2)
    chosen: list[int] = []
    new = nodes.polynomials
    while True:
        for vector in new.T:
            for _ in range(2):
                vector = vector - (frame.conj() @ vector) @ frame
            length = np.linalg.norm(vector)
            if length**2 > _DAMPING:
                vector = vector / length
                along, taken = rows @ vector, vector.conj() @ data
                frame = np.vstack([frame, vector])
                overlaps -= np.outer(along, taken)
                lengths -= np.abs(along) ** 2
                left -= float(np.linalg.norm(taken) ** 2)
        gains = (np.abs(overlaps) ** 2).sum(axis=1) / (np.maximum(lengths, 0) + 30 * _DAMPING)
        gains[np.isin(owners, chosen)] = 0
        if (
            left <= accuracy**2
            or len(chosen) == _MOST_POLES
            or gains.max(initial=0) <= max(5e-3 * left, 0.1 * accuracy**2)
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
    frame, sizes, turn = np.linalg.svd(columns / lengths, full_matrices=False)
    kept = sizes > 1e-8
    return everything, (mixing / lengths) @ (turn[kept].conj().T / sizes[kept]), frame[:, kept]
