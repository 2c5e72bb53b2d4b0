"""Which poles make peaks, and how large the part of a response is that no smooth function can stand in for."""

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band

RESONANCE_WIDTH = 0.12
"""A peak narrower than this share of the band counts as a resonance."""

_SMOOTH_WIDTH = 0.1
"""A peak this wide, in positions, counts as smooth: a few fixed poles can follow it wherever it moves."""

_RINGING = 0.5
"""A pole with |Re λ| above this share of |Im λ| is too damped to make a distinct peak."""

_LEAST_ANGLE = 1e-3
"""A pole beyond an end of the band is kept this far off the line's extension, where the closed form is 0/0."""


def distance_to_line(band: Band, poles: Array) -> Array:
    """How far each pole is from the band's line, in s."""
    return np.asarray(np.abs(poles - band.line(np.clip(band.position(poles).real, 0, 1))))


def is_sharp(band: Band, poles: Array, width: float) -> Array:
    """Whether each pole rings, in or near the band, with a peak narrower than `width`, a share of the band."""
    rings = np.abs(poles.real) < _RINGING * np.abs(poles.imag) if band.oscillatory else True
    return (band.clearance(poles) < width) & rings


def _gram(first: Array, second: Array) -> Array:
    """The integrals of conj(1 / (t − a)) / (t − b) over [0, 1], for all a in `first` and b in `second` (..., k)."""
    a, b = first.conj()[..., :, None], second[..., None, :]
    return np.asarray((np.log((a - 1) / a) - np.log((b - 1) / b)) / (a - b))


def peak_gram(band: Band, poles: Array) -> Array:
    """The inner products (..., k, k) of the terms 1 / (s − λ) for poles (..., k), each without its smooth part.

    That part is the same term with the pole moved away from the line. A log scale is linearised at each pole.
    """
    t = band.position(poles)
    foot = np.clip(t.real, 0, 1)
    stretch = (band.line(foot + 1e-6) - band.line(foot - 1e-6)) / 2e-6
    t = foot + (poles - band.line(foot)) / stretch
    # Poles on opposite sides of the line must not be exact mirror images, where the closed form divides by zero.
    side = np.where(t.imag < 0, -1, 1 + 1e-6)
    near = t.real + 1j * side * np.maximum(np.abs(t.imag), _LEAST_ANGLE * np.abs(t.real - foot) + 1e-12)
    far = near + 1j * side * _SMOOTH_WIDTH
    mixed = _gram(near, far)
    gram = _gram(near, near) + _gram(far, far) - mixed - mixed.conj().swapaxes(-1, -2)
    return np.asarray(gram / (stretch.conj()[..., :, None] * stretch[..., None, :]))


def peak_sizes(band: Band, poles: Array) -> Array:
    """The norm of each term 1 / (s − λ) without its smooth part."""
    return np.sqrt(np.abs(peak_gram(band, poles[..., None])[..., 0, 0]))


def peak_norms(band: Band, poles: Array, residues: Array) -> Array:
    """The norms (n,) of n sums of terms without their smooth parts, for poles (n, k) and residues (n, k, ...)."""
    flat = residues.reshape(*poles.shape, -1)
    gram = peak_gram(band, poles)
    # Near a multiple pole huge terms cancel, and what their round-off leaves is no part of the norm.
    round_off = 1e-14 * (np.abs(np.diagonal(gram, axis1=1, axis2=2)) * (np.abs(flat) ** 2).sum(axis=2)).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum((flat.conj() * (gram @ flat)).sum(axis=(1, 2)).real - round_off, 0)))
