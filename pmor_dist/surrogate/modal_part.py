"""The part of a surrogate that `tracked` and `classic` make: resonances plus a smooth remainder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.box import log_warped, to_local
from pmor_dist.numerics.differences import central_slopes
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.surrogate.terms import Remainder, Resonances

_CLUSTER_RADIUS = 8
"""Times an unstable pole's real part. Round-off splits a multiple pole into parts about that real part apart."""

_CLUSTER_RESIDUE_RATIO = 3
"""The parts of a multiple pole have residues of like size. A pole with a much larger one is not among them."""


_SAME_POLE = 1e-10
"""Poles that agree to this relative distance differ by the round-off of a kernel sum only."""


@dataclass(frozen=True)
class ModalPart:
    """Y(s, u) = output_basis · (resonances + exp(log_scale) · remainder), for u between `low` and `high` (d,).

    The terms see the part as their own cube [−1, 1]^d. `output_basis` (outputs, r) lets them work in r coordinates
    when the output is large. With `stable`, a pole that interpolation pushes into the right half-plane is mirrored.
    With `bends` (d,), the terms' cube is `log_warped`. `within_remainder` are resonances that move so little that the
    remainder interpolates them better. They are only there to be listed.
    """

    low: Array
    high: Array
    resonances: tuple[Resonances, ...]
    remainder: Remainder
    log_scale: Interpolant | None = None
    output_basis: Array | None = None
    stable: bool = False
    bends: Array | None = None
    within_remainder: tuple[Resonances, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        outputs, inputs = self.remainder.coefficients.coefficients.shape[-2:]
        return outputs if self.output_basis is None else len(self.output_basis), inputs

    def _local(self, u: Array) -> Array:
        return log_warped(to_local(u, self.low, self.high), self.bends)

    def lift(self, values: Array) -> Array:
        """Values (..., r, inputs) in the terms' coordinates, as outputs."""
        return values if self.output_basis is None else self.output_basis @ values

    def poles_and_residues(self, u: Array) -> tuple[Array, Array]:
        """The resonances at the points u (n, d): poles (n, k) and residues (n, k, r, inputs), not yet lifted."""
        shape = self.remainder.coefficients.coefficients.shape[-2:]
        local = self._local(u)
        return joined_resonances([term(local) for term in self.resonances], len(u), shape, stable=self.stable)

    def all_resonances(self, u: Array) -> tuple[Array, Array]:
        return replace(self, resonances=self.resonances + self.within_remainder).poles_and_residues(u)

    def slopes(self, s: Array, u: Array) -> Array:
        # Kernel sums carry round-off near 1e-10, which a wide step with a fourth-order stencil keeps out.
        return central_slopes(lambda points: self(s, points), u, 1e-5)

    def resonances_at(self, u: Array) -> tuple[Array, Array]:
        poles, residues = self.all_resonances(u[None])
        # A method may pad its poles with ones of zero residue, or hold a real one as a pair.
        same = np.abs(poles[0, :, None] - poles[0]) <= _SAME_POLE * np.abs(poles[0])
        summed = np.tensordot(same, residues[0], 1)
        kept = np.flatnonzero(~np.tril(same, -1).any(axis=1) & summed.any(axis=(1, 2)))
        order = kept[np.lexsort((poles[0, kept].real, poles[0, kept].imag))]
        return poles[0, order], self.lift(summed[order])

    def _smooth_coefficients(self, u: Array) -> Array:
        local = self._local(u)
        coefficients = self.remainder.coefficients(local)
        if self.log_scale is None:
            return coefficients
        return coefficients * np.exp(self.log_scale(local))[:, None, None, None]

    def at(self, u: Array) -> PoleResidue:
        """The whole response at one point u (d,): the resonances, then the remainder's fixed poles."""
        return self.compact(u).mapped(self.lift)

    def compact(self, u: Array) -> PoleResidue:
        """`at`, not yet lifted. It has the same norms."""
        poles, residues = self.poles_and_residues(u[None])
        smooth = self.remainder.expand(self._smooth_coefficients(u[None])[0])
        return replace(
            smooth, poles=np.r_[poles[0], smooth.poles], residues=np.concatenate([residues[0], smooth.residues])
        )

    def __call__(self, s: Array, u: Array) -> Array:
        """The response at all pairs of s (m,) and u (n, d): (n, m, outputs, inputs)."""
        poles, residues = self.poles_and_residues(u)
        smooth = self._smooth_coefficients(u)
        n, shape = len(u), smooth.shape[-2:]
        entries = shape[0] * shape[1]
        values = self.remainder.functions(s) @ smooth.reshape(n, -1, entries)
        values += (1 / (s[:, None] - poles[:, None, :])) @ residues.reshape(n, -1, entries)
        return self.lift(values.reshape(n, len(s), *shape))


def joined_resonances(
    found: Sequence[tuple[Array, Array]], count: int, shape: Sequence[int], *, stable: bool
) -> tuple[Array, Array]:
    """The poles and residues of some terms at `count` points, as one. With `stable`, unstable poles are mirrored.

    A pole λ with Re λ > 0 moves by −2 Re λ. So does each pole within _CLUSTER_RADIUS · Re λ of it whose residue is at
    most _CLUSTER_RESIDUE_RATIO times as large.
    """
    found = [(np.zeros((count, 0), complex), np.zeros((count, 0, *shape), complex)), *found]
    poles, residues = (np.concatenate(arrays, axis=1) for arrays in zip(*found, strict=True))
    if stable and (excess := np.maximum(poles.real, 0)).any():
        # The parts of a multiple pole move together, or their large residues would no longer cancel.
        together = np.abs(poles[:, :, None] - poles[:, None]) <= _CLUSTER_RADIUS * excess[:, None]
        size = np.abs(residues).max(axis=(2, 3))
        together &= size[:, :, None] <= _CLUSTER_RESIDUE_RATIO * size[:, None]
        poles = poles - 2 * (together * excess[:, None]).max(axis=2)
    return poles, residues
