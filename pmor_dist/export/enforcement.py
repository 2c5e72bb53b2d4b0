"""The least change on the band that makes a network passive.

The poles stay and the coefficients change. At each frequency the passive responses form a convex set, so the problem is
convex. It is solved on a grid by the alternating direction method of multipliers, whose two steps are cheap for any
number of ports: clip the response at each frequency, and fit each entry to the clipped values. The grid gains the peaks
of the violation as they appear.
"""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.export.passivity import violation_peaks
from pmor_dist.export.real_model import RealModel, real_basis
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import l2_norm
from pmor_dist.numerics.rational.real_form import real_rows

_ROUNDS = 40
"""Bounds the time. The result is passive however the rounds end, as the last step removes what is left."""

_STEPS_IN_A_ROUND = 20
"""Steps between searches for violations, which cost much more than a step."""

_FIRST_PENALTY = 30.0
"""The first weight of the constraints against the change: above 1, so that violations shrink from the start."""

_GROWTH = 1.3
"""The penalty grows by this factor in each round, which trades the last digits of optimality for an end."""

_DAMPING = 1e-4
"""Keeps a change from using large terms that cancel on the band and not outside it."""

_GRID_OFFSETS = (-2, -0.7, 0, 0.7, 2)
"""The first grid, in half-widths from each pole: the top, the flanks and the feet of its peak."""

_SPARE_POLES = (-0.05 + 1.1j, -0.2 + 1.4j, -0.8 + 2.2j, -6)
"""In multiples of the band's top. They widen with distance, so that few cover all higher frequencies."""

_CHANGE_DIVISOR = 20
"""The rounds end once removing the rest outright adds less than the change so far divided by this."""

_GOAL_DIVISOR = 4
"""They also end once it adds less than the goal divided by this, which hardly shows in the error."""

_PEAK_DIVISOR = 4
"""Peaks above the allowed violation divided by this join the grid, since the next step may raise them."""

_OVERSHOOT = 1.01
"""A little more than the violation is removed, as its peak is located only approximately."""


def enforce_passivity(model: RealModel, band: Band, network: str, goal: float) -> RealModel:
    """A passive model that is as close to this one on the band as its poles, and a few beside the band, allow.

    A relative change below `goal` is not worth improving.
    """
    start = _with_spare_poles(model, band)
    positions, weights = band.quadrature(np.concatenate([start.poles, start.poles.conj()]))
    s = band.line(positions)
    whitening = _whitening(real_rows(real_basis(s, start.poles), np.sqrt(weights)))
    size, ports = l2_norm(start(s), weights), start.coefficients.shape[1]
    # The change on the band that `_without_violation` makes, for each unit of violation that is left.
    sensitivity = size if network == "S" else np.sqrt(ports)

    omega = np.unique(np.abs(start.poles.imag[:, None] + start.poles.real[:, None] * _GRID_OFFSETS))
    multipliers = np.zeros((0, ports, ports), complex)
    current, best, least = model, model, np.inf
    for count in range(_ROUNDS):
        change = l2_norm(current(s) - start(s), weights)
        slack = max(change / _CHANGE_DIVISOR, goal * size / _GOAL_DIVISOR) / sensitivity
        peaks, excess = violation_peaks(current, band, network, certain=False)
        if excess.max() <= slack:
            peaks, excess = violation_peaks(current, band, network, certain=True)
        if (cost := change + sensitivity * max(excess.max(), 0)) < least:
            best, least = current, cost
        if excess.max() <= slack:
            break
        omega = np.concatenate([omega, peaks[excess > slack / _PEAK_DIVISOR]])
        multipliers = np.pad(multipliers / _GROWTH, [(0, len(omega) - len(multipliers)), (0, 0), (0, 0)])
        functions = real_basis(1j * omega, start.poles) @ whitening
        fitting = _fitting(functions, _FIRST_PENALTY * _GROWTH**count)
        original, values = start(1j * omega), current(1j * omega)
        for _ in range(_STEPS_IN_A_ROUND):
            clipped = _nearest_passive(values + multipliers, network)
            multipliers += values - clipped
            step = np.tensordot(fitting, clipped - multipliers - original, 1).real
            values = original + np.tensordot(functions, step, 1)
        current = replace(start, coefficients=start.coefficients + np.tensordot(whitening, step, 1))
    return _without_violation(best, band, network)


def _whitening(rows: Array) -> Array:
    """Coordinates in which the length of a change is its L2 norm on the band, slightly damped."""
    norms = np.linalg.norm(rows, axis=0)
    triangle = np.linalg.qr(np.vstack([rows / norms, _DAMPING * np.eye(len(norms))]), mode="r")
    return np.asarray(np.linalg.inv(triangle) / norms[:, None])


def _fitting(functions: Array, penalty: float) -> Array:
    """The map from values to the short step that fits them. A frequency weighs less the cheaper it is to change."""
    weighted = functions.conj().T * (penalty / np.linalg.norm(functions, axis=1) ** 2)
    return np.linalg.solve(np.eye(len(weighted)) + (weighted @ functions).real, weighted)


def _nearest_passive(values: Array, network: str) -> Array:
    if network == "S":
        left, sigma, right = np.linalg.svd(values)
        return np.asarray((left * np.minimum(sigma, 1)[:, None]) @ right)
    losses, vectors = np.linalg.eigh((values + values.conj().mT) / 2)
    return np.asarray(values - (vectors * np.minimum(losses, 0)[:, None]) @ vectors.conj().mT)


def _without_violation(model: RealModel, band: Band, network: str) -> RealModel:
    """The model with what is left of its violation removed: by attenuating it, or by a resistor at each port."""
    excess = _OVERSHOOT * max(violation_peaks(model, band, network, certain=True)[1].max(), 0)
    if network == "S":
        return replace(model, coefficients=model.coefficients / (1 + excess))
    coefficients = model.coefficients.copy()
    coefficients[-1] += excess * np.eye(coefficients.shape[1])
    return replace(model, coefficients=coefficients)


def _with_spare_poles(model: RealModel, band: Band) -> RealModel:
    """The same function, with idle poles beside the band: they can mend it there at little cost within the band."""
    low, high = np.sort(np.abs(band.to_s([band.low, band.high])))
    spare = high * np.array(_SPARE_POLES)
    if band.low > 0:
        spare = np.concatenate([spare, low * high / spare.conj()])
    poles = np.concatenate([model.poles, spare])
    residues = np.concatenate([model.residues, np.zeros((len(spare), *model.coefficients.shape[1:]))])
    return RealModel.from_residues(poles, residues, model.coefficients[-1])
