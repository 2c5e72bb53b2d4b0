"""Signs that a study misdescribes its solver: the sign of time, an offset that is ignored, a mistaken `real`.

They are read from solves that exist already, whichever method made them, and become notes that name the key.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.fitting import BarycentricFit, Snapshots, adaptive_fit
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.record import Traits

FEWEST_SOLVES = 6
"""A design with fewer has too few to hold some back."""

_MOST_FITTED = 40
"""Solves in one fit, and directions of the output or the state. It bounds the time."""

_FITTED_SHARES = (0.6, 0.75, 0.9)
_FITTED_COUNTS = (6, 9, 13, 19, 28, _MOST_FITTED)
"""How many of a few solves, and of a long sweep, are fitted to predict the others."""

_ROUND_OFF = 1e-9
"""Predictions that are better than this count as equally good."""

_DECISIVE = 30
"""Another description is believed if it predicts this many times better, with two different numbers of solves."""

_POLE_ACCURACY = 1e-3
"""Of the fit whose poles are judged: enough for the large ones, and above most solvers' noise."""

_LEAST_GROWTH = 1e-4
"""Of a pole's modulus. Such a fit cannot tell a smaller real part from none."""

_MOSTLY = 0.9
"""The share of the response's square that must come from unstable poles."""

_IGNORES_OFFSET = (
    "The solver seems to answer beside the band as if on it. If it takes real frequencies only, set "
    "model.real_frequencies = true."
)
_NOT_REAL = (
    "The solves fit a system with complex coefficients, such as a loss factor, far better than a real one. "
    "Set model.real = false."
)


def diagnose(designs: Sequence[Readings], band: Band, traits: Traits) -> list[str]:
    """Notes on what most of these designs show. Each has FEWEST_SOLVES at least."""
    found = [_notes(_condensed(readings, band), band, traits) for readings in designs]
    every = dict.fromkeys(note for notes in found for note in notes)
    return [note for note in every if 2 * sum(note in notes for notes in found) > len(found)]


def sign_of_time(readings: Readings, band: Band, traits: Traits) -> list[str]:
    """A note if the response comes from unstable poles, as that of a stable system does when time is reversed."""
    if not band.oscillatory or not readings.outputs.any():
        return []
    readings = _condensed(replace(readings, sketches=None), band)
    fit = _fit(readings, anchor_of(band, real=False), False, _POLE_ACCURACY).response
    near = band.clearance(fit.poles) < 1
    poles, squares = fit.poles[near], fit.contributions(fit.measurable(band))[near] ** 2
    unstable = poles.real > _LEAST_GROWTH * np.abs(poles)
    if squares[unstable].sum() <= _MOSTLY * squares.sum() or squares.sum() < _POLE_ACCURACY * fit.norm(band) ** 2:
        return []
    # Answers from the band, taken for those of the line, move every pole towards it by the offset.
    offset = readings.s.real.max()
    if offset and squares[unstable & (poles.real <= (1 + _POLE_ACCURACY) * offset)].sum() > _MOSTLY * squares.sum():
        return [_IGNORES_OFFSET]
    if traits.conjugated:
        return ['The poles are unstable. If the system is stable, model.time_convention must be "exp(iwt)".']
    return [
        "The poles are unstable. If the system is stable, its time goes as exp(-iwt): "
        'set model.time_convention = "exp(-iwt)".'
    ]


def _notes(readings: Readings, band: Band, traits: Traits) -> list[str]:
    if not readings.outputs.any():
        return []
    s, anchor = readings.s, anchor_of(band, real=False)
    is_mixed = 0 < band.is_beside(s).sum() < len(s) and len(set(band.foot(s).tolist())) == len(s)
    plain = _prediction_errors(readings, anchor, False) if is_mixed or traits.real else np.zeros(0)
    if is_mixed and _is_decisive(plain, _prediction_errors(replace(readings, s=band.foot(s)), anchor, False)):
        return [_IGNORES_OFFSET]
    notes = sign_of_time(readings, band, traits)
    if not traits.real:
        return notes
    rivals = [plain]
    # With a loss factor and no other damping, the response is a function of s², or s times one.
    is_damped = np.abs((readings.outputs**2).imag).max() > _ROUND_OFF * np.abs(readings.outputs**2).max()
    if band.oscillatory and band.low > 0 and is_damped and not band.is_beside(s).any():
        for scale in (np.ones((len(s), 1, 1)), s[:, None, None]):
            sketches = None if readings.sketches is None else readings.sketches / scale
            rivals.append(_prediction_errors(Readings(s**2, readings.outputs / scale, sketches), anchor**2, False))
    real = _prediction_errors(readings, anchor_of(band, real=True), True)
    return notes + [_NOT_REAL] * any(_is_decisive(real, rival) for rival in rivals)


def _is_decisive(errors: Array, rival: Array) -> bool:
    return bool(np.sum((errors > _DECISIVE * rival) & (rival < 1 / _DECISIVE)) >= 2)


def _prediction_errors(readings: Readings, anchor: complex, real: bool) -> Array:
    """For rising numbers of evenly chosen solves, the median relative error of their fit at the others."""
    n, errors = len(readings.s), []
    counts = {int(share * n) for share in _FITTED_SHARES} | {count for count in _FITTED_COUNTS if count < 0.6 * n}
    for count in sorted(count for count in counts if count <= _MOST_FITTED):
        fitted = np.isin(np.arange(n), np.linspace(0, n - 1, count).round())
        fit, rest = _fit(_chosen(readings, fitted), anchor, real, _ROUND_OFF), _chosen(readings, ~fitted)
        errors.append(np.median(sizes(fit(rest.s) - rest.outputs) / np.maximum(sizes(rest.outputs), 1e-300)))
    return np.maximum(errors, _ROUND_OFF)


def _fit(readings: Readings, anchor: complex, real: bool, accuracy: float) -> BarycentricFit:
    return adaptive_fit(Snapshots(readings.s, readings.outputs, readings.sketches, real, anchor), [], accuracy)


def _chosen(readings: Readings, rows: Array) -> Readings:
    sketches = None if readings.sketches is None else readings.sketches[rows]
    return Readings(readings.s[rows], readings.outputs[rows], sketches)


def _condensed(readings: Readings, band: Band) -> Readings:
    """At most 3 · _MOST_FITTED of the solves, in rising order, with few real combinations of their rows and columns."""
    order = np.argsort(band.position(readings.s).real, kind="stable")
    readings = _chosen(readings, order[np.unique(np.linspace(0, len(order) - 1, 3 * _MOST_FITTED).astype(int))])

    def mixed(values: Array) -> Array:
        rng, (rows, inputs) = np.random.default_rng(0), values.shape[1:]
        values = values @ rng.standard_normal((inputs, 1)) if inputs > 1 else values
        return rng.standard_normal((_MOST_FITTED, rows)) @ values if rows > _MOST_FITTED else values

    return Readings(
        readings.s, mixed(readings.outputs), None if readings.sketches is None else mixed(readings.sketches)
    )
