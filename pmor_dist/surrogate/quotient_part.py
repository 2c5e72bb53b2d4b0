"""The part of a surrogate that is one quotient N(s, u) / D(s, u), whose poles need not be told apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import to_local
from pmor_dist.numerics.differences import central_slopes
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.rational.common_poles import Nodes, orthonormal_functions
from pmor_dist.numerics.rational.peaks import RESONANCE_WIDTH, is_sharp, peak_sizes
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.numerics.rational.real_form import real_realisation
from pmor_dist.surrogate.modal_part import joined_resonances
from pmor_dist.surrogate.terms import block_modes

_MIRRORED_CLEARANCE = 0.02
"""In band lengths. An unstable pole this near the band makes a peak, which the fixed poles could not express."""

_FAR_MULTIPLES = (1, 3, 10)
"""Of the band's reach: real poles that take over the slow trends of unstable poles far away."""

_LEAST_CONSTANT = 1e-12
"""D is of order 1 on the band. Where its constant term vanishes, a pole passes through infinity."""


@dataclass(frozen=True)
class QuotientPart:
    """Y(s, u) = output_basis · N(s, u) / D(s, u), for u between `low` and `high` (d,).

    N and D are combinations of the fractions 1 / (s − a) of `fixed` poles a, which cancel, and of a constant. For a
    `real` system those are the `real_fractions`, with real coefficients. `coefficients` maps the part's own cube to
    (1 + entries, functions): D's first, the constant's last. `entries` is the shape of N.

    With `stable`, a pole in the right half-plane is mirrored if it makes a peak on the `band`. Otherwise its term is
    replaced by the best approximation with the fixed poles. Peaks below `least_share` of the response are not listed
    as resonances, since the quotient has surplus poles that its zeros all but cancel.
    """

    low: Array
    high: Array
    band: Band
    fixed: Array
    coefficients: Interpolant
    entries: tuple[int, int]
    real: bool
    stable: bool
    least_share: float
    output_basis: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.entries[0] if self.output_basis is None else len(self.output_basis), self.entries[1]

    def _lift(self, values: Array) -> Array:
        return values if self.output_basis is None else self.output_basis @ values

    def _coefficients_at(self, u: Array) -> Array:
        return self.coefficients(to_local(u, self.low, self.high))

    @cached_property
    def _smooth(self) -> tuple[Nodes, Array, Array, Array]:
        """Nodes, and the stable poles, mixing and orthonormal vectors of the functions that replace unstable terms."""
        poles = np.r_[self.fixed, -self.band.reach * np.array(_FAR_MULTIPLES)] if self.stable else self.fixed[:0]
        nodes = Nodes.resolving(self.band, poles, real=self.real, terms=1)
        return nodes, *orthonormal_functions(nodes, poles)

    def _terms(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """Poles (n, k), residues (n, k, ...) and the terms (n, j + 1, ...) of `_smooth`'s poles and the constant.

        With the fractions (s − A)⁻¹b, D = d₀ (1 + cᵀ(s − A)⁻¹b) and N = d₀ (y₀ + nᵀ(s − A)⁻¹b):

            N / D = y₀ + (n − y₀ c)ᵀ (s − A + b cᵀ)⁻¹ b
        """
        a, b = real_realisation(self.fixed) if self.real else (np.diag(self.fixed), np.ones(len(self.fixed)))
        n, constant = len(coefficients), coefficients[:, :1, -1:]
        scaled = coefficients / np.where(np.abs(constant) < _LEAST_CONSTANT, _LEAST_CONSTANT, constant)
        c, limits = scaled[:, :1, :-1], scaled[:, 1:, -1:]
        poles, flat = block_modes(a - b[:, None] * c, scaled[:, 1:, :-1] - limits * c, np.tile(b, (n, 1, 1)))
        nodes, smooth_poles, mixing, frame = self._smooth
        smooth = np.zeros((n, len(smooth_poles) + 1, flat.shape[2]), complex)
        smooth[:, -1] = limits[..., 0]
        if self.stable:
            clearance = self.band.clearance(poles)
            if self.real:
                clearance = np.minimum(clearance, self.band.clearance(poles.conj()))
            replaced = (poles.real > 0) & (clearance > _MIRRORED_CLEARANCE)
            for k in np.flatnonzero(replaced.any(axis=1)):
                values = 1 / (nodes.s[:, None] - poles[k, replaced[k]]) @ flat[k, replaced[k]]
                smooth[k] += mixing @ (frame.conj().T @ nodes.vectors(values))
            poles, flat = np.where(replaced, -poles.conj(), poles), flat * ~replaced[..., None]
        found = [(poles, flat.reshape(n, -1, *self.entries))]
        return *joined_resonances(found, n, self.entries, stable=self.stable), smooth.reshape(n, -1, *self.entries)

    def responses(self, coefficients: Array) -> list[PoleResidue]:
        """The responses, not yet lifted, for given values (n, 1 + entries, functions) of the `coefficients`."""
        responses = []
        for poles, residues, smooth in zip(*self._terms(coefficients), strict=True):
            whole = PoleResidue(np.r_[poles, self._smooth[1]], np.concatenate([residues, smooth[:-1]]), smooth[-1:])
            responses.append(whole.keeping(np.asarray(whole.residues.any(axis=(1, 2)))))
        return responses

    def compact(self, u: Array) -> PoleResidue:
        return self.responses(self._coefficients_at(u[None]))[0]

    def at(self, u: Array) -> PoleResidue:
        return self.compact(u).mapped(self._lift)

    def __call__(self, s: Array, u: Array) -> Array:
        """The response at all pairs of s (m,) and u (n, d): (n, m, outputs, inputs)."""
        poles, residues, smooth = self._terms(self._coefficients_at(u))
        n, entries = len(u), self.entries[0] * self.entries[1]
        values = np.c_[1 / (s[:, None] - self._smooth[1]), np.ones(len(s))] @ smooth.reshape(n, -1, entries)
        values += (1 / (s[:, None] - poles[:, None, :])) @ residues.reshape(n, -1, entries)
        return self._lift(values.reshape(n, len(s), *self.entries))

    def slopes(self, s: Array, u: Array) -> Array:
        return central_slopes(lambda points: self(s, points), u, 1e-5)

    def resonances_at(self, u: Array) -> tuple[Array, Array]:
        response = self.compact(u)
        poles, band = response.poles, self.band
        shares = sizes(response.residues) * peak_sizes(band, poles) / (response.norm(band) or 1)
        listed = is_sharp(band, poles, RESONANCE_WIDTH) & (shares > self.least_share) & ~np.isin(poles, self._smooth[1])
        if self.real:
            listed |= np.isin(poles.conj(), poles[listed])
        order = np.flatnonzero(listed)[np.lexsort((poles[listed].real, poles[listed].imag))]
        return poles[order], self._lift(response.residues[order])
