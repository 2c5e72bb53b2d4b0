"""A compact, real and stable model of a response on the band.

The sharp resonances keep their poles. What is left is smooth, and gets as few poles as it needs: they are added where
the error is largest and moved by vector fitting (Gustavsen and Semlyen 1999), with the denominator held to norm one.
Every least-squares problem is damped, so no accuracy is bought with large terms that cancel on the band.
"""

from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.export.real_model import RealModel, real_basis, zeros_of
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.peaks import distance_to_line
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm
from pmor_dist.numerics.rational.real_form import in_left_half, in_upper_half, real_rows

_SHARP = 0.02
"""A pole whose half-width is below this share of the band is kept as it is: a search would hardly find it again."""

_MOST_FREE_POLES = 150
"""Bounds the time of the search and the order of the model."""

_RELOCATIONS = 4
"""Steps of vector fitting after each growth. Few, since the next growth goes on from them."""

_DIRECTIONS = 12
"""All entries share their poles, so this many principal components of them steer the relocation."""

_FURTHEST = 1e4
"""Poles are pulled in to this multiple of the band's top; further ones only make the model stiff."""

_DAMPING = 0.1
"""Damping, of least squares and of undamped poles, is this share of the goal, so that it costs little of it."""

_NEGLIGIBLE = 0.01
"""Combinations of entries below this share of the goal are not fitted."""

_TRUNCATION = 0.25
"""The share of the error that may go to saving states; added in quadrature, it is 3% more."""

_PANELS = 64
"""Equal panels of the quadrature. Each pole adds two, so that the nodes outnumber the unknowns."""

_NEARLY_REAL = 1e-7
"""A pair with |Im λ| below this share of |λ| is a double real pole that round-off has split."""

_NEW_WIDTH = 0.1
"""The half-widths of one growth's new poles add up to this share of the band: what is left is smooth."""

_CLOSE = 10
"""Within this multiple of the goal, what is left is likely the surrogate's own noise."""

_PATIENCE_CLOSE, _PATIENCE_FAR = 3, 12
"""Failed growths before the search ends, close to the goal and far from it, where a delay may need many poles."""

_RATE_CLOSE, _RATE_FAR = 3, 0.5
"""The power of the order by which the error must fall, close and far: noise is not worth many states."""

_PROGRESS = 0.8
"""A larger model must also cut the error to this share, however few poles it adds."""

_COINCIDENT = 1e-6
"""Poles within this share of their half-width make the same peak, and a singular basis."""


@dataclass(frozen=True)
class _Approximant:
    """The best coefficients (n, entries) for these poles, the relative error, and its size at each position."""

    fixed: Array
    free: Array
    coefficients: Array
    error: float
    positions: Array
    misfit: Array

    @property
    def poles(self) -> Array:
        return np.concatenate([self.fixed, self.free])


@dataclass(frozen=True)
class _RefitProblem:
    """Approximate `response` (entries × 1, of norm 1) on `band` to the error `goal`."""

    response: PoleResidue
    band: Band
    goal: float

    def nodes(self, poles: Array) -> tuple[Array, Array, Array]:
        """Positions, weights and the response (nodes, entries), on a grid that also resolves these poles."""
        every = np.concatenate([self.response.poles, poles, poles.conj()])
        positions, weights = self.band.quadrature(every, panels=_PANELS + 2 * len(poles))
        return positions, weights, self.response(self.band.line(positions))[..., 0]

    def damped_basis(self, s: Array, weights: Array, poles: Array) -> tuple[Array, Array, Array]:
        """Q and R of the normalised basis with the damping below it, without Q's rows for that, and the norms."""
        rows = real_rows(real_basis(s, poles), np.sqrt(weights))
        norms = np.linalg.norm(rows, axis=0)
        q, r = np.linalg.qr(np.vstack([rows / norms, _DAMPING * self.goal * np.eye(len(norms))]))
        return q[: len(rows)], r, norms

    def fit(self, fixed: Array, free: Array) -> _Approximant:
        poles = np.concatenate([fixed, free])
        positions, weights, values = self.nodes(poles)
        s = self.band.line(positions)
        q, r, norms = self.damped_basis(s, weights, poles)
        coefficients = np.linalg.solve(r, q.T @ real_rows(values, np.sqrt(weights))) / norms[:, None]
        misfit = np.linalg.norm(real_basis(s, poles) @ coefficients - values, axis=1)
        return _Approximant(fixed, free, coefficients, l2_norm(misfit, weights), positions, misfit)

    def relocated(self, fixed: Array, free: Array) -> Array:
        """The zeros of the σ with the free poles for which σ · response is closest to a model with all the poles."""
        poles = np.concatenate([fixed, free])
        positions, weights, values = self.nodes(poles)
        s = self.band.line(positions)
        q = self.damped_basis(s, weights, poles)[0]

        def projected_off(columns: Array) -> Array:
            rows = real_rows(columns, np.sqrt(weights))
            rows -= q @ (q.T @ rows)
            return rows

        if values.shape[1] > _DIRECTIONS:
            values = values @ np.linalg.svd(projected_off(values), full_matrices=False)[2][:_DIRECTIONS].T
        _, r, norms = self.damped_basis(s, weights, free)
        whitening = np.linalg.inv(r) / norms[:, None]
        basis = real_basis(s, free) @ whitening
        triangles: list[Array] = [
            np.asarray(np.linalg.qr(projected_off(entry[:, None] * basis), mode="r")) for entry in values.T
        ]
        # Directions that the damping has shrunk to nothing would otherwise pass for a perfect σ.
        triangles.append((_DAMPING * self.goal) ** 2 * whitening * norms[:, None])
        sigma = whitening @ np.linalg.svd(np.vstack(triangles), full_matrices=False)[2][-1]
        return self.stable(zeros_of(free, sigma), conjugates=True)

    def stable(self, poles: Array, conjugates: bool = False) -> Array:
        """The poles mirrored into the upper left quarter of the plane, off its edges and not absurdly far."""
        poles = poles.astype(complex)
        poles = np.where(np.abs(poles.imag) < _NEARLY_REAL * np.abs(poles), poles.real, poles)
        poles = in_upper_half(poles, conjugates=conjugates)
        reach = _FURTHEST * np.abs(self.band.line([0, 1])).max()
        poles = poles * (reach / np.maximum(np.abs(poles), reach))
        # An undamped pole gets the damping that changes its term by a small part of the goal.
        gap = distance_to_line(self.band, poles)
        least = np.maximum(_DAMPING * self.goal * gap, 1e-13 * np.maximum(np.abs(poles), reach * 1e-12))
        return in_left_half(poles, least)

    def grown(self, fit: _Approximant) -> _Approximant:
        """A fit with more free poles: one at first, then pairs where the error is largest."""
        count = 1 + len(fit.free) // 4
        misfit, added = fit.misfit.copy(), []
        for _ in range(count):
            worst = fit.positions[np.argmax(misfit)]
            width = _NEW_WIDTH / count
            misfit[np.abs(fit.positions - worst) < width] = 0
            low, centre, high = self.band.line([worst - width, worst, worst + width])
            added.append(-abs(high - low) / 2 + 1j * centre.imag)
        free = self.stable(np.concatenate([fit.free, added]) if len(fit.free) else -np.abs(added))
        fits = [self.fit(fit.fixed, free)]
        for _ in range(_RELOCATIONS):
            fits.append(self.fit(fit.fixed, self.relocated(fit.fixed, fits[-1].free)))
            if fits[-1].error <= self.goal:
                break
        return min(fits, key=lambda candidate: candidate.error)


