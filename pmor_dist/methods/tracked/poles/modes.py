"""The poles of a sample that are worth following to other samples."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.peaks import distance_to_line, peak_sizes
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.numerics.rational.sample import Sample

_FARTHEST = 0.7
"""In band lengths from the line. A pole further out acts as a smooth term, which the remainder takes."""

_MOST_DRIFT = 0.15
"""A pole that the last solve moved by more than this share of its distance from the line has not settled."""

_PEAK_CLEARANCE = 0.03
"""In band lengths. The remainder cannot cheaply express a peak this narrow, so its pole is kept even if unsettled."""

_PEAK_SHARE = 0.05
"""Times the tolerance. An unsettled peak below this can be dropped without harm."""

_VISIBLE_SHARE = 1e-4
"""Times the tolerance. Very low, since a mode that is faint at one sample may be strong at the next."""

_LEAST_EXCITATION = 1e-5
"""Of the strongest mode's. Below it a mode is taken for an artefact of the fit."""

_REPEATED_GAP = 0.03
"""Times the tolerance and the distance from the line. Merging such poles changes their peak by that share only."""

_CANCELLATION = 0.01
"""Residues cancel if their sum is below this share of the sum of their sizes."""


@dataclass(frozen=True)
class Modes:
    """poles (k,), residues (k, outputs, inputs), how far each pole may be off (k,), and each peak's share of the
    response (k,). shapes (k, rows) and couplings (k, inputs) have no columns where there is no state.
    """

    poles: Array
    residues: Array
    drift: Array
    shares: Array
    shapes: Array
    couplings: Array

    def __len__(self) -> int:
        return len(self.poles)

    def __getitem__(self, chosen: Array) -> "Modes":
        return Modes(*(getattr(self, name)[chosen] for name in _FIELDS))

    @property
    def has_state(self) -> bool:
        return bool(self.shapes.shape[1] > 0)

    def conjugate(self) -> "Modes":
        return Modes(*(getattr(self, name).conj() for name in _FIELDS))


_FIELDS = [field.name for field in fields(Modes)]


def concatenated(parts: Sequence[Modes]) -> Modes:
    """All the modes as one. States are of use only if all samples have them."""
    if len({part.shapes.shape[1] for part in parts}) > 1:
        parts = [replace(part, shapes=part.shapes[:, :0], couplings=part.couplings[:, :0]) for part in parts]
    return Modes(*(np.concatenate([getattr(part, name) for part in parts]) for name in _FIELDS))


def _with_repeats_joined(fit: PoleResidue, band: Band, tolerance: float) -> PoleResidue:
    """The first of each repeated pole gets the sum of their residues: how a fit shares it out is arbitrary."""
    same = np.abs(fit.poles[:, None] - fit.poles) <= _REPEATED_GAP * tolerance * distance_to_line(band, fit.poles)
    if same.sum() == len(same):
        return fit
    joins = np.arange(len(same))[:, None] == np.argmax(same, axis=0)
    summed = np.tensordot(joins, fit.residues, 1)
    # Residues that cancel belong to a pole of higher order, which needs them all.
    cancelling = (sizes(summed) < _CANCELLATION * (joins @ sizes(fit.residues)))[np.argmax(same, axis=0)]
    return replace(fit, residues=np.where(cancelling[:, None, None], fit.residues, summed))


def modes_of(sample: Sample, norm: float, band: Band, real: bool, tolerance: float) -> Modes:
    """The poles near the band that have settled, or that make a peak. Of a conjugate pair, the one nearer the band.

    A pole's share is ‖residue‖ · peak_sizes(pole) / norm. It is kept if either holds:

        drift < _MOST_DRIFT · distance from the line, clearance < _FARTHEST, and it is visible or excited
        share > _PEAK_SHARE · tolerance and clearance < _PEAK_CLEARANCE
    """
    fit, k = sample.fit, len(sample.fit.poles)
    if sample.shapes is None:
        fit = _with_repeats_joined(fit, band, tolerance)
    drift = np.zeros(k) if sample.drift is None else sample.drift
    shares = sizes(fit.residues) * peak_sizes(band, fit.poles) / (norm or 1)
    shapes, couplings = np.zeros((2, k, 0), complex)
    if sample.shapes is not None and sample.couplings is not None:
        shapes, couplings = sample.shapes, sample.couplings
    distance, clearance = distance_to_line(band, fit.poles), band.clearance(fit.poles)
    settled = (drift < _MOST_DRIFT * distance) & (clearance < _FARTHEST)
    peaked = (shares > _PEAK_SHARE * tolerance) & (clearance < _PEAK_CLEARANCE)
    # A mode that the output does not see may still mix with those that it does.
    excited = sizes(couplings) * peak_sizes(band, fit.poles)
    kept = (
        settled & ((shares > _VISIBLE_SHARE * tolerance) | (excited > _LEAST_EXCITATION * excited.max(initial=0)))
    ) | peaked
    if real:
        kept &= fit.poles.imag * (-1 if band.high <= 0 and band.oscillatory else 1) >= 0
    return Modes(fit.poles, fit.residues, np.minimum(drift, distance), shares, shapes, couplings)[kept]
