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
from pmor_dist.numerics.rational.real_form import in_left_half, in_upper_half, real_zeros
from pmor_dist.numerics.rational.sample import Readings, Sample

REACHED = "the readings that were held back are predicted"
NOISE_FLOOR = "more poles predict the readings no better"

_MOST_POLES = 150
"""Bounds the time, as a relocation costs the square of the number of poles."""

_MOST_ENTRIES = 6
"""All entries share their poles, so this many principal components of them steer the relocation."""

_PATIENCE = 4
"""Steps without progress before the search ends: the error does not fall with every new pole."""

_ROUGH_ERROR = 0.1
"""Above this error whole peaks are missing, so a plateau is not noise."""

_ROUGH_PATIENCE = 12
"""The patience on such a plateau, which only many poles together may end."""

_PROGRESS = 0.9
"""More poles are kept if they cut the error to this share; smaller gains come from fitting noise too."""

_RELOCATIONS = 3
"""Relocations in each step. Few are needed, since the next step goes on from them."""

_POLES_PER_NEW = 5
"""A step adds one pole and one more for each this many, so that high orders take few steps."""

_HELD_EVERY = 4
"""One reading in this many is held back, which leaves the others dense enough to show the peaks."""

_COUNTED_ENTRIES = 3
"""Entries that count as independent when the order is limited to what the readings determine."""

_EQUAL_WEIGHT = 0.3
"""The weight that all readings share equally: those that crowd around a peak were put there for a reason."""

_LEAST_CONSTANT = 1e-8
"""The least constant term of σ, by which its zeros' formula divides."""

_LEAST_DAMPING = 1e-13
"""The least |Re λ| of a stable pole, as a share of the largest |s|: just above round-off."""


@dataclass(frozen=True)
class VectorFitting:
    """Values (n, outputs, inputs) to fit at the nodes. Of a real system's conjugate poles, its methods take one."""

    band: Band
    nodes: Nodes
    values: Array
    stable: bool = True

    @staticmethod
    def of(band: Band, s: Array, values: Array, real: bool) -> "VectorFitting":
        """For a sweep in the order of its positions in the band. One that was measured must be stable."""
        t = band.position(s).real
        edges = np.r_[t[0], (t[1:] + t[:-1]) / 2, t[-1]]
        weights = np.diff(edges) / (t[-1] - t[0] or 1) + _EQUAL_WEIGHT / len(t)
        return VectorFitting(band, Nodes(s, np.sqrt(weights), real), values)

    def fit(self, poles: Array) -> PoleResidue:
        """The weighted least-squares fit with these poles and a constant."""
        everything, mixing, basis = orthonormal_functions(self.nodes, poles)
        terms = (mixing @ (basis.conj().T @ self.nodes.vectors(self.values))).reshape(-1, *self.values.shape[1:])
        return PoleResidue(everything, terms[:-1], terms[-1:])

    def residuals(self, fit: PoleResidue) -> Array:
        """Each reading's part of the relative error."""
        norm = np.linalg.norm(self.nodes.roots * sizes(self.values)) or 1
        return np.asarray(self.nodes.roots * sizes(fit(self.nodes.s) - self.values) / norm)

    def with_more_poles(self, poles: Array, count: int) -> Array:
        """The poles and `count` more, each at the largest residual left, with a peak as wide as five readings."""
        t, residuals = self.band.position(self.nodes.s).real, self.residuals(self.fit(poles))
        for _ in range(count):
            worst = int(np.argmax(residuals))
            width = max(np.ptp(t[max(worst - 2, 0) : worst + 3]), 1e-6)
            poles = np.r_[poles, self._admissible(self.band.line(t[worst : worst + 1] + 1j * width), conjugates=False)]
            residuals = residuals * (np.abs(t - t[worst]) > 2 * width)
        return poles

    def relocated(self, poles: Array, times: int) -> Array:
        """The poles after this many steps of vector fitting."""
        flat = self.values.reshape(len(self.values), -1)
        leading = flat @ np.linalg.svd(self.nodes.vectors(flat), full_matrices=False)[2][:_MOST_ENTRIES].conj().T
        for _ in range(times):
            poles = self._zeros_of_sigma(poles, leading)
        return poles

    def _zeros_of_sigma(self, poles: Array, entries: Array) -> Array:
        """The zeros of the σ with these poles for which σ · entries is most nearly rational with them too.

        It minimises Σ ‖P(σ f)‖² over the entries f, where P projects off the poles' fractions and the constant. One
        more equation, mean(σ) = 1 (its real part for a real system), rules out σ = 0.
        """
        nodes, n = self.nodes, len(entries)
        plain = Nodes(nodes.s, np.ones(n), nodes.real)
        functions = np.hstack([fraction_vectors(plain, poles)[0], plain.vectors(np.ones(n, complex))])
        mean = functions[:n].mean(axis=0)
        functions = functions[:n] + 1j * functions[n:] if nodes.real else functions
        lengths = np.linalg.norm(nodes.vectors(functions), axis=0)
        basis, rows = np.linalg.qr(nodes.vectors(functions / lengths))[0], []
        for entry in entries.T:
            product = nodes.vectors(entry[:, None] * functions / lengths)
            rows.append(np.linalg.qr(product - basis @ (basis.conj().T @ product), mode="r"))
        size = np.linalg.norm(nodes.vectors(entries)) or 1
        system = np.vstack([*rows, size * mean / lengths])
        sigma = np.linalg.lstsq(system, size * np.eye(len(system))[-1], rcond=1e-13)[0] / lengths
        coefficients = sigma[:-1] / (sigma[-1] if abs(sigma[-1]) > _LEAST_CONSTANT else _LEAST_CONSTANT)
        if not nodes.real:
            return self._admissible(np.linalg.eigvals(np.diag(poles) - coefficients), conjugates=True)
        return self._admissible(real_zeros(poles, coefficients), conjugates=True)

    def _admissible(self, poles: Array, *, conjugates: bool) -> Array:
        """The poles made stable if they must be, with one of each pair for a real system."""
        if self.band.oscillatory and self.stable:
            poles = in_left_half(poles, _LEAST_DAMPING * np.abs(self.nodes.s).max())
        return in_upper_half(poles, conjugates=conjugates) if self.nodes.real else poles


