"""The error behind a tolerance in decibels: entry by entry, relative to the response down to a floor.

    error(s) = max over the entries of |Ŷ − Y| / max(|Y|, floor · peak)

`peak` is the largest |Y| of any entry along the band at that design, and `floor` an amplitude ratio. An error e is
20 log₁₀(1 + e) in decibels. It bounds the phase too, by arcsin e.
"""

import math
from collections.abc import Sequence

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.compression import LARGE_OUTPUT
from pmor_dist.numerics.rational.pole_residue import PoleResidue, relative_error

_PANELS = 64
"""Of the first grid. It is refined towards the poles, and between them a rational function is smooth."""

_STEEPEST = 0.2
"""A step is halved while an entry changes across it by more than this share of its level, so no notch lies within."""

_MOST_HALVINGS, _MOST_VALUES = 24, 2**22
"""Bounds on the grid for a floor near round-off, and for very many entries."""


def to_decibels(error: float) -> float:
    """An error or a tolerance in dB: 20 log₁₀(1 + error)."""
    return 20 * math.log1p(error) / math.log(10)


def from_decibels(decibels: float) -> float:
    """The error or tolerance 10^(dB / 20) − 1."""
    return math.expm1(decibels * math.log(10) / 20)


def roughly(error: float, floor: float | None) -> str:
    """An error to one digit, for messages: in dB if there is a floor."""
    return f"{error:.1g}" if floor is None else f"{float(f'{to_decibels(error):.1g}'):g} dB"


def amplitude(decibels: float) -> float:
    """The ratio 10^(dB / 20) that a level such as the floor stands for."""
    return float(10 ** (decibels / 20))


def levels(values: Array, floor: float, peak: float | None = None) -> Array:
    """max(|Y|, floor · peak) for the values at one design. If they do not span the band, its `peak` must be given."""
    size = np.abs(values)
    return np.asarray(np.maximum(size, max(floor * (size.max(initial=0) if peak is None else peak), 1e-300)))


def entrywise_errors(values: Array, truth: Array, floor: float, peak: float | None = None) -> Array:
    """The error (m,) at each frequency, for values (m, outputs, inputs) at one design."""
    with np.errstate(over="ignore"):
        return np.asarray((np.abs(values - truth) / levels(truth, floor, peak)).max(axis=(1, 2)))


def resolving_positions(response: PoleResidue, band: Band, floor: float, poles: Sequence[Array] = ()) -> Array:
    """Rising positions that resolve the response's peaks, its notches down to the floor, and other `poles`."""
    every = np.concatenate([response.poles, *poles])
    crests = band.position(every).real
    positions = np.unique(np.r_[0, band.quadrature(every, _PANELS)[0], crests[(crests > 0) & (crests < 1)], 1])
    positions = positions[~np.isin(band.line(positions), every)]
    values = response(band.line(positions))
    for _ in range(_MOST_HALVINGS):
        level = levels(values, floor)
        steep = (np.abs(np.diff(values, axis=0)) > _STEEPEST * np.minimum(level[:-1], level[1:])).any(axis=(1, 2))
        left = np.flatnonzero(steep)
        if not len(left) or values.size > _MOST_VALUES:
            break
        middles = (positions[left] + positions[left + 1]) / 2
        positions = np.insert(positions, left + 1, middles)
        values = np.insert(values, left + 1, response(band.line(middles)), axis=0)
    return positions


def peak_of(response: PoleResidue, band: Band) -> float:
    """The largest magnitude of any entry along the band's line, to a few per cent."""
    s = band.line(band.quadrature(response.poles)[0])
    return float(max(np.abs(response(piece)).max() for piece in _pieces(s, response)))


def _pieces(s: Array, response: PoleResidue) -> list[Array]:
    return np.array_split(s, min(1 + len(s) * math.prod(response.shape) // _MOST_VALUES, len(s)))


def error_along_band(model: PoleResidue, truth: PoleResidue, band: Band, floor: float) -> tuple[Array, Array]:
    """Positions that resolve both functions, and the error at each."""
    rows = slice(None, None, truth.shape[0] // LARGE_OUTPUT or 1)
    positions = resolving_positions(truth.mapped(lambda values: values[:, rows]), band, floor, [model.poles])
    pieces = _pieces(band.line(positions), truth)
    peak = max(np.abs(truth(s)).max() for s in pieces)
    return positions, np.concatenate([entrywise_errors(model(s), truth(s), floor, peak) for s in pieces])


def largest_error(model: PoleResidue, truth: PoleResidue, band: Band, floor: float) -> float:
    """The largest error along the band's line."""
    return float(error_along_band(model, truth, band, floor)[1].max())


def claimed_error(model: PoleResidue, truth: PoleResidue, band: Band, floor: float | None) -> float:
    """The error that a tolerance bounds: the largest entrywise one or, without a floor, the relative L2 error."""
    return relative_error(model, truth, band) if floor is None else largest_error(model, truth, band, floor)
