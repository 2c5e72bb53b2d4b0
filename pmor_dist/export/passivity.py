"""Whether a network can give out energy, at any frequency from zero to infinity."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.export.real_model import RealModel
from pmor_dist.numerics.band import Band

_ROUND_OFF = 1e-10
"""A smaller relative violation is round-off, as of a lossless network."""

_MOST_STATES = 1200
"""Larger models are only sampled, as the Hamiltonian's eigenvalues cost the cube of the order."""

_MOST_PEAKS = 200
"""Only the highest maxima are refined: round-off makes countless ones in a flat response."""

_INFINITY = 1e8
"""At this multiple of the furthest pole only the constant term is left."""

_HALVINGS = 12
"""Halvings of the step towards a maximum. Each cuts the error in its height by about four."""

_PER_DECADE = 20
"""Grid points in each decade, for the broad features between and beyond the peaks."""

_AROUND_POLE = np.sinh(np.linspace(-6, 6, 31))
"""Grid points in half-widths from a pole: dense on its peak, and geometric out to 200 along its tails."""


@dataclass(frozen=True)
class Passivity:
    """The worst `violation`, its `frequency` in the band's unit, and the worst `in_band`; 0 where there is none.

    For S it is the largest singular value minus 1. For Y and Z it is minus the least eigenvalue of the Hermitian part,
    in siemens or ohms. The search is `exhaustive` unless the model is very large, and was only sampled.
    """

    violation: float
    frequency: float
    in_band: float
    exhaustive: bool

    @property
    def passive(self) -> bool:
        return self.violation == 0

    def sentence(self, band: Band, network: str) -> str:
        if self.passive:
            return f"It is passive at all frequencies{'' if self.exhaustive else ' of a grid that follows its poles'}."
        what = {"S": "a gain of 1 + {:.2g}", "Y": "a conductance of -{:.2g} S", "Z": "a resistance of -{:.2g} ohm"}
        text = f"It is not passive: it has {what[network].format(self.violation)} at {self.frequency:.5g} {band.unit}"
        if band.low <= self.frequency <= band.high:
            return f"{text}, inside the band."
        inside = f"has {what[network].format(self.in_band)}" if self.in_band else "is passive"
        return f"{text}, outside the band. Inside the band it {inside}."


def check_passivity(model: RealModel, band: Band, network: str) -> Passivity:
    omega, excess = violation_peaks(model, band, network, certain=True)
    worst = int(np.argmax(excess))
    noise = _ROUND_OFF * (1 if network == "S" else np.abs(model(1j * omega[worst, None])).max())
    far = omega[worst] > 1e-2 * _INFINITY * _top(model, band)
    frequency = np.inf if far else float(omega[worst] / abs(band.factor))
    grid = np.abs(band.to_s(band.frequencies(np.r_[0, band.quadrature(model.poles)[0], 1])))
    inside = _excess(model, network, np.r_[grid, omega[(omega > grid.min()) & (omega < grid.max())]]).max()
    violation, in_band = (float(value) if value > noise else 0.0 for value in (max(excess[worst], inside), inside))
    return Passivity(violation, frequency, in_band, len(model.matrices()[0]) <= _MOST_STATES)


def _excess(model: RealModel, network: str, omega: Array) -> Array:
    """The violation at each ω: σ_max(S) − 1, or −λ_min((H + Hᴴ) / 2) for H = Y or Z. Negative where passive."""
    values = model(1j * omega)
    if network == "S":
        return np.linalg.svd(values, compute_uv=False)[:, 0] - 1
    return -np.linalg.eigvalsh((values + values.conj().mT) / 2)[:, 0]


def _top(model: RealModel, band: Band) -> float:
    return float(np.abs([*model.poles, *band.line([0, 1])]).max())


def violation_peaks(model: RealModel, band: Band, network: str, certain: bool) -> tuple[Array, Array]:
    """The local maxima of the violation: their angular frequencies and heights.

    A grid that follows the poles finds them. To be `certain` that it misses no higher one, it is joined by every
    frequency at which the violation crosses the highest level found.
    """
    top = _top(model, band)
    bottom = np.abs(model.poles).min(initial=top)
    around = model.poles.imag[:, None] + model.poles.real[:, None] * _AROUND_POLE
    decades = np.geomspace(bottom / 100, top * 100, int(_PER_DECADE * (4 + np.log10(top / bottom))))
    omega = np.unique(np.abs([0, *around.ravel(), *decades, _INFINITY * top]))
    peaks, heights = _local_maxima(model, network, omega)
    if not certain:
        return peaks, heights
    crossings = _crossings(model, network, max(heights.max(), 0))
    between = (crossings[1:] + crossings[:-1]) / 2
    return _local_maxima(model, network, np.unique(np.concatenate([omega, crossings, between])))


def _local_maxima(model: RealModel, network: str, omega: Array) -> tuple[Array, Array]:
    """The grid's local maxima, each sharpened between its neighbours."""
    excess = _excess(model, network, omega)
    padded = np.pad(excess, 1, constant_values=-np.inf)
    found = np.flatnonzero((excess >= padded[:-2]) & (excess > padded[2:]))
    found = found[np.argsort(-excess[found])[:_MOST_PEAKS]]
    centre, height = omega[found], excess[found]
    below, above = centre - omega[np.maximum(found - 1, 0)], omega[np.minimum(found + 1, len(omega) - 1)] - centre
    reach = np.maximum(below, above)
    for _ in range(_HALVINGS):
        reach = reach / 2
        for trial in (np.abs(centre - reach), centre + reach):
            value = _excess(model, network, trial)
            centre, height = np.where(value > height, trial, centre), np.maximum(value, height)
    return centre, height


def _crossings(model: RealModel, network: str, level: float) -> Array:
    """Sorted frequencies that include all at which the violation equals `level`.

    Those are the imaginary eigenvalues of a Hamiltonian matrix (Boyd, Balakrishnan and Kabamba 1989). Round-off moves
    them off the axis, so every eigenvalue's frequency is returned: a needless one costs only a sample.
    """
    a, b, c, d = model.matrices()
    if not 0 < len(a) <= _MOST_STATES:
        return np.zeros(0)
    identity, zero = np.eye(len(d)), np.zeros_like(b)
    if network == "S":
        gain = (1 + level) * (1 + _ROUND_OFF)
        middle = np.block([[d, -gain * identity], [-gain * identity, d.T]])
        inward, outward = np.block([[b, zero], [zero, -c.T]]), np.block([[c, zero.T], [zero.T, b.T]])
    else:
        typical = np.abs(model(1j * np.abs(model.poles) + np.abs(model.poles))).max()
        middle = d + d.T + 2 * (level + _ROUND_OFF * typical) * identity
        inward, outward = np.vstack([b, -c.T]), np.hstack([c, b.T])
    hamiltonian = np.block([[a, np.zeros_like(a)], [np.zeros_like(a), -a.T]]) - inward @ np.linalg.solve(
        middle, outward
    )
    return np.unique(np.abs(np.linalg.eigvals(hamiltonian).imag))
