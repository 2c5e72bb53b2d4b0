"""Rational fits in barycentric form, with matrix weights:

    X(s) ≈ (Σ X_j Q_j / (s − s_j)) (Σ Q_j / (s − s_j))⁻¹.

Any weights Q_j interpolate the snapshots X_j (rows, m). Minimal rational interpolation (Pradovera, 2020) and the
Loewner framework differ only in the linear residual that the weights minimise. For a real system every snapshot stands
for its conjugate too, and all the algebra is real.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr, solve_triangular

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.pole_residue import PoleResidue

_FARTHEST_POLE = 1e6
"""Poles at infinity are moved in to this multiple of the band's reach, so that their terms can be written down."""

_ON_REAL_AXIS = 1e-12
"""A point with |Im s| below this share of |s| is its own conjugate, as the two differ by round-off."""

_WEAKEST_INPUT = 1e-12
"""The least squared column norm, as a share of the largest at its point, so that scaling inflates no round-off."""


@dataclass(frozen=True)
class Support:
    """The points s (n,) that a fit interpolates. With `real`, their conjugates count as well.

    `anchor` is a point away from the band, real for a real system, where the denominator is the identity.
    """

    s: Array
    real: bool
    anchor: complex

    @cached_property
    def paired(self) -> Array:
        """Which points have a conjugate other than themselves."""
        return np.asarray((np.abs(self.s.imag) > _ON_REAL_AXIS * np.abs(self.s)) & self.real)

    def columns(self, own: Array, mirrored: Array | None = None) -> Array:
        """Blocks (n, rows, m) that multiply the Q_j, and those that multiply their conjugates, as one matrix.

        It multiplies the stacked Q_j or, for a real system, their real parts and then their imaginary parts.
        """
        if self.real:
            mirrored = (own.conj() if mirrored is None else mirrored) * self.paired[:, None, None]
            own = np.concatenate([own + mirrored, 1j * (own - mirrored)[self.paired]])
        return own.transpose(1, 0, 2).reshape(own.shape[1], -1)

    def real_columns(self, own: Array) -> Array:
        """`columns` for blocks whose mirror images are their conjugates, which is real for a real system."""
        return self.columns(own).real if self.real else self.columns(own)


@dataclass(frozen=True)
class Realisation:
    """X(s) = constant + Σ left[:, j] right[j] / (s − poles[j]), with left (rows, k) and right (k, m)."""

    poles: Array
    left: Array
    right: Array
    constant: Array

    def rows(self, rows: slice) -> PoleResidue:
        residues = self.left[rows].T[:, :, None] * self.right[:, None, :]
        return PoleResidue(self.poles, residues, self.constant[None, rows].astype(complex))


@dataclass(frozen=True)
class Barycentric:
    """A support and its weights (n, m, m)."""

    support: Support
    weights: Array

    def _sum(self, s: Array, blocks: Array) -> Array:
        support, flat = self.support, blocks.reshape(len(blocks), -1)
        gaps = s[:, None] - support.s
        total = (1 / np.where(gaps == 0, 1e-30 * abs(support.anchor), gaps)) @ flat
        if support.real:
            total += (1 / (s[:, None] - support.s[support.paired].conj())) @ flat[support.paired].conj()
        return total.reshape(len(s), *blocks.shape[1:])

    def inverse_denominator(self, s: Array) -> Array:
        """(len(s), m, m). For a linear system it is proportional to the fit's residual."""
        denominator = self._sum(s, self.weights)
        if denominator.shape[1] == 1:
            return 1 / np.where(denominator == 0, 1e-300, denominator)
        try:
            return np.linalg.inv(denominator)
        except np.linalg.LinAlgError:
            return np.linalg.pinv(denominator)

    def __call__(self, s: Array, snapshots: Array) -> Array:
        """The fit through the support's snapshots (n, rows, m), at the points s: (len(s), rows, m)."""
        return self._sum(s, snapshots @ self.weights) @ self.inverse_denominator(s)

    def modes(self, snapshots: Array) -> Realisation:
        """The fit through the support's snapshots (n, rows, m), as a sum over its poles.

        With v_j = D(s)⁻¹ / (s − s_j), the fit is Σ X_j Q_j v_j, where Σ Q_j v_j = I and (s − s_j) v_j is the same for
        all j. That is a linear pencil in s. Inverting it at the anchor keeps poles accurate over many decades.
        """
        support, m = self.support, self.weights.shape[1]
        nodes, differences = _pencil(support)
        anchor = support.anchor.real if support.real else support.anchor
        shifted = differences @ (anchor * np.eye(len(nodes)) - nodes)
        scale = 1 / np.linalg.norm(shifted, axis=1, keepdims=True)
        slope = _for_each_input(scale * differences, m)
        inverse = np.linalg.inv(np.vstack([_for_each_input(scale * shifted, m), support.real_columns(self.weights)]))
        lifted = support.real_columns(snapshots @ self.weights) @ inverse
        inverted, vectors = np.linalg.eig(slope @ inverse[:, :-m])
        least = 1 / (_FARTHEST_POLE * np.abs(support.s - anchor).max())
        inverted = np.where(np.abs(inverted) < least, least, inverted).astype(complex)
        left = (lifted[:, :-m] @ vectors) / inverted
        right = np.linalg.solve(vectors, slope @ inverse[:, -m:])
        if support.real:  # round-off leaves the rows of a close pair far from conjugate
            first = np.flatnonzero(inverted.imag > 0)
            right[first] = (right[first] + right[first + 1].conj()) / 2
            right[first + 1] = right[first].conj()
        return Realisation(anchor - 1 / inverted, left, right / inverted[:, None], lifted[:, -m:] - left @ right)


