"""A compact, real and stable model of a response on the band.

The sharp resonances keep their poles. What is left is smooth, and gets as few poles as it needs: they are added where
the error is largest and moved by vector fitting (Gustavsen and Semlyen 1999), with the denominator held to norm one.
Every least-squares problem is damped, so no accuracy is bought with large terms that cancel on the band.
"""

from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.export.real_model import RealModel, real_basis, real_rows
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm

_SHARP = 0.02  # a peak's half-width, as a share of the band
_MOST_FREE_POLES = 150
_RELOCATIONS = 4
_DIRECTIONS = 12  # combinations of the entries that steer the poles
_FURTHEST = 1e4  # times the band's top


@dataclass(frozen=True)
class _Fit:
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
class _Problem:
    """Approximate `response` (entries × 1, of norm 1) on `band` to the error `goal`."""

    response: PoleResidue
    band: Band
    goal: float

    def nodes(self, poles: Array) -> tuple[Array, Array, Array]:
        """Positions, weights and the response (nodes, entries), on a grid that also resolves these poles."""
        every = np.concatenate([self.response.poles, poles, poles.conj()])
        positions, weights = self.band.quadrature(every, panels=64 + 2 * len(poles))
        return positions, weights, self.response(self.band.line(positions))[..., 0]

    def damped_basis(self, s: Array, weights: Array, poles: Array) -> tuple[Array, Array, Array]:
        """Q and R of the normalised basis with the damping below it, without Q's rows for that, and the norms."""
        rows = real_rows(real_basis(s, poles), weights)
        norms = np.linalg.norm(rows, axis=0)
        q, r = np.linalg.qr(np.vstack([rows / norms, self.goal / 10 * np.eye(len(norms))]))
        return q[: len(rows)], r, norms

    def fit(self, fixed: Array, free: Array) -> _Fit:
        poles = np.concatenate([fixed, free])
        positions, weights, values = self.nodes(poles)
        s = self.band.line(positions)
        q, r, norms = self.damped_basis(s, weights, poles)
        coefficients = np.linalg.solve(r, q.T @ real_rows(values, weights)) / norms[:, None]
        misfit = np.linalg.norm(real_basis(s, poles) @ coefficients - values, axis=1)
        return _Fit(fixed, free, coefficients, l2_norm(misfit, weights), positions, misfit)

    def relocated(self, fixed: Array, free: Array) -> Array:
        """The zeros of the σ with the free poles for which σ · response is closest to a model with all the poles."""
        poles = np.concatenate([fixed, free])
        positions, weights, values = self.nodes(poles)
        s = self.band.line(positions)
        q = self.damped_basis(s, weights, poles)[0]

        def unexplained(columns: Array) -> Array:
            rows = real_rows(columns, weights)
            rows -= q @ (q.T @ rows)
            return rows

        if values.shape[1] > _DIRECTIONS:
            values = values @ np.linalg.svd(unexplained(values), full_matrices=False)[2][:_DIRECTIONS].T
        _, r, norms = self.damped_basis(s, weights, free)
        whitening = np.linalg.inv(r) / norms[:, None]
        basis = real_basis(s, free) @ whitening
        triangles: list[Array] = [
            np.asarray(np.linalg.qr(unexplained(entry[:, None] * basis), mode="r")) for entry in values.T
        ]
        # Directions that the damping has shrunk to nothing would otherwise pass for a perfect σ.
        triangles.append(self.goal**2 / 100 * whitening * norms[:, None])
        sigma = whitening @ np.linalg.svd(np.vstack(triangles), full_matrices=False)[2][-1]
        a, b, c, d = RealModel(free, sigma[:, None, None]).matrices()
        return self.stable(np.linalg.eigvals(a - b @ c / (d.item() or 1e-300)), conjugates=True)

    def stable(self, poles: Array, conjugates: bool = False) -> Array:
        """The poles mirrored into the upper left quarter of the plane, off its edges and not absurdly far."""
        poles = poles.astype(complex)
        poles = np.where(np.abs(poles.imag) < 1e-7 * np.abs(poles), poles.real, poles)
        poles = poles[poles.imag >= 0] if conjugates else poles.real + 1j * np.abs(poles.imag)
        reach = _FURTHEST * np.abs(self.band.line([0, 1])).max()
        poles = poles * (reach / np.maximum(np.abs(poles), reach))
        # An undamped pole gets the damping that changes its term by a small part of the goal.
        gap = np.abs(poles - self.band.line(np.clip(self.band.position(poles).real, 0, 1)))
        least = np.maximum(self.goal / 10 * gap, 1e-13 * np.maximum(np.abs(poles), reach * 1e-12))
        return np.asarray(-np.maximum(np.abs(poles.real), least) + 1j * poles.imag)

    def grown(self, fit: _Fit) -> _Fit:
        """A fit with more free poles: one at first, then pairs where the error is largest."""
        count = 1 + len(fit.free) // 4
        misfit, added = fit.misfit.copy(), []
        for _ in range(count):
            worst = fit.positions[np.argmax(misfit)]
            width = 0.1 / count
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
    positions, weights = band.quadrature(response.poles, panels=64)
    rows = real_rows(response(band.line(positions)).reshape(len(positions), -1), weights)
    norm = float(np.linalg.norm(rows))
    if norm == 0:
        return RealModel(np.zeros(0, complex), np.zeros((1, *response.shape)))
    # However many entries there are, they span no more functions than the response has terms.
    _, sigma, directions = np.linalg.svd(rows, full_matrices=False)
    directions = directions[sigma > goal / 100 * norm]

    def reduced(terms: Array) -> Array:
        return np.expand_dims(terms.reshape(len(terms), directions.shape[1]) @ directions.T / norm, -1)

    problem = _Problem(
        replace(response, residues=reduced(response.residues), polynomial=reduced(response.polynomial)), band, goal
    )
    sharp = _distinct(problem.stable(resonances[band.clearance(resonances) < _SHARP]))
    fit = _smallest_fit(problem, sharp)
    if fit.error > 10 * goal:  # the remainder may be richer than any search finds, so try its own poles
        own = _smallest_fit(problem, _distinct(problem.stable(response.poles)))
        fit = own if own.error < fit.error / 2 else fit
    model = RealModel(fit.poles, (norm * fit.coefficients @ directions).reshape(-1, *response.shape))
    return model.truncated(band, norm * max(goal, fit.error) / 4)


def _smallest_fit(problem: _Problem, sharp: Array) -> _Fit:
    """Grow until the goal is met, or until more poles stop paying for themselves."""
    best = latest = problem.fit(sharp, sharp[:0])
    setbacks = 0
    for _ in range(_MOST_FREE_POLES):
        # Close to the goal what is left is the surrogate's own noise; far from it a delay may need many poles at once.
        close = best.error <= 10 * problem.goal
        if best.error <= problem.goal or setbacks >= (3 if close else 12) or len(latest.free) >= _MOST_FREE_POLES:
            break
        latest = problem.grown(latest)
        setbacks += 1
        growth = (len(latest.poles) + 1) / (len(best.poles) + 1)
        if latest.error < best.error * min(0.8, growth ** (-3 if close else -0.5)):
            best, setbacks = latest, 0
    return best


def _distinct(poles: Array) -> Array:
    """One of each group of poles that lie much closer together than their peaks are wide."""
    close = np.abs(poles[:, None] - poles) <= 1e-6 * np.abs(poles.real)
    return np.compress(~np.tril(close, -1).any(axis=1), poles)
