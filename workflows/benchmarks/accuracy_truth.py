"""The true response at scattered points, for accuracy.py. It is made from direct solves, with no rational fit."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.polynomial import legendre
from scipy.stats import qmc

POINTS = 50
_NODES = legendre.leggauss(16)[0]
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(8)


def squares(values):
    return (np.abs(values) ** 2).reshape(len(values), -1).sum(axis=1)


class Direct:
    """A study's solver. Only the `matrices` kind has a `system`."""

    def __init__(self, study, solver):
        self.band, self.box, self.system, self._solver = study.band, study.box, getattr(solver, "system", None), solver

    def values(self, s, point):
        return self.box.named(tuple(point)) | {"s": complex(s)}

    def state(self, s, point):
        values, system = self.values(s, point), self.system
        return self._solver.linear.solve(system.operator.coefficients(values), system.input.dense(values))

    def __call__(self, s, point):
        """Outputs (len(s), outputs, inputs)."""
        return np.array([solution.output for solution in self._solver.solve(s, self.box.named(tuple(point)))])


class Galerkin:
    """The system projected on a real orthonormal basis of states. A whole state is given in its coordinates."""

    def __init__(self, direct):
        system = direct.system
        assert system.input.constant and (system.output is None or system.output.constant)
        self._direct, self._input = direct, system.input.dense({})
        self.basis = np.zeros((len(self._input), 0))
        self._images = [self.basis for _ in system.operator.matrices]

    def grow(self):
        """Solve where the residual is largest among fresh candidates, again and again; yield the miss at each."""
        direct, rng = self._direct, np.random.default_rng(0)
        for step in count():
            cube = rng.uniform(-1, 1, (64, 1 + direct.box.dimension))
            s, points = direct.band.line((cube[:, 0] + 1) / 2), direct.box.from_cube(cube[:, 1:])
            worst, guess = self._worst(s, points) if step else (0, 0)
            state = direct.state(s[worst], points[worst])
            self._absorb(state)
            yield np.linalg.norm(state - guess) / np.linalg.norm(state)

    def __call__(self, s, point):
        reduced = self._by_modes(s, point) if len(s) > 64 else None
        if reduced is None:
            reduced = self._reduced(self._coefficients(s, [point] * len(s)))
        return reduced if self._output is None else self._output @ reduced

    def _by_modes(self, s, point):
        """Many frequencies from one eigendecomposition, or None if a plain solve disagrees, as for a model in s²."""
        rows = self._coefficients(s[[0, -1, len(s) // 2]], [point] * 3)
        first, last = (self._operators @ row for row in rows[:2])
        slopes, modes = np.linalg.eig(np.linalg.solve(first, last - first))
        loads = np.linalg.solve(first @ modes, self._load)
        modal = loads / (1 + np.outer((s - s[0]) / (s[-1] - s[0]), slopes))[:, :, None]
        reduced = np.einsum("rk,ski->sri", modes, modal, optimize=True)
        plain = self._reduced(rows[2:])[0]
        return reduced if np.linalg.norm(reduced[len(s) // 2] - plain) <= 1e-7 * np.linalg.norm(plain) else None

    def _coefficients(self, s, points):
        operator, values = self._direct.system.operator, self._direct.values
        return np.array([operator.coefficients(values(*pair)) for pair in zip(s, points, strict=True)])

    def _reduced(self, coefficients):
        return np.array([np.linalg.solve(self._operators @ row, self._load) for row in coefficients])

    def _worst(self, s, points):
        coefficients = self._coefficients(s, points)
        reduced = self._reduced(coefficients)
        weighted = np.einsum("ck,cri->krci", coefficients, reduced).reshape(-1, reduced[:, 0].size)
        applied = (np.hstack(self._images) @ np.ascontiguousarray(weighted).view(float)).view(complex)
        residuals = applied.reshape(len(applied), len(s), -1) - self._input[:, None]
        worst = np.argmax(squares(residuals.swapaxes(0, 1)))
        return worst, self.basis @ reduced[worst]

    def _absorb(self, state):
        system, new = self._direct.system, np.hstack([state.real, state.imag]) / np.linalg.norm(state)
        directions, sizes, _ = np.linalg.svd(new - self.basis @ (self.basis.T @ new), full_matrices=False)
        new = directions[:, sizes > 1e-11]
        new = np.linalg.qr(new - self.basis @ (self.basis.T @ new))[0]
        self.basis = np.hstack([self.basis, new])
        pairs = zip(self._images, system.operator.matrices, strict=True)
        self._images = [np.hstack([image, matrix @ new]) for image, matrix in pairs]
        self._operators = np.stack([self.basis.T @ image for image in self._images], axis=-1).astype(complex)
        self._load = self.basis.T @ self._input
        self._output = system.output and system.output.at({}) @ self.basis


def reference_for(direct, accuracy=1e-6):
    """A Galerkin model that predicted the states of its last four solves so well."""
    model, misses = Galerkin(direct), []
    for miss in model.grow():
        misses.append(miss)
        if max(misses[-4:]) < accuracy:
            return model


@dataclass(frozen=True)
class Curve:
    """A response over the positions 0 to 1 of a band, as a Legendre series on each panel."""

    edges: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, response, accuracy):
        """Halve panels until the last terms on each are below `accuracy` times the response's norm."""

        def series(left, right):
            return np.tensordot(_TO_COEFFICIENTS, response(left + (right - left) * (_NODES + 1) / 2), 1)

        panels = {(k / 4, (k + 1) / 4): series(k / 4, (k + 1) / 4) for k in range(4)}
        while True:
            mean_squares = 1 / (2 * np.arange(len(_NODES)) + 1)
            terms = {(a, b): (b - a) * mean_squares * squares(c) for (a, b), c in panels.items()}
            left, right = max(terms, key=lambda panel: terms[panel][-2:].sum())
            if terms[left, right][-2:].sum() <= accuracy**2 * np.sum(list(terms.values())):
                order = sorted(panels)
                return cls(np.r_[[a for a, _ in order], 1], np.array([panels[panel] for panel in order]))
            del panels[left, right]
            for half in (left, (left + right) / 2), ((left + right) / 2, right):
                panels[half] = series(*half)

    def __call__(self, positions):
        panel = np.searchsorted(self.edges, positions) - 1
        local = 2 * (positions - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return np.einsum("nk,nk...->n...", legendre.legvander(local, len(_NODES) - 1), self.coefficients[panel])

    def quadrature(self, poles=()):
        """Positions and weights on its own panels, graded further toward these poles, which are given as positions."""
        edges = [self.edges]
        for pole in poles:
            centre = np.clip(pole.real, 0, 1)
            steps = max(abs(pole - centre), 1e-10) * 4.0 ** np.arange(17)
            edges.append(centre + np.outer([-1, 1], steps[steps < 0.1]).ravel())
        edges = np.unique(np.clip(np.concatenate(edges), 0, 1))
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + _GAUSS_NODES)).ravel(), (half * _GAUSS_WEIGHTS).ravel()


@dataclass(frozen=True)
class Truth:
    """A curve at each of the points. A whole state is held in the coordinates of `basis`.

    `doubts` is each curve's own error against further direct solves, relative to the response's norm.
    """

    band: object
    points: np.ndarray
    curves: list
    basis: np.ndarray | None
    doubts: np.ndarray

    @classmethod
    def of(cls, direct, response, accuracy):
        """`response` is `direct`, or a Galerkin model that stands in for it."""
        band, box, rng = direct.band, direct.box, np.random.default_rng(1)
        points = box.from_cube(2 * qmc.LatinHypercube(box.dimension, seed=rng).random(POINTS) - 1)
        basis = response.basis if direct.system and not direct.system.output else None
        curves = [Curve.of(lambda t, p=point: response(band.line(t), p), accuracy) for point in points]
        doubts = []
        for point, curve in zip(points, curves, strict=True):
            positions, weights = curve.quadrature()
            values = curve(positions)
            # The highest peak, and three frequencies drawn evenly.
            tried = np.r_[np.argmax(squares(values)), rng.choice(len(weights), 3, p=weights)]
            claimed = values[tried] if basis is None else basis @ values[tried]
            exact = direct(band.line(positions[tried]), point)
            scale = np.maximum(squares(exact), weights @ squares(values))
            doubts.append(np.sqrt(np.max(squares(claimed - exact) / scale)))
        return cls(band, points, curves, basis, np.array(doubts))

    def errors(self, response):
        """The relative L2 error at each point of `response(s, point)`, which is in the truth's coordinates."""
        pairs = zip(self.points, self.curves, strict=True)
        return np.array([self._error(lambda s, p=point: response(s, p), curve) for point, curve in pairs])

    def surrogate_errors(self, surrogate):
        """The same for one of ours, whose own peaks are resolved as well."""
        errors = []
        for point, curve in zip(self.points, self.curves, strict=True):
            model = surrogate.at(point)
            if self.basis is not None:
                terms = self.coordinates(np.concatenate([model.residues, model.polynomial]))
                model = replace(model, residues=terms[: len(model.poles)], polynomial=terms[len(model.poles) :])
            errors.append(self._error(model, curve, self.band.position(model.poles)))
        return np.array(errors)

    def coordinates(self, states):
        """States (k, n, inputs) in the basis, followed by coordinates for all that lies outside it."""
        columns = np.ascontiguousarray(np.hstack(list(states)), dtype=complex).view(float)
        inside = self.basis.T @ columns
        outside = (columns - self.basis @ inside).view(complex)
        sizes, directions = np.linalg.eigh(outside.conj().T @ outside)
        both = np.vstack([inside.view(complex), np.sqrt(np.abs(sizes))[:, None] * directions.conj().T])
        return np.array(np.hsplit(both, len(states)))

    def _error(self, response, curve, poles=()):
        positions, weights = curve.quadrature(poles)
        exact, difference = curve(positions), np.array(response(self.band.line(positions)), dtype=complex)
        difference[:, : exact.shape[1]] -= exact
        return np.sqrt((weights @ squares(difference)) / (weights @ squares(exact)))
