"""The table of a response's peaks, in an engineer's terms."""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue

COLUMNS = ["frequency", "Q", "damping", "height"]

_MOST_DAMPING = 0.5**0.5
"""An oscillator with a larger damping ratio has no peak."""

_FAINTEST = 1e-3
"""A pole whose own peak is a smaller share of every entry there, about 0.01 dB, cannot be told from a doublet."""


def resonance_table(band: Band, poles: Array, residues: Array, response: PoleResidue) -> Array:
    """A record for each of the response's resonances λ that makes a peak in the band, by rising frequency.

    With f = λ in the band's unit, so that Im f > 0 for a decay: damping = Im f / |f| and Q = 1 / (2 damping). The
    frequency is the undamped |f|, or Re f where the band reaches below zero or is not one of frequencies in time. The
    height is the largest entry of |Y| there, on the band's line.
    """
    f = band.to_frequency(poles)
    damping = (f.imag if band.oscillatory else np.abs(f.imag)) / np.maximum(np.abs(f), 1e-300)
    is_natural = band.oscillatory and band.low >= 0
    frequency = np.sign(f.real) * np.abs(f) if is_natural else f.real
    inside = (band.low <= frequency) & (frequency <= band.high)
    rows = np.flatnonzero(inside & ((np.abs(damping) < _MOST_DAMPING) & (f.real > 0) if is_natural else True))
    rows = rows[np.argsort(frequency[rows], kind="stable")]
    s = band.line(replace(band, offset=0.0, relative_offset=0.0).position(band.to_s(frequency[rows])).real)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.abs(response(s))
        faint = (np.abs(residues[rows] / (s - poles[rows])[:, None, None]) <= _FAINTEST * size).all(axis=(1, 2))
        columns = frequency[rows], 0.5 / damping[rows], damping[rows], size.max(axis=(1, 2))
    table: Array = np.rec.fromarrays([column[~faint] for column in columns], dtype=[(name, float) for name in COLUMNS])
    return table
