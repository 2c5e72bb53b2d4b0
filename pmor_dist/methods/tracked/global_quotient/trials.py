"""The quotient's order, degree and ridge, chosen by held-out samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.global_quotient.iteration import leading_polynomials, solve_quotient
from pmor_dist.methods.tracked.held_out import QUANTILE, RegionFit, sample_errors
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import typical_error
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.real_form import in_upper_half
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.surrogate.quotient_part import QuotientPart

_MOST_UNKNOWNS = 1200
"""Of D, with one entry. A fit costs entries · unknowns³, which this holds to about a second."""

_MOST_POLES = 80
"""With more, the unknowns allow too low a degree, and the eigenvalues make each evaluation slow."""

_MOST_FITS = 12
"""In one search. The next goes on from where it ends."""

_STEP_GAIN = 0.93
"""A step of the search must cut the error to this share. Smaller gains are chance."""

_ORDER_STEP, _TERMS_STEP, _RIDGE_STEP = 1.2, 1.35, 10.0
"""The search's factors, each about the least that changes the error clearly."""

_FIRST_TERMS = 0.6
"""Polynomials for each sample. As in any regression, much of the data is needed to steady the rest."""

_FIRST_RIDGE = 1e-3
"""Times the tolerance. Far below the samples' errors, since each has many more values than unknowns."""

_COUNTED_SHARE = 0.1
"""Times the tolerance: the samples' accuracy. A pole that contributes less does not count towards the order."""

_NEAR = 0.25
"""In band lengths. Poles further from the band do not say where the fixed ones belong."""

_EVEN_SHARE = 0.2
"""Of the fixed poles. They are spread evenly, which keeps the others apart where the samples' poles cluster."""

_LEAST_SENSITIVITY = 1e-3
"""A parameter that has seemed not to matter keeps its linear term, so that it can yet be found to."""

_KERNEL_SCALE = 0.5
"""Refinement assumes a correlation length of the cube's side along the parameter that matters most."""


@dataclass(frozen=True)
class QuotientSize:
    """Steps of the order, the terms and the ridge from first values that follow the samples, and two switches."""

    order: int = 1
    terms: int = 0
    ridge: int = 0
    multilinear: bool = False
    at_solves: bool = False


class _Counts(NamedTuple):
    """A `QuotientSize` for given samples. `order` counts the fixed poles, a real system's pairs as one."""

    order: int
    terms: int
    ridge: float
    multilinear: bool
    at_solves: bool


class _Trial(NamedTuple):
    part: QuotientPart
    errors: Array
    spectrum: Array
    predictions: list[PoleResidue]


