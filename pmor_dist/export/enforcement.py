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
from pmor_dist.export.real_model import RealModel, real_basis, real_rows
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import l2_norm

_ROUNDS = 40
_STEPS_IN_A_ROUND = 20
_FIRST_PENALTY = 30.0
_GROWTH = 1.3  # of the penalty in each round, which trades the last digits of optimality for an end
_DAMPING = 1e-4


def enforce_passivity(model: RealModel, band: Band, network: str, goal: float) -> RealModel:
    """A passive model that is as close to this one on the band as its poles, and a few beside the band, allow.

    A relative change below `goal` is not worth improving.
    """
    start = _with_spare_poles(model, band)
    positions, weights = band.quadrature(np.concatenate([start.poles, start.poles.conj()]))
    s = band.line(positions)
    whitening = _whitening(real_rows(real_basis(s, start.poles), weights))
    size, ports = l2_norm(start(s), weights), start.coefficients.shape[1]
    # The change on the band that the closing step makes, for each unit of violation that is left.
    price = size if network == "S" else np.sqrt(ports)

    omega = np.unique(np.abs(start.poles.imag[:, None] + start.poles.real[:, None] * [-2, -0.7, 0, 0.7, 2]))
    multipliers = np.zeros((0, ports, ports), complex)
    current, best, least = model, model, np.inf
    for count in range(_ROUNDS):
        change = l2_norm(current(s) - start(s), weights)
        slack = max(change / 20, goal * size / 4) / price
        peaks, excess = violation_peaks(current, band, network, certain=False)
        if excess.max() <= slack:
            peaks, excess = violation_peaks(current, band, network, certain=True)
        if (cost := change + price * max(excess.max(), 0)) < least:
            best, least = current, cost
        if excess.max() <= slack:
            break
        omega = np.concatenate([omega, peaks[excess > slack / 4]])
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
    return _closed(best, band, network)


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


def _closed(model: RealModel, band: Band, network: str) -> RealModel:
    """The model with what is left of its violation removed: by attenuating it, or by a resistor at each port."""
    excess = 1.01 * max(violation_peaks(model, band, network, certain=True)[1].max(), 0)
    if network == "S":
        return replace(model, coefficients=model.coefficients / (1 + excess))
    coefficients = model.coefficients.copy()
    coefficients[-1] += excess * np.eye(coefficients.shape[1])
    return replace(model, coefficients=coefficients)


def _with_spare_poles(model: RealModel, band: Band) -> RealModel:
    """The same function, with idle poles beside the band: they can mend it there at little cost within the band."""
    low, high = np.sort(np.abs(band.to_s([band.low, band.high])))
    spare = high * np.array([-0.05 + 1.1j, -0.2 + 1.4j, -0.8 + 2.2j, -6])
    if band.low > 0:
        spare = np.concatenate([spare, low * high / spare.conj()])
    poles = np.concatenate([model.poles, spare])
    residues = np.concatenate([model.residues, np.zeros((len(spare), *model.coefficients.shape[1:]))])
    return RealModel.from_residues(poles, residues, model.coefficients[-1])
