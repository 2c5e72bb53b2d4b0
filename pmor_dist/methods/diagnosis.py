"""Signs that a study misdescribes its solver: the sign of time, an offset that is ignored, a mistaken `real`.

They are read from solves that exist already, whichever method made them, and become notes that name the key.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.anchor import anchor_of
from pmor_dist.numerics.rational.fitting import BarycentricFit, Snapshots, adaptive_fit
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.equation.prior import Prior
from pmor_dist.surrogate.record import Traits

if TYPE_CHECKING:
    from pmor_dist.methods.joint.collection import SolveCollection
    from pmor_dist.methods.joint.tuning import TriedPrior

FEWEST_SOLVES = 6
"""A design with fewer has too few to hold some back."""

_MOST_FITTED = 40
"""Solves in one fit, and directions of the output or the state. It bounds the time."""

_FITTED_SHARES = (0.6, 0.75, 0.9)
_FITTED_COUNTS = (6, 9, 13, 19, 28, _MOST_FITTED)
"""How many of a few solves, and of a long sweep, are fitted to predict the others."""

_ROUND_OFF = 1e-9
"""Predictions that are better than this count as equally good."""

_PREDICTED = 0.03
"""Two fits that both miss by more say nothing of which is right."""

_CLEAR, _OVERWHELMING = 0.6, 1.5
"""Advantages in decades. A delay alone can favour complex coefficients by a decade, so they need the larger one."""

_POLE_ACCURACY = 1e-3
"""Of the fit whose poles are judged: enough for the large ones, and above most solvers' noise."""

_LEAST_GROWTH = 1e-4
"""Of a pole's modulus. Such a fit cannot tell a smaller real part from none."""

_MOSTLY = 0.9
"""The share of the response's square that must come from unstable poles."""

_FEWEST_SCATTERED, _MOST_COLUMNS = 24, 128
"""Scattered solves, and solves × inputs, for an equation. Fewer predict nothing, and its fit costs their cube."""

_HELD, _TUNING_STEPS, _CUT = 12, 12, 1e-6
"""Of that fit: the solves that it predicts, the steps that tune its prior, and the weakest direction that it keeps."""

_BOTH_PREDICT = 0.005
"""An equation's error drops at once when its solves suffice. Until both have dropped, either may be far ahead."""

_IGNORES_OFFSET = (
    "The solver seems to answer beside the band as if on it. If it takes real frequencies only, set "
    "model.real_frequencies = true."
)
_NOT_REAL = (
    "The solves fit a system with complex coefficients, such as a loss factor, far better than a real one. "
    "Set model.real = false."
)


def diagnose(designs: Sequence[Readings], band: Band, traits: Traits) -> list[str]:
    """Notes on what these designs show together. Each has FEWEST_SOLVES at least.

    A rival description of the solver is judged by its mean `_advantage` in predicting solves that are held back.
    """
    designs = [_condensed(readings, band) for readings in designs if readings.outputs.any()]
    ignoring = [_advantage_of_ignoring(x, band) for x in designs if 0 < band.is_beside(x.s).sum() < len(x.s)]
    if ignoring and np.mean(ignoring) > _CLEAR:
        return [_IGNORES_OFFSET]
    found = [note for readings in designs for note in sign_of_time(readings, band, traits)]
    notes = [note for note in dict.fromkeys(found) if 2 * found.count(note) > len(designs)]
    return notes + [_NOT_REAL] * (traits.real and _is_complex(designs, band))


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


def ignored_offset(solved: Iterable[Readings], band: Band) -> list[str]:
    """A note if the outputs beside the band are purely real or imaginary, as a lossless model's are only on it."""
    outputs = [y for readings in solved for y in readings.outputs[band.is_beside(readings.s)] if y.any()]
    is_pure = not any(y.real.any() and y.imag.any() for y in outputs)
    return [_IGNORES_OFFSET] * (len(outputs) >= FEWEST_SOLVES and is_pure)


def mistaken_real(scattered: Iterable[tuple[Point, Readings]], band: Band, box: Box) -> list[str]:
    """A note if one equation for all designs predicts far better with complex coefficients than with real ones.

    It serves where each design has a solve or two. A real system favours real ones, as each solve then counts twice.
    """
    from pmor_dist.methods.joint.collection import SolveCollection  # a finished run imports no method

    collections, columns = [SolveCollection(box, _CUT, real=real) for real in (True, False)], 0
    for point, readings in scattered:
        if (columns := columns + readings.outputs[:, 0].size) > _MOST_COLUMNS:
            break
        for collection in collections:
            collection.add(point, readings)
    if len(collections[0]) < _FEWEST_SCATTERED:
        return []
    rival = _equation(collections[1], band, None)
    real = _equation(collections[0], band, rival.posterior.prior)  # or a tuning that loses its way would count
    errors = np.exp([[real.validation.score], [rival.validation.score]])
    return [_NOT_REAL] * bool(errors.max() < _BOTH_PREDICT and _advantage(*errors) > _OVERWHELMING)


def _equation(collection: "SolveCollection", band: Band, start: Prior | None) -> "TriedPrior":
    from pmor_dist.methods.joint.prospects import unusable_state
    from pmor_dist.methods.joint.tuning import tuned

    collection.uses_state, chosen = not unusable_state(collection), np.arange(len(collection))
    return tuned(collection.reduced(chosen, band, _CUT)[0], chosen[-_HELD:], start, _TUNING_STEPS)


def _advantage_of_ignoring(readings: Readings, band: Band) -> float:
    feet, first = np.unique(band.foot(readings.s), return_index=True)
    readings, anchor = _chosen(readings, first), anchor_of(band, real=False)
    return _advantage(*(_prediction_errors(x, anchor, False) for x in (readings, replace(readings, s=feet))))


def _is_complex(designs: Sequence[Readings], band: Band) -> bool:
    """Whether complex coefficients predict far better than real ones, or clearly better once they know a loss factor.

    With a loss factor and no other damping, the response is a function of s², or s times one.
    """
    anchor, advantages = anchor_of(band, real=False), []
    for readings in designs:
        s, squares = readings.s, readings.outputs**2
        if np.abs(squares.imag).max() <= _ROUND_OFF * np.abs(squares).max() and band.oscillatory:
            continue  # without loss, both descriptions fit
        real = _prediction_errors(readings, anchor_of(band, real=True), True)
        rivals = [_prediction_errors(readings, anchor, False), real, real]
        for power in (0, 1) if band.oscillatory and (s.imag > 0).all() else ():
            scale = s[:, None, None] ** power
            sketches = None if readings.sketches is None else readings.sketches / scale
            rivals[1 + power] = _prediction_errors(Readings(s**2, readings.outputs / scale, sketches), anchor**2, False)
        advantages.append([_advantage(real, rival) for rival in rivals])
        if np.mean(advantages, axis=0).max() < -_OVERWHELMING / 2:
            return False
    plain, *with_loss = np.mean(advantages or [[0, 0, 0]], axis=0)
    return bool(plain > _OVERWHELMING or max(with_loss) > max(plain, _CLEAR))


def _advantage(errors: Array, rival: Array) -> float:
    """The mean of log₁₀(errors / rival), where one of them is small and not both are round-off."""
    telling = (np.minimum(errors, rival) < _PREDICTED) & (np.maximum(errors, rival) > 10 * _ROUND_OFF)
    return float(np.log10(errors / rival)[telling].mean()) if telling.any() else 0.0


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
