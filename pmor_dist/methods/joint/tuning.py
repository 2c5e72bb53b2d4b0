"""The prior, from the data: a race of plain priors, and then descent on the error at solves that are left out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.joint.cross_validation import CrossValidation, Slopes
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.surrogate.equation.posterior import Posterior
from pmor_dist.surrogate.equation.prior import LINEAR, LOGARITHMS, POWERS, SMOOTH, Prior
from pmor_dist.surrogate.equation.solves import ReducedSolves

SMALLEST_RIDGE = 1e-14
"""G has entries of size 1, and its round-off is a little below this."""

_NOISY_RIDGES, _LARGEST_RIDGE = (1e-10, 1e-7), 1e-2
"""Far below the solver's noise the score has no slope toward it, so larger ridges are tried outright."""

_NEGLIGIBLE = -16.0
"""A term with this decimal logarithm of its share in k(x, x) is lost in round-off, and is left out."""

_LENGTHS = (-0.6, 2.0)
"""Bounds on the decimal logarithm of a length: from an eighth of the cube's side to a parameter that has no effect."""

_WEIGHT_STEP, _LENGTH_STEP = 0.7, 0.07
"""The first steps of the descent, in decades. A length h acts on the terms of degree k as a weight h^(−2k) does."""

_FASTER, _SLOWER, _LONGEST_STEP = 1.3, 0.5, 3
"""Resilient descent (Riedmiller and Braun): a step grows while its slope keeps its sign, and shrinks when it turns."""

_PATIENCE = 4
"""The descent ends after this many steps in a row that gain less than `_GAIN` in the mean logarithm of the error."""

_GAIN = 0.02

_SPEED_IS_WORTH, _RANK_STEP = 0.05, 0.85
"""A simpler equation may have 5 % more error. Each step in the rank saves nearly two fifths of a prediction's cost."""


def plain_priors(dimension: int) -> Iterator[Prior]:
    """Smooth in the parameters, then affine of first and of second order in s. Weights are decimal logarithms."""
    off = -np.inf
    for constant, linear, smooth, logarithm in (
        ([0, 0, -2, -10, -12], [-1, -2, -4, off, off], [-4, -6, -6, off, off], -8),
        ([0, 0, off, off, off], [-1, -1, off, off, off], [off] * 5, off),
        ([0, -2, 0, off, off], [-1, -4, -2, off, off], [off] * 5, off),
    ):
        logs = np.full((POWERS + LOGARITHMS, 3 + dimension), off)
        logs[:POWERS, 0], logs[:POWERS, SMOOTH], logs[:POWERS, LINEAR] = constant, smooth, np.array(linear)[:, None]
        logs[POWERS:, SMOOTH] = logarithm - 1.5 * np.arange(LOGARITHMS)
        yield Prior(10.0**logs, np.full(dimension + 1, 3.0), SMALLEST_RIDGE)


@dataclass(frozen=True)
class TriedPrior:
    posterior: Posterior
    validation: CrossValidation

    @staticmethod
    def of(solves: ReducedSolves, prior: Prior, held: Array) -> "TriedPrior":
        posterior = Posterior(solves, prior)
        return TriedPrior(posterior, CrossValidation(posterior, held))

    @property
    def score(self) -> float:
        return self.validation.score


def tuned(solves: ReducedSolves, held: Array, earlier: Prior | None, steps: int) -> TriedPrior:
    """The best prior that a descent of so many `steps` finds, from the `earlier` one or a plain one that beats it.

    Until the solves suffice, every prior predicts badly and a descent loses its way. So the plain ones always compete.
    """
    priors = [*([earlier] if earlier else []), *plain_priors(solves.box.dimension)]
    best = min((TriedPrior.of(solves, prior, held) for prior in priors), key=lambda trial: trial.score)
    noisy = (TriedPrior.of(solves, replace(best.posterior.prior, ridge=ridge), held) for ridge in _NOISY_RIDGES)
    best = latest = min(best, *noisy, key=lambda trial: trial.score)
    scale = _Scale(solves)
    position = scale.position(best.posterior.prior)
    lengths = scale.first_steps.copy()
    before, waited = np.zeros(len(position)), 0
    for _ in range(steps):
        signs = scale.directions(position, latest.validation.slopes())
        lengths *= np.where(signs * before > 0, _FASTER, np.where(signs * before < 0, _SLOWER, 1))
        lengths = np.minimum(lengths, _LONGEST_STEP * scale.first_steps)
        position, before = scale.bounded(position - signs * lengths), signs
        latest = TriedPrior.of(solves, scale.prior(position), held)
        waited = 0 if latest.score < best.score - _GAIN else waited + 1
        best = min(best, latest, key=lambda trial: trial.score)
        if waited == _PATIENCE:
            break
    return best