class QuotientTrials:
    """Quotients of several sizes for the same samples. The best so far gives the `sensitivities` for the next."""

    def __init__(
        self, samples: Sequence[Sample], context: FitContext, stable: bool, sensitivities: Array | None
    ) -> None:
        self._samples, self._context, self._stable = samples, context, stable
        self._fits = [sample.fit for sample in samples]
        self.sensitivities = np.ones(context.points.shape[1]) if sensitivities is None else sensitivities
        least = _COUNTED_SHARE * context.depth * context.tolerance
        self._poles = [
            fit.poles[fit.contributions(context.band) > least * norm]
            for fit, norm in zip(self._fits, context.norms, strict=True)
        ]
        self._tried: dict[_Counts, _Trial | None] = {}

    def _counts(self, size: QuotientSize) -> _Counts:
        """The order starts from the samples' median number of poles. Complex arithmetic costs four times real."""
        (n, d), each = self._context.points.shape, 2 if self._context.real else 1
        usual = np.ceil(np.median([len(poles) for poles in self._poles]) / each)
        order = int(np.clip(usual + size.order * np.ceil((_ORDER_STEP - 1) * usual), 1, _MOST_POLES // each))
        affordable = _MOST_UNKNOWNS / np.cbrt(np.prod(self._fits[0].shape) * (3 - each) ** 2) / (each * order + 1)
        terms = min(_FIRST_TERMS * n, affordable) * _TERMS_STEP**size.terms
        ridge = _FIRST_RIDGE * self._context.tolerance * _RIDGE_STEP**size.ridge
        return _Counts(order, max(int(min(terms, affordable, n)), d + 1), ridge, size.multilinear, size.at_solves)

    def score(self, size: QuotientSize) -> float:
        """The typical leave-one-out error, which is infinite if the fit breaks down."""
        if (counts := self._counts(size)) not in self._tried:
            self._tried[counts] = self._solved(counts)
        return np.inf if (trial := self._tried[counts]) is None else typical_error(trial.errors)

    def _solved(self, counts: _Counts) -> _Trial | None:
        context, d = self._context, self._context.points.shape[1]
        fixed = fixed_poles(context.band, np.concatenate(self._poles), counts.order, real=context.real)
        polynomials = leading_polynomials(self.sensitivities, counts.terms, multilinear=counts.multilinear)
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                solved = solve_quotient(
                    self._samples, context, fixed, *polynomials, counts.ridge, at_solves=counts.at_solves
                )
                corners, shape = (-np.ones(d), np.ones(d)), self._fits[0].shape
                part = QuotientPart(
                    *corners, context.band, fixed, solved.coefficients, shape, context.real, self._stable, 0
                )
                predictions = list(part.responses(solved.left_out))
                errors, spectrum = sample_errors(predictions, self._fits, context)
        except (np.linalg.LinAlgError, FloatingPointError):
            return None
        if all(trial is None or typical_error(errors) < typical_error(trial.errors) for trial in self._tried.values()):
            self.sensitivities = np.maximum(solved.sensitivities, _LEAST_SENSITIVITY)
        return _Trial(part, errors, spectrum, predictions)

    def descend(self, size: QuotientSize) -> QuotientSize:
        """Coordinate descent: make each kind of move in turn, for as long as it gains."""
        moves: list[Callable[[QuotientSize], QuotientSize]] = [
            lambda x: replace(x, terms=x.terms + 1),
            lambda x: replace(x, terms=x.terms - 1),
            lambda x: replace(x, order=x.order - 1),
            lambda x: replace(x, order=x.order + 1),
            lambda x: replace(x, ridge=x.ridge - 1),
            lambda x: replace(x, ridge=x.ridge + 1),
        ]
        if len(self.sensitivities) > 1:
            moves.insert(2, lambda x: replace(x, multilinear=not x.multilinear))
        start = None
        while size != start:
            start = size
            for move in moves:
                while len(self._tried) < _MOST_FITS and self.score(move(size)) < _STEP_GAIN * self.score(size):
                    size = move(size)
        return size

    def fit(self, size: QuotientSize) -> RegionFit | None:
        """The fit of a size that has a `score`. A peak no larger than its errors may be false, and is not listed."""
        if (trial := self._tried[self._counts(size)]) is None:
            return None
        (part, errors, spectrum, predictions), context = trial, self._context
        part = replace(part, least_share=min(float(np.quantile(errors, QUANTILE)), context.tolerance))
        residuals, _ = sample_errors(part.responses(part.coefficients(context.points)), self._fits, context)
        listed = [part.resonances_at(point)[0] for point in context.points]
        poles = np.full((len(listed), max(map(len, listed))), np.nan, complex)
        for row, own in zip(poles, listed, strict=True):
            row[: len(own)] = own
        kernel = Kernel("matern", np.sqrt(self.sensitivities) * _KERNEL_SCALE)
        return RegionFit(part, errors, spectrum, float(residuals.mean()), kernel, poles, predictions=predictions)


def fixed_poles(band: Band, poles: Array, count: int, *, real: bool) -> Array:
    """Stable poles that are spread along the band as the given ones are, each as far from it as from the next.

    They cancel in the quotient, but keep D of one size all over the band, which the first iteration assumes.
    """
    near = band.position(poles[band.clearance(poles) < _NEAR]).real
    shares = np.linspace(0, 1, count + 1)
    edges = (1 - _EVEN_SHARE) * np.quantile(near, shares) + _EVEN_SHARE * shares if len(near) else shares
    heights = np.maximum(np.diff(edges), 0.5 / count)
    if band.log:  # a height is an angle, which must stay within the left half-plane
        heights = np.minimum(heights, 1 / np.log(band.high / band.low))
    fixed = band.frequencies((edges[1:] + edges[:-1]) / 2 + 1j * heights) * band.factor
    return in_upper_half(fixed, conjugates=False) if real else np.asarray(fixed)
