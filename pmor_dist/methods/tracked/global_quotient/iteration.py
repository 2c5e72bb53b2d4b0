"""The quotient of a given size, by Sanathanan and Koerner's iteration."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.global_quotient.least_squares import LinearisedErrors, NormalEquations
from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.interpolation.polynomials import Polynomials
from pmor_dist.numerics.measure import levels
from pmor_dist.numerics.rational.real_form import real_fractions
from pmor_dist.numerics.rational.sample import Sample

_ITERATIONS = 4
"""The first is weighted wrongly, and after the fourth the held-out error seldom falls."""

_ANCHOR = 100
"""Times the ridge. It keeps D from shrinking at some samples, which would hide their errors, but lets it vary."""

_PANELS = 12
"""At least as many as there are functions. The quadrature is refined at each sample's poles."""

_PANELS_WITH_FLOOR = 64
"""Notches then carry weight too, and no pole draws the quadrature to them."""

_DECAY = 0.3
"""The assumed ratio of successive terms along the parameter that matters most."""

_MULTILINEAR_POWER = 6
"""Puts a square behind a product of four parameters. A lumped element enters N and D linearly, never squared."""

_DEPENDENT = 1e-14
"""Of the largest eigenvalue of a mean Gram matrix. Smaller ones are round-off."""

_SLOPE_STEP = 1e-3
"""For a difference quotient that only ranks the parameters."""


@dataclass(frozen=True)
class SolvedQuotient:
    """The `coefficients` of a `QuotientPart`, and their values at each sample when that is left out.

    `sensitivities` (d,) are the root mean square derivatives of the response by each parameter, over the largest.
    """

    coefficients: Interpolant
    left_out: Array
    sensitivities: Array


def leading_polynomials(sensitivities: Array, count: int, *, multilinear: bool) -> tuple[Polynomials, Array]:
    """The `count` products of degrees k with the largest expected sizes, and those sizes:

        Π_l (_DECAY · √sensitivity_l)^k_l / (k_l!)^γ

    γ is ½, as in a Gaussian kernel's series, unless the quotient is expected to be nearly `multilinear`.
    """
    ratios, power = _DECAY * np.sqrt(sensitivities), _MULTILINEAR_POWER if multilinear else 0.5
    start = (0,) * len(sensitivities)
    waiting, seen, chosen = [(-1.0, start)], {start}, list[tuple[float, tuple[int, ...]]]()
    while len(chosen) < count:
        chosen.append(heapq.heappop(waiting))
        size, degrees = chosen[-1]
        for axis, ratio in enumerate(ratios):
            if (higher := (*degrees[:axis], degrees[axis] + 1, *degrees[axis + 1 :])) not in seen:
                seen.add(higher)
                heapq.heappush(waiting, (size * ratio / higher[axis] ** power, higher))
    return Polynomials(np.array([degrees for _, degrees in chosen])), -np.array([size for size, _ in chosen])


def _functions(s: Array, fixed: Array, real: bool) -> Array:
    return np.asarray(np.c_[real_fractions(s, fixed) if real else 1 / (s[:, None] - fixed), np.ones(len(s))])


class _SampleRows:
    """One sample at its nodes: the functions (nodes, m), the values Y (nodes, entries), and the error's weights.

    The nodes are a quadrature or, `at_solves`, the sample's own solves. Each of those stands for an equal share of the
    band, but for no more than its distance from the nearest pole.
    """

    def __init__(self, sample: Sample, norm: float, fixed: Array, context: FitContext, at_solves: bool) -> None:
        fit, band = sample.fit, context.band
        if at_solves:
            s, gaps = sample.s, np.abs(band.position(sample.s)[:, None] - band.position(fit.poles))
            self.weights = gaps.min(axis=1, initial=1 / len(s))
        else:
            panels = max(_PANELS if context.floor is None else _PANELS_WITH_FLOOR, 2 * len(fixed))
            positions, self.weights = band.quadrature(np.r_[fit.poles, fixed], panels=panels)
            s = band.line(positions)
        self.functions, self.values = _functions(s, fixed, context.real), fit(s).reshape(len(s), -1)
        scales = np.full(self.values.shape, norm) if context.floor is None else levels(self.values, context.floor)
        self.roots = np.sqrt(self.weights)[:, None] / scales

    def grams(self) -> Array:
        """The functions' inner products (1 + entries, m, m) under the weights of D and of each numerator."""
        weights = np.c_[np.linalg.norm(self.roots * self.values, axis=1), self.roots] ** 2
        return np.asarray((self.functions.conj().T * weights.T[:, None]) @ self.functions)

    def blocks(self, mixing: Array, previous: Array) -> tuple[Array, Array, Array]:
        """Its part of `LinearisedErrors`, for the error (N − Y D) / previous."""
        functions, roots = self.functions @ mixing, (self.roots / np.abs(previous)[:, None]).T[:, :, None]
        rows, products = roots * functions[1:], -roots * self.values.T[:, :, None] * functions[0]
        adjoint, stacked = rows.conj().swapaxes(1, 2), products.reshape(-1, products.shape[2])
        return stacked.conj().T @ stacked, adjoint @ rows, adjoint @ products