def refit(response: PoleResidue, resonances: Array, band: Band, goal: float) -> RealModel:
    """A real, stable model within about `goal` of the response, relative, or else the closest that was found."""
    positions, weights = band.quadrature(response.poles, panels=_PANELS)
    rows = real_rows(response(band.line(positions)).reshape(len(positions), -1), np.sqrt(weights))
    norm = float(np.linalg.norm(rows))
    if norm == 0:
        return RealModel(np.zeros(0, complex), np.zeros((1, *response.shape)))
    # However many entries there are, they span no more functions than the response has terms.
    _, sigma, directions = np.linalg.svd(rows, full_matrices=False)
    directions = directions[sigma > _NEGLIGIBLE * goal * norm]

    def reduced(terms: Array) -> Array:
        return np.expand_dims(terms.reshape(len(terms), directions.shape[1]) @ directions.T / norm, -1)

    problem = _RefitProblem(
        replace(response, residues=reduced(response.residues), polynomial=reduced(response.polynomial)), band, goal
    )
    sharp = _distinct(problem.stable(resonances[band.clearance(resonances) < _SHARP]))
    fit = _smallest_fit(problem, sharp)
    if fit.error > _CLOSE * goal:  # the remainder may be richer than any search finds, so try its own poles
        own = _smallest_fit(problem, _distinct(problem.stable(response.poles)))
        fit = own if own.error < fit.error / 2 else fit
    model = RealModel(fit.poles, (norm * fit.coefficients @ directions).reshape(-1, *response.shape))
    return model.truncated(band, norm * max(goal, fit.error) * _TRUNCATION)


def _smallest_fit(problem: _RefitProblem, sharp: Array) -> _Approximant:
    """Add poles until the goal is met, or several growths in a row have failed.

    A fit with k poles replaces the best, with k₀, if error / best error < min(_PROGRESS, ((k + 1) / (k₀ + 1))^−rate).
    """
    best = latest = problem.fit(sharp, sharp[:0])
    failures = 0
    for _ in range(_MOST_FREE_POLES):
        close = best.error <= _CLOSE * problem.goal
        patience, rate = (_PATIENCE_CLOSE, _RATE_CLOSE) if close else (_PATIENCE_FAR, _RATE_FAR)
        if best.error <= problem.goal or failures >= patience or len(latest.free) >= _MOST_FREE_POLES:
            break
        latest = problem.grown(latest)
        failures += 1
        growth = (len(latest.poles) + 1) / (len(best.poles) + 1)
        if latest.error < best.error * min(_PROGRESS, growth**-rate):
            best, failures = latest, 0
    return best


def _distinct(poles: Array) -> Array:
    """One of each group of poles that lie much closer together than their peaks are wide."""
    close = np.abs(poles[:, None] - poles) <= _COINCIDENT * np.abs(poles.real)
    return np.compress(~np.tril(close, -1).any(axis=1), poles)