def fit_readings(readings: Readings, band: Band, *, real: bool, tolerance: float) -> Sample:
    """The fit with about the fewest poles that predicts the readings to within `tolerance`, or as well as any.

    The error of a fit to the training readings is max(‖r‖, √_HELD_EVERY · ‖r on those held back‖), for the relative
    `residuals` r. The poles that make it least are then refitted to all readings.
    """
    order = np.argsort(band.position(readings.s).real, kind="stable")
    s, values = readings.s[order], readings.outputs[order]
    held = np.arange(len(s)) % _HELD_EVERY == 1
    held[-1] = False
    whole, training = VectorFitting.of(band, s, values, real), VectorFitting.of(band, s[~held], values[~held], real)
    poles = best = np.zeros(0, complex)

    def error(poles: Array) -> float:
        if not held.any():
            return 1.0
        residuals = whole.residuals(training.fit(poles))
        return float(max(np.linalg.norm(residuals), np.linalg.norm(residuals[held]) * _HELD_EVERY**0.5))

    least, waited = error(poles), 0
    most = min(_MOST_POLES, int((len(training.values) - 1) / (1 + 1 / min(values[0].size, _COUNTED_ENTRIES))))
    while least > tolerance and len(poles) < most and waited < (_PATIENCE if least < _ROUGH_ERROR else _ROUGH_PATIENCE):
        poles = training.relocated(
            training.with_more_poles(poles, min(1 + len(poles) // _POLES_PER_NEW, most - len(poles))), _RELOCATIONS
        )
        now, waited = error(poles), waited + 1
        if now < _PROGRESS * least:
            best, least, waited = poles, now, 0
    fits = [whole.fit(best), whole.fit(whole.relocated(best, _RELOCATIONS))] if len(best) else [whole.fit(best)]
    fit = min(fits, key=lambda fit: float(np.linalg.norm(whole.residuals(fit))))
    perturbed = training.fit(training.relocated(best, 1)) if len(best) else fit
    drift = np.abs(fit.poles[:, None] - perturbed.poles).min(axis=1, initial=1e300)
    sample = Sample(readings.s, fit, least, REACHED if least <= tolerance else NOISE_FLOOR)
    return replace(sample, drift=drift)
