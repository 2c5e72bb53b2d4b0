"""A rational model of a function that is cheap to evaluate: poles from a Loewner matrix, residues by least squares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm
from pmor_dist.numerics.rational.real_form import in_left_half, real_fractions, real_rows

FIRST_SAMPLES, _MOST_SAMPLES = 32, 600
"""The grid doubles from the first while its samples are too few. The most suffice for some two hundred resonances."""

_COMBINATIONS = 3
"""Random combinations of many entries have all their poles. More than one guards against a chance cancellation."""

_FULL = 0.8
"""A Loewner matrix whose rank is more than this share of its size may have left poles out."""

_GAIN = 0.6
"""A pass that does not lower the misfit to this share has met the function's own departure from a rational one."""

_DAMPING = 0.03
"""Times the accuracy: the least squares' penalty on each term's norm, so that no large terms cancel on the band."""

_BACKGROUND = np.array([-0.1 + 0.1j, -0.3 + 0.5j, 0.25 + 0.5j, 0.75 + 0.5j, 1.3 + 0.5j, 1.1 + 0.1j])
"""Positions of fixed broad poles. They make up for broad unstable ones, which have to be mirrored."""


@dataclass(frozen=True)
class RationalModel:
    """The `fit`, its relative `misfit` at the samples, and the size of the grid that was enough."""

    fit: PoleResidue
    misfit: float
    samples: int


