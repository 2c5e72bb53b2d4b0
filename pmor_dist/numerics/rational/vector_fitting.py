"""A rational fit to a sweep that exists already, and may be measured, rounded or unevenly spaced.

Relaxed vector fitting (Gustavsen, 2006) moves the poles. Their number grows until readings that were held back are
predicted, or no better than before.
"""

from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.common_poles import Nodes, fraction_vectors, orthonormal_functions
from pmor_dist.numerics.rational.pole_residue import PoleResidue, sizes
from pmor_dist.numerics.rational.sample import Readings, Sample

REACHED = "the readings that were held back are predicted"
NOISE_FLOOR = "more poles predict the readings no better"

_MOST_POLES = 150
_MOST_ENTRIES = 6
_PATIENCE = 4


@dataclass(frozen=True)
class Problem:
    """Values (n, outputs, inputs) to fit at the nodes. Of a real system's conjugate poles, its methods take one."""

    band: Band
    nodes: Nodes
    values: Array
    stable: bool = True

    @staticmethod
    def of(band: Band, s: Array, values: Array, real: bool) -> "Problem":
        """For a sweep in the order of its positions in the band. One that was measured must be stable."""
        t = band.position(s).real
        edges = np.r_[t[0], (t[1:] + t[:-1]) / 2, t[-1]]
        # Readings that crowd around a peak were put there for a reason, so each also counts for itself.
        weights = np.diff(edges) / (t[-1] - t[0] or 1) + 0.3 / len(t)
        return Problem(band, Nodes(s, np.sqrt(weights), real), values)

    def fit(self, poles: Array) -> PoleResidue:
        everything, mixing, frame = orthonormal_functions(self.nodes, poles)
        terms = (mixing @ (frame.conj().T @ self.nodes.vectors(self.values))).reshape(-1, *self.values.shape[1:])
        return PoleResidue(everything, terms[:-1], terms[-1:])

    def misses(self, fit: PoleResidue) -> Array:
        """Each reading's part of the relative error."""
        norm = np.linalg.norm(self.nodes.roots * sizes(self.values)) or 1
        return np.asarray(self.nodes.roots * sizes(fit(self.nodes.s) - self.values) / norm)

    def with_more(self, poles: Array, count: int) -> Array:
        """The poles and some more, where the fit is worst."""
        t, misses = self.band.position(self.nodes.s).real, self.misses(self.fit(poles))
        for _ in range(count):
            worst = int(np.argmax(misses))
            width = max(np.ptp(t[max(worst - 2, 0) : worst + 3]), 1e-6)
            poles = np.r_[poles, self._tidy(self.band.line(t[worst : worst + 1] + 1j * width), all_given=False)]
            misses = misses * (np.abs(t - t[worst]) > 2 * width)
        return poles

    def moved(self, poles: Array, times: int) -> Array:
        flat = self.values.reshape(len(self.values), -1)
        leading = flat @ np.linalg.svd(self.nodes.vectors(flat), full_matrices=False)[2][:_MOST_ENTRIES].conj().T
        for _ in range(times):
            poles = self._zeros_of_weight(poles, leading)
        return poles

    def _zeros_of_weight(self, poles: Array, entries: Array) -> Array:
        """The zeros of the σ with these poles for which σ · entries is most nearly rational with them too."""
        nodes, n = self.nodes, len(entries)
        plain = Nodes(nodes.s, np.ones(n), nodes.real)
        functions = np.hstack([fraction_vectors(plain, poles)[0], plain.vectors(np.ones(n, complex))])
        mean = functions[:n].mean(axis=0)
        functions = functions[:n] + 1j * functions[n:] if nodes.real else functions
        lengths = np.linalg.norm(nodes.vectors(functions), axis=0)
        frame, rows = np.linalg.qr(nodes.vectors(functions / lengths))[0], []
        for entry in entries.T:
            product = nodes.vectors(entry[:, None] * functions / lengths)
            rows.append(np.linalg.qr(product - frame @ (frame.conj().T @ product), mode="r"))
        size = np.linalg.norm(nodes.vectors(entries)) or 1
        system = np.vstack([*rows, size * mean / lengths])
        weight = np.linalg.lstsq(system, size * np.eye(len(system))[-1], rcond=1e-13)[0] / lengths
        slopes = weight[:-1] / (weight[-1] if abs(weight[-1]) > 1e-8 else 1e-8)
        if not nodes.real:
            return self._tidy(np.linalg.eigvals(np.diag(poles) - slopes), all_given=True)
        paired = np.flatnonzero(poles.imag)
        second = len(poles) + np.arange(len(paired))
        state = np.diag(np.r_[poles.real, poles.real[paired]])
        state[paired, second], state[second, paired] = poles.imag[paired], -poles.imag[paired]
        drive = np.r_[1 + (poles.imag != 0), np.zeros(len(paired))]
        return self._tidy(np.linalg.eigvals(state - np.outer(drive, slopes)).astype(complex), all_given=True)

    def _tidy(self, poles: Array, *, all_given: bool) -> Array:
        if self.band.oscillatory and self.stable:
            poles = -np.maximum(np.abs(poles.real), 1e-13 * np.abs(self.nodes.s).max()) + 1j * poles.imag
        if not self.nodes.real:
            return poles
        return poles[poles.imag >= 0] if all_given else poles.real + 1j * np.abs(poles.imag)


def fit_readings(readings: Readings, band: Band, *, real: bool, tolerance: float) -> Sample:
    """The fit with about the fewest poles that predicts the readings to within `tolerance`, or as well as any."""
    order = np.argsort(band.position(readings.s).real, kind="stable")
    s, values = readings.s[order], readings.outputs[order]
    held = np.arange(len(s)) % 4 == 1
    held[-1] = False
    whole, shown = Problem.of(band, s, values, real), Problem.of(band, s[~held], values[~held], real)
    poles = best = np.zeros(0, complex)

    def error(poles: Array) -> float:
        misses = whole.misses(shown.fit(poles))
        return float(max(np.linalg.norm(misses), np.linalg.norm(misses[held]) * 2)) if held.any() else 1.0

    least, waited = error(poles), 0
    most = min(_MOST_POLES, int((len(shown.values) - 1) / (1 + 1 / min(values[0].size, 3))))
    while least > tolerance and len(poles) < most and waited < _PATIENCE * (1 if least < 0.1 else 3):
        poles = shown.moved(shown.with_more(poles, min(1 + len(poles) // 5, most - len(poles))), 3)
        now, waited = error(poles), waited + 1
        if now < 0.9 * least:
            best, least, waited = poles, now, 0
    fits = [whole.fit(best), whole.fit(whole.moved(best, 3))] if len(best) else [whole.fit(best)]
    fit = min(fits, key=lambda fit: float(np.linalg.norm(whole.misses(fit))))
    rival = shown.fit(shown.moved(best, 1)) if len(best) else fit
    drift = np.abs(fit.poles[:, None] - rival.poles).min(axis=1, initial=1e300)
    sample = Sample(readings.s, fit, least, REACHED if least <= tolerance else NOISE_FLOOR)
    return replace(sample, drift=drift)