def solve_quotient(
    samples: Sequence[Sample],
    context: FitContext,
    fixed: Array,
    polynomials: Polynomials,
    sizes: Array,
    ridge: float,
    *,
    at_solves: bool = False,
) -> SolvedQuotient:
    """With the previous D as D′, which is 1 at first, minimise repeatedly

        Σ_i ‖w_i (N − Y_i D) / D′‖² + ridge² Σ_k ‖z_k / sizes_k‖² + (_ANCHOR · ridge)² n var(m)

    m(u) is the mean of D along the band, and its mean over the cube is held at 1. w_i is 1 / ‖Y_i‖ or, with a floor,
    1 / max(|Y_i|, floor · max |Y_i|). z_k are the coefficients of the k-th polynomial, in functions that are
    orthonormal under the samples' mean weight for D′ = 1, so the penalty is free of units.

    A loop may stop before it has told two close poles apart. Its fit is then right only at its solves, and `at_solves`
    takes the norms over those alone. The neighbouring samples make up for what is lost.

    N and D may share any factor that depends on u, and the last term settles it. To hold D near D′ instead would
    let that factor tell the other samples of one that is left out, whose error would then seem far too small.
    """
    rows = [
        _SampleRows(sample, norm, fixed, context, at_solves)
        for sample, norm in zip(samples, context.norms, strict=True)
    ]
    values = polynomials(context.points) * sizes
    grams = sum(sample.grams() for sample in rows) / np.array(len(rows))
    mixing = _orthonormalising(grams.real if context.real else grams)
    positions, weights = context.band.quadrature(fixed)
    mean = weights @ _functions(context.band.line(positions), fixed, context.real) @ mixing[0]
    mean = mean.real if context.real else mean
    anchors = _ANCHOR * ridge * sizes * np.sqrt(len(rows) / np.prod(2 * polynomials.degrees + 1, axis=1))
    previous = [np.ones(len(sample.weights)) for sample in rows]
    for _ in range(_ITERATIONS):
        parts = zip(*(sample.blocks(mixing, own) for sample, own in zip(rows, previous, strict=True)), strict=True)
        errors = LinearisedErrors(*(np.real(part) if context.real else np.array(part) for part in parts))
        equations = NormalEquations(errors, values, ridge, mean, anchors)
        denominators = values @ equations.solution[:, 0] @ mixing[0].T
        previous = [sample.functions @ own for sample, own in zip(rows, denominators, strict=True)]
        logs = [
            np.average(np.log(np.abs(own)), weights=sample.weights) for sample, own in zip(rows, previous, strict=True)
        ]
        scale = np.exp(np.mean(logs))
        previous = [own / scale for own in previous]

    def unmixed(coefficients: Array) -> Array:
        return np.asarray(np.einsum("efg,keg->kef", mixing, coefficients) / scale)

    whitened = Interpolant(polynomials, equations.solution * sizes[:, None, None])
    coefficients = Interpolant(polynomials, unmixed(whitened.coefficients))
    return SolvedQuotient(coefficients, unmixed(equations.left_out()), _sensitivities(whitened, errors, context.points))


def _orthonormalising(grams: Array) -> Array:
    """For each Gram matrix G (..., m, m), an M with Mᴴ G M = I."""
    lengths = np.sqrt(np.einsum("eff->ef", grams).real)
    energies, frames = np.linalg.eigh(grams / lengths[:, :, None] / lengths[:, None])
    return np.asarray(
        frames / lengths[:, :, None] / np.sqrt(np.maximum(energies, _DEPENDENT * energies[:, -1:]))[:, None]
    )


def _sensitivities(coefficients: Interpolant, errors: LinearisedErrors, points: Array) -> Array:
    """∂Y = (∂N − Y ∂D) / D, so the derivatives of the coefficients give its norm through the same forms."""
    squares = np.zeros(points.shape[1])
    for sample, point in enumerate(points):
        moved = coefficients(point + _SLOPE_STEP * np.eye(len(point))) - coefficients(point[None])
        slopes = moved.reshape(len(point), -1)
        squares += np.abs(((slopes.conj() @ errors.matrix(sample)) * slopes).sum(axis=1))
    return np.sqrt(squares / squares.max()) if squares.any() else np.ones(len(squares))