@dataclass(frozen=True)
class LoewnerFitting:
    """Fits to this `accuracy` in the relative L2 norm or, given a `floor`, relative to max(|Y|, floor · peak)."""

    band: Band
    real: bool
    stable: bool
    accuracy: float
    floor: float | None = None
    samples: int = FIRST_SAMPLES

    def __call__(self, function: Callable[[Array], Array]) -> RationalModel:
        """The model of a function from s (n,) to values (n, outputs, inputs).

        Each pass finds poles, samples the function on both flanks of those that the samples do not resolve, and fits
        residues to all samples. So a false pole gets no residue, and a true one is found more exactly by the next pass.
        """
        count, best = self.samples, None
        # Off round numbers and not symmetric, so that no sample meets a made-up pole or another's conjugate. The ends
        # are 2.5 times as dense as the mean, since nothing beyond them holds a fit in place.
        even = (np.arange(count) + 0.37) / (count - 0.3)
        positions = even - 0.6 * np.sin(2 * np.pi * even) / (2 * np.pi)
        values = function(self.band.line(positions))
        while True:
            poles, is_full = self._poles(positions, values)
            if is_full and 2 * count <= _MOST_SAMPLES:
                count, new = 2 * count, (positions[1:] + positions[:-1]) / 2
                positions, values = self._with_more(function, positions, values, new)
                continue
            positions, values = self._with_more(function, positions, values, self._flanks(poles, positions))
            model = RationalModel(*self._residues(poles, positions, values), count)
            if model.misfit <= self.accuracy or (best and not model.misfit < _GAIN * best.misfit):
                return best if best and best.misfit < model.misfit else model
            best = model

    def _with_more(
        self, function: Callable[[Array], Array], positions: Array, values: Array, new: Array
    ) -> tuple[Array, Array]:
        if not len(new):
            return positions, values
        positions, order = np.unique(np.r_[positions, new], return_index=True)
        return positions, np.concatenate([values, function(self.band.line(new))])[order]

    def _flanks(self, poles: Array, positions: Array) -> Array:
        """The half-power points of the peaks, where no sample is within a half-width of them yet."""
        t = self.band.position(np.r_[poles, poles.conj()] if self.real and self.band.low < 0 else poles)
        widths = np.maximum(np.abs(t.imag), 1e-9)
        flanks, widths = np.r_[t.real - widths, t.real + widths], np.r_[widths, widths]
        unresolved = np.abs(flanks[:, None] - positions).min(axis=1) > 0.9 * widths  # not one on the crest itself
        return np.unique(flanks[unresolved & (flanks > 0) & (flanks < 1)])

    def _scales(self, values: Array, weights: Array) -> Array:
        """What an error in each of the values (n, entries) is relative to."""
        if self.floor is None:
            return np.full((len(values), 1), l2_norm(values, weights) or 1.0)
        return np.asarray(np.maximum(np.abs(values), self.floor * np.abs(values).max() or 1.0))

    def _poles(self, positions: Array, values: Array) -> tuple[Array, bool]:
        """The poles, of a conjugate pair one, and whether the samples are too few to show them all.

        In ζ = 1 / (s − anchor), the rows of the Loewner matrix (y_i − y_j) / (ζ_i − ζ_j) span the functions
        1 / (ζ − μ), one for each pole μ. So a basis V of them has ζ V = V A + constant, and A has the eigenvalues μ.
        Weighted by the spacing, the matrix has singular values in the unit of y, and is cut at the accuracy.
        """
        band, s, flat = self.band, self.band.line(positions), values.reshape(len(values), -1)
        scales = np.exp(np.log(self._scales(flat, np.gradient(positions))).mean(axis=1))
        if flat.shape[1] > _COMBINATIONS:
            flat = flat @ np.random.default_rng(0).standard_normal((flat.shape[1], _COMBINATIONS)) / _COMBINATIONS**0.5
        if self.real and (lower := s.imag < 0).any():
            s, order = np.unique(np.where(lower, s.conj(), s), return_index=True)
            flat, scales = np.where(lower[:, None], flat.conj(), flat)[order], scales[order]
        anchor = anchor_of(band, real=self.real)
        zeta = 1 / (s - anchor)
        gaps = np.abs(np.diff(zeta))
        roots = np.sqrt(np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps]) / scales)
        left, right = slice(1, None, 2), slice(0, None, 2)

        def loewner(points: Array, data: Array) -> Array:
            factors = roots[left, None] * roots[right] / (zeta[left, None] - points)
            return np.asarray(((flat[left, :, None] - data.T) * factors[:, None]).reshape(-1, len(points)))

        matrix, capacity = loewner(zeta[right], flat[right]), len(s) // 2
        if self.real:
            mirrored = loewner(zeta[right].conj(), flat[right].conj())
            matrix = np.hstack([matrix + mirrored, -1j * (matrix - mirrored)]) / 2**0.5
            matrix, capacity = np.vstack([matrix.real, matrix.imag]), capacity + int(np.count_nonzero(s[right].imag))
        _, singular, rows = np.linalg.svd(np.nan_to_num(matrix), full_matrices=False)
        rank = int(np.count_nonzero(singular > self.accuracy))
        basis = rows[: min(rank, capacity - 2)].T
        if self.real:
            basis = basis[: len(basis) // 2] + 1j * basis[len(basis) // 2 :]
        known, moved = np.c_[basis, roots[right] / np.linalg.norm(roots[right])], zeta[right, None] * basis
        if self.real:
            known, moved = (np.vstack([side.real, side.imag]) for side in (known, moved))
        inverted = np.linalg.eigvals(np.linalg.lstsq(known, moved)[0][:-1]).astype(complex)
        poles = anchor + 1 / inverted[np.abs(inverted) > 1e-6 * np.abs(zeta).min()]
        return poles[poles.imag >= 0] if self.real else poles, rank > _FULL * capacity

    def _residues(self, poles: Array, positions: Array, values: Array) -> tuple[PoleResidue, float]:
        """The damped least-squares fit with these poles and a constant, and its misfit."""
        band, s, flat = self.band, self.band.line(positions), values.reshape(len(values), -1)
        if self.stable and (poles.real > 0).any():
            poles = in_left_half(np.r_[poles, band.line(_BACKGROUND)], 0)
            poles = poles.real + 1j * np.abs(poles.imag) if self.real else poles
        # A sample on a narrow peak stands for that peak's width, not for the gap to its neighbours.
        widths = np.abs(positions[:, None] - band.position(poles)).min(axis=1, initial=1)
        weights = np.minimum(np.gradient(positions), 2 * widths + 1e-12)
        functions = np.c_[real_fractions(s, poles) if self.real else 1 / (s[:, None] - poles), np.ones(len(s))]
        roots = np.sqrt(weights)[:, None] / self._scales(flat, weights)
        entries = [slice(None)] if roots.shape[1] == 1 else [slice(k, k + 1) for k in range(flat.shape[1])]
        terms = np.hstack([self._solved(functions, flat[:, k], roots[:, k][:, 0]) for k in entries])
        misses = np.abs(functions @ terms - flat) * roots
        misfit = np.linalg.norm(misses) if self.floor is None else np.linalg.norm(misses, axis=0).max()
        terms = terms.reshape(-1, *values.shape[1:]).astype(complex)
        residues = terms[: len(poles)]
        if self.real:
            paired = poles.imag != 0
            residues[paired] += 1j * terms[len(poles) : -1]
            poles, residues = np.r_[poles, poles[paired].conj()], np.concatenate([residues, residues[paired].conj()])
        return PoleResidue(poles, residues, terms[-1:]), float(misfit)

    def _solved(self, functions: Array, values: Array, roots: Array) -> Array:
        rows, sides = (real_rows(x, roots) if self.real else x * roots[:, None] for x in (functions, values))
        lengths = np.linalg.norm(rows, axis=0) + 1e-300
        count = len(lengths)
        damped = np.block(
            [
                [rows / lengths, sides],
                [_DAMPING * self.accuracy * (self.floor or 1) * np.eye(count), np.zeros((count, sides.shape[1]))],
            ]
        )
        triangle = np.asarray(np.linalg.qr(damped, mode="r"))
        return np.asarray(np.linalg.solve(triangle[:count, :count], triangle[:count, count:]) / lengths[:, None])
