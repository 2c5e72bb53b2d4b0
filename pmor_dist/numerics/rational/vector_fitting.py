"""A rational fit to a sweep that exists already, and may be measured, rounded or unevenly spaced.

Relaxed vector fitting (Gustavsen, 2006) moves the poles. Their number grows until readings that were held back are
predicted, or no better than before.
"""

from dataclasses import dataclass, replace
from functools import cached_property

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

_FAR = 30
"""Times the largest |s|. Poles beyond it imitate a polynomial, with huge terms that cancel."""

_WORTH_GROWTH = 0.5
"""A polynomial must cut the error to this share. Any measured sweep gains a little from further terms."""

_MOST_TERMS = 5
"""Of the polynomial. An inductor needs two, a mass three, and a beam's stiffness at one wavenumber five."""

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
    def of(band: Band, s: Array, values: Array, real: bool, terms: int = 1) -> "VectorFitting":
        """For a sweep in the order of its positions in the band. One that was measured must be stable."""
        t = band.position(s).real
        edges = np.r_[t[0], (t[1:] + t[:-1]) / 2, t[-1]]
        weights = np.diff(edges) / (t[-1] - t[0] or 1) + _EQUAL_WEIGHT / len(t)
        return VectorFitting(band, Nodes(s, np.sqrt(weights), real, terms), values)

    def fit(self, poles: Array) -> PoleResidue:
        """The weighted least-squares fit with these poles and the nodes' polynomial terms."""
        everything, mixing, basis = orthonormal_functions(self.nodes, poles)
        terms = (mixing @ (basis.conj().T @ self.nodes.vectors(self.values))).reshape(-1, *self.values.shape[1:])
        count, radius = len(everything), self.nodes.radius if self.nodes.terms > 1 else 1 + 0j
        return PoleResidue(everything, terms[:count], terms[count:], radius=radius)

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

        It minimises Σ ‖P(σ f)‖² over the entries f, where P projects off the poles' fractions and the polynomials.
        One more equation, mean(σ) = 1 (its real part for a real system), rules out σ = 0.
        """
        nodes, n = self.nodes, len(entries)
        plain = Nodes(nodes.s, np.ones(n), nodes.real)
        functions = np.hstack([fraction_vectors(plain, poles)[0], plain.vectors(np.ones(n, complex))])
        mean = functions[:n].mean(axis=0)
        functions = functions[:n] + 1j * functions[n:] if nodes.real else functions
        lengths = np.linalg.norm(nodes.vectors(functions), axis=0)
        spanned = np.hstack([nodes.vectors(functions / lengths), nodes.polynomials[:, 1:]])
        basis, rows = np.linalg.qr(spanned)[0], []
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


@dataclass(frozen=True)
class _PoleTrial:
    """Poles for the `training` readings, which are the `whole` sweep without those `held` back."""

    whole: VectorFitting
    training: VectorFitting
    held: Array
    poles: Array

    @staticmethod
    def of(band: Band, s: Array, values: Array, real: bool, terms: int, stable: bool) -> "_PoleTrial":
        held = np.arange(len(s)) % _HELD_EVERY == 1
        held[-1] = False
        whole, training = (VectorFitting.of(band, s[kept], values[kept], real, terms) for kept in (slice(None), ~held))
        return _PoleTrial(replace(whole, stable=stable), replace(training, stable=stable), held, np.zeros(0, complex))

    @cached_property
    def error(self) -> float:
        """max(‖r‖, √_HELD_EVERY · ‖r on those held back‖), for the relative `residuals` r of the training fit."""
        if not self.held.any():
            return 1.0
        residuals = self.whole.residuals(self.training.fit(self.poles))
        return float(max(np.linalg.norm(residuals), np.linalg.norm(residuals[self.held]) * _HELD_EVERY**0.5))

    @property
    def far(self) -> Array:
        return np.asarray(np.abs(self.poles) > _FAR * abs(self.whole.nodes.radius))

    @property
    def most_poles(self) -> int:
        """As many as the training readings determine."""
        spare = len(self.training.values) - self.training.nodes.terms
        return min(_MOST_POLES, int(spare / (1 + 1 / min(self.training.values[0].size, _COUNTED_ENTRIES))))

    def relocated(self, poles: Array) -> "_PoleTrial":
        return replace(self, poles=self.training.relocated(poles, _RELOCATIONS) if len(poles) else poles)

    def grown(self, tolerance: float) -> "_PoleTrial":
        """With more poles, until the error is within the tolerance or no longer falls."""
        trial, best, waited, most = self, self, 0, self.most_poles
        while best.error > tolerance and len(trial.poles) < most:
            if waited >= (_PATIENCE if best.error < _ROUGH_ERROR else _ROUGH_PATIENCE):
                break
            count = min(1 + len(trial.poles) // _POLES_PER_NEW, most - len(trial.poles))
            trial, waited = self.relocated(self.training.with_more_poles(trial.poles, count)), waited + 1
            if trial.error < _PROGRESS * best.error:
                best, waited = trial, 0
        return best


def _best_trial(band: Band, s: Array, values: Array, real: bool, tolerance: float, stable: bool) -> _PoleTrial:
    """Poles and a constant. If those fail, or need far poles, a polynomial of rising degree is tried in their place.

    It is kept if it predicts far better, or about as well without the far poles. Each degree is screened with the near
    poles found so far, so that a noisy sweep is not searched again and again.
    """
    best = _PoleTrial.of(band, s, values, real, 1, stable).grown(tolerance)
    for terms in range(2, _MOST_TERMS + 1):
        if best.error <= tolerance and not best.far.any():
            break
        bare, near = _PoleTrial.of(band, s, values, real, terms, stable), best.poles[~best.far]
        if bare.most_poles < 0:
            break
        bar = max(tolerance, best.error / _PROGRESS) if best.far.any() else _WORTH_GROWTH * best.error
        screened = min(bare, bare.relocated(near[: bare.most_poles]), key=lambda trial: trial.error)
        if screened.error <= bar:
            fresh = bare.grown(tolerance)
            best = fresh if fresh.error <= max(tolerance, screened.error / _PROGRESS) else screened
    return best


def fit_readings(readings: Readings, band: Band, *, real: bool, tolerance: float, stable: bool = True) -> Sample:
    """The fit with about the fewest poles that predicts the readings to within `tolerance`, or as well as any.

    The poles that predict held-back readings best are refitted to all readings.
    """
    order = np.argsort(band.position(readings.s).real, kind="stable")
    trial = _best_trial(band, readings.s[order], readings.outputs[order], real, tolerance, stable)
    whole, training, best = trial.whole, trial.training, trial.poles
    fits = [whole.fit(best), whole.fit(whole.relocated(best, _RELOCATIONS))] if len(best) else [whole.fit(best)]
    fit = min(fits, key=lambda fit: float(np.linalg.norm(whole.residuals(fit))))
    perturbed = training.fit(training.relocated(best, 1)) if len(best) else fit
    drift = np.abs(fit.poles[:, None] - perturbed.poles).min(axis=1, initial=1e300)
    return Sample(readings.s, fit, trial.error, REACHED if trial.error <= tolerance else NOISE_FLOOR, drift=drift)