def simplified(trial: TriedPrior, outputs: Array) -> TriedPrior:
    """The trial with fewer functions of s and a lower rank, as long as it predicts the held-out `outputs` as well."""

    def score(one: TriedPrior) -> float:
        return float(np.log(sizes(one.validation.outputs_and_spread()[0] - outputs) + 1e-300).mean())

    allowed, held = score(trial) + _SPEED_IS_WORTH, trial.validation.held
    for function in trial.posterior.prior.used[:0:-1]:
        solves, prior = trial.posterior.solves, trial.posterior.prior
        weights = prior.weights * (np.arange(len(prior.weights)) != function)[:, None]
        if weights.any() and score(simpler := TriedPrior.of(solves, replace(prior, weights=weights), held)) <= allowed:
            trial = simpler
    while (rank := int(_RANK_STEP * trial.posterior.solves.rank)) > 2 * outputs.shape[2]:
        simpler = TriedPrior.of(trial.posterior.solves.truncated(rank), trial.posterior.prior, held)
        if not score(simpler) <= allowed:
            break
        trial = simpler
    return trial


class _Scale:
    """A prior as one vector of decimal logarithms: each term's share in k(x, x), then the lengths, then the ridge."""

    def __init__(self, solves: ReducedSolves) -> None:
        d = solves.box.dimension
        # The typical size of each f_a. The geometric mean, as a band may span decades.
        self._sizes = np.exp(np.log(np.abs(solves.functions) ** 2 + 1e-12).mean(axis=1, keepdims=True))
        self._shape = (len(self._sizes), 3 + d)
        self._count = len(self._sizes) * (3 + d)
        self.first_steps = np.r_[np.full(self._count, _WEIGHT_STEP), np.full(d + 1, _LENGTH_STEP), _WEIGHT_STEP]

    def position(self, prior: Prior) -> Array:
        shares = np.log10((prior.weights * self._sizes).ravel() + 1e-300)
        return self.bounded(np.r_[shares, np.log10(prior.lengths), np.log10(prior.ridge)])

    def bounded(self, position: Array) -> Array:
        shares, lengths = position[: self._count], position[self._count : -1]
        ridge = np.clip(position[-1], np.log10(SMALLEST_RIDGE), np.log10(_LARGEST_RIDGE))
        return np.asarray(np.r_[np.maximum(shares - shares.max(), _NEGLIGIBLE), np.clip(lengths, *_LENGTHS), ridge])

    def prior(self, position: Array) -> Prior:
        shares = position[: self._count].reshape(self._shape)
        weights = 10.0**shares * (shares > _NEGLIGIBLE) / self._sizes
        return Prior(weights, 10.0 ** position[self._count : -1], float(10.0 ** position[-1]))

    def directions(self, position: Array, slopes: Slopes) -> Array:
        """The sign of each slope. A parameter's own slope counts with the mean over all, as few solves are held out."""
        weights = slopes.weights * 10.0 ** position[: self._count].reshape(self._shape) / self._sizes
        lengths = slopes.lengths.copy()
        if len(lengths) > 1:
            weights[:, LINEAR] += weights[:, LINEAR].mean(axis=1, keepdims=True)
            lengths[:-1] += lengths[:-1].mean()
        return np.asarray(np.sign(np.nan_to_num(np.r_[weights.ravel(), lengths, slopes.ridge])))