def _for_each_input(matrix: Array, inputs: int) -> Array:
    """The Kronecker product with the identity, which NumPy's general one makes much more slowly."""
    return np.asarray(matrix[:, None, :, None] * np.eye(inputs)[:, None]).reshape(np.multiply(matrix.shape, inputs))


def _pencil(support: Support) -> tuple[Array, Array]:
    """The support as a matrix Z, and rows that vanish exactly on the vectors (s − Z) v allowed in `modes`."""
    n, paired = len(support.s), np.flatnonzero(support.paired)
    # Differences between neighbours in size, so that no row mixes distant decades.
    ordered = np.eye(n + len(paired))[np.r_[np.argsort(np.abs(support.s), kind="stable"), n : n + len(paired)]]
    differences = np.vstack([np.diff(ordered[:n], axis=0), ordered[n:]])
    if not support.real:
        return np.diag(support.s), differences
    nodes = np.diag(np.r_[support.s.real, support.s.real[paired]])
    second = n + np.arange(len(paired))
    nodes[second, paired] = support.s.imag[paired]
    nodes[paired, second] = -support.s.imag[paired]
    return nodes, differences


def mri_fit(support: Support, states: Array, damping: float) -> Barycentric:
    """Minimal rational interpolation of states (n, rows, m): the weights make ‖Σ X_j Q_j‖ least."""
    return _least_weights(support, support.real_columns(states), damping)


def loewner_fit(
    support: Support, snapshots: Array, s: Array, values: Array, weights: Array, damping: float
) -> Barycentric:
    """The fit through `snapshots` whose linearised residual at the further points s, with their `values`, is least.

    `weights` (len(s),) says how much each of those points counts.
    """

    def quotients(nodes: Array, data: Array) -> Array:
        factors = weights / (s - nodes[:, None])
        return np.asarray(((values - data[:, None]) * factors[:, :, None, None]).reshape(len(nodes), -1, data.shape[2]))

    own = quotients(support.s, snapshots)
    if not support.real:
        return _least_weights(support, support.columns(own), damping)
    residual = support.columns(own, quotients(support.s.conj(), snapshots.conj()))
    return _least_weights(support, np.vstack([residual.real, residual.imag]), damping)


def _least_weights(support: Support, residual: Array, damping: float) -> Barycentric:
    """The weights q that make ‖residual · q‖ least, given that the denominator is the identity at the anchor.

    Where the data leave them free, `damping` picks the smallest, whose surplus poles keep away from the band.
    """
    n, paired = len(support.s), support.paired
    m = residual.shape[1] // (n + paired.sum())
    at_anchor = support.real_columns(np.eye(m) / (support.anchor - support.s)[:, None, None])
    # One scale for each input at each point: the real or the imaginary part alone may vanish.
    owner = np.r_[np.arange(n), np.flatnonzero(paired)]
    squares = np.zeros((n, m))
    np.add.at(squares, owner, (np.abs(residual) ** 2).sum(axis=0).reshape(-1, m))
    squares = np.maximum(squares, _WEAKEST_INPUT * squares.max(axis=1, keepdims=True))
    scale = 1 / np.sqrt(np.where(squares > 0, squares, squares.max() or 1))[owner].ravel()
    stacked = np.vstack([residual * scale, damping * np.eye(len(scale))])
    triangle = qr(stacked, mode="r", check_finite=False)[0][: len(scale)]
    frame, factor = np.linalg.qr(solve_triangular(triangle, (at_anchor * scale).conj().T, trans="C"))
    q = scale[:, None] * solve_triangular(triangle, frame @ np.linalg.inv(factor.conj().T))
    blocks = q.reshape(-1, m, m)
    weights = blocks[:n].astype(complex)
    weights[paired] += 1j * blocks[n:]
    return Barycentric(support, weights)
