"""The rational fit of one whole sweep, and the peaks that its frequencies leave unresolved."""

from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.misfit import cell_lengths
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm, sizes
from pmor_dist.numerics.rational.sample import Readings, Sample
from pmor_dist.numerics.rational.vector_fitting import fit_readings

_SPARE = 0.3
"""A fit aims at this share of the error that it is allowed, since more poles cost no solve."""

_TIGHTEST = 1e-10
"""Vector fitting gets no further in double precision."""

_CLEARLY_BETTER = 5
"""Unstable poles are believed only if they fit this many times better: they also fit noise a little better."""

_STATE_DIRECTIONS = 24
"""The leading directions of a sketch that are fitted with the output. They bound the time."""

_OUTPUTS_AS_A_STATE = 6
"""So many outputs tell modes apart by their shapes, as a state does."""


@dataclass(frozen=True)
class SweepFit:
    """`peaks` (k,) are the unresolved ones, as positions in the band whose imaginary part is the half-width."""

    sample: Sample
    peaks: Array


def fit_sweep(readings: Readings, band: Band, *, real: bool, tolerance: float) -> SweepFit:
    """The fit to a relative L2 error of `tolerance`, or as near to that as the readings allow.

    A peak that falls between the readings is known from its flanks alone, which amplifies their error. A tighter fit
    makes up for that if the readings are exact enough.
    """
    fit = _judged(_fit(readings, band, real, _SPARE * tolerance), readings, band, tolerance)
    if fit.sample.error <= tolerance or (residual := _residual(fit.sample.fit, readings, band)) > tolerance:
        return fit
    target = max(_SPARE * residual * tolerance / fit.sample.error, _TIGHTEST)
    tighter = _judged(_fit(readings, band, real, target), readings, band, tolerance)
    return min(fit, tighter, key=lambda candidate: candidate.sample.error)


def _residual(fit: PoleResidue, readings: Readings, band: Band) -> float:
    """The L2 norm of the fit's misses, relative to its own norm."""
    misses = l2_norm(fit(readings.s) - readings.outputs, cell_lengths(band.position(readings.s).real))
    return misses / (fit.norm(fit.measurable(band)) or 1)


def _judged(sample: Sample, readings: Readings, band: Band, tolerance: float) -> SweepFit:
    """The sample with the error of its unresolved peaks counted in.

    An error ν in the readings at the distance g from a pole moves it by ν g² / |residue|. Its peak, of half-width w,
    then changes by ν (g / w)² √(π w) in the L2 norm, but by no more than its own size.
    """
    fit, line = sample.fit, sample.fit.measurable(band)
    poles, widths = line.position(fit.poles), np.maximum(line.clearance(fit.poles), 1e-12)
    # Two readings are needed, as the residue is unknown too.
    gaps = np.sort(np.abs(poles[:, None] - line.position(readings.s)), axis=1)[:, :2].max(axis=1, initial=0)
    shares = fit.contributions(line) / (fit.norm(line) or 1)
    errors = np.minimum(_residual(fit, readings, band) * (gaps / widths) ** 2 * np.sqrt(np.pi * widths), shares)
    errors = np.where(gaps > 2 * widths, errors, 0)
    error = max(sample.error, float(errors.max(initial=0)))
    return SweepFit(replace(sample, error=error), (np.clip(poles.real, 0, 1) + 1j * widths)[errors > tolerance])


def _fit(readings: Readings, band: Band, real: bool, target: float) -> Sample:
    """The output and the state are fitted with the same poles, so that each pole gets its mode shape."""
    outputs = readings.outputs.shape[1]
    directions, joined = _with_state(readings, real)
    sample = fit_readings(joined, band, real=real, tolerance=target)
    if sample.error > target / _SPARE and band.oscillatory:
        free = fit_readings(joined, band, real=real, tolerance=target, stable=False)
        sample = free if _CLEARLY_BETTER * free.error < sample.error else sample
    if directions is None and outputs < _OUTPUTS_AS_A_STATE:
        return sample
    states = sample.fit.residues if directions is None else directions @ sample.fit.residues[:, outputs:]
    left, weights, right = np.linalg.svd(states, full_matrices=False)
    fit = sample.fit.mapped(lambda values: values[:, :outputs])
    return replace(sample, fit=fit, shapes=left[:, :, 0].astype(np.complex64), couplings=weights[:, :1] * right[:, 0])


def _with_state(readings: Readings, real: bool) -> tuple[Array | None, Readings]:
    """The sketches' leading directions (rows, r), and the outputs with their r coordinates below, scaled alike."""
    if readings.sketches is None or not readings.sketches.any():
        return None, readings
    columns = np.hstack(list(readings.sketches))
    columns = np.hstack([columns.real, columns.imag]) if real else columns
    directions = np.linalg.eigh(columns @ columns.conj().T)[1][:, ::-1][:, :_STATE_DIRECTIONS]
    states = directions.conj().T @ readings.sketches
    scale = (np.linalg.norm(sizes(readings.outputs)) or 1) / np.linalg.norm(sizes(states))
    return directions, Readings(readings.s, np.concatenate([readings.outputs, scale * states], axis=1))
