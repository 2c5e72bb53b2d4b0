"""Seeded families of made-up models, on which the error claim is put to the test."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.measure import resolving_positions


@dataclass(frozen=True)
class Specimen:
    """Solves (K + s·D + s²·M) X = B, Y = C·X·delay(s), where `matrices(point)` gives K, D, M, B and C."""

    band: Band
    box: Box
    tolerance: float
    matrices: Callable
    real: bool = True
    state: bool = True
    noise: float = 0.0
    delay: Callable | None = None
    sweep: int | None = None

    def exact(self, s, point):
        """Outputs (len(s), outputs, inputs) and states, by direct solves."""
        k, d, m, b, c = self.matrices(np.asarray(point))
        z = np.asarray(s)[:, None, None]
        states = np.linalg.solve(k + z * d + z**2 * m, b[None] + 0 * z)
        if self.delay:
            states = states * np.exp(-z * self.delay(np.asarray(point)))
        return c @ states, states

    def solve(self, s, point):
        output, state = (values[0] for values in self.exact([s], point))
        if self.noise:
            rng = np.random.default_rng(zlib.crc32(repr((s, point)).encode()))
            output, state = (
                x * (1 + self.noise * rng.standard_normal((*x.shape, 2)) @ [1, 1j]) for x in (output, state)
            )
        return (output, state) if self.state else output

    def poles(self, point):
        k, d, m, _, _ = self.matrices(np.asarray(point))
        if not m.any():
            return np.linalg.eigvals(-np.linalg.solve(d, k)).astype(complex)
        top = np.hstack([0 * k, np.eye(len(k))])
        return np.linalg.eigvals(np.vstack([top, -np.linalg.solve(m, np.hstack([k, d]))])).astype(complex)

    def error(self, fit, band, point, floor=None):
        """The true error of a fit at a point, on a quadrature that resolves the true peaks and the fit's.

        With a floor it is the largest entrywise error, on a grid that also resolves the fit's notches.
        """
        if floor is not None:
            s = band.line(resolving_positions(fit, band, floor, [self.poles(point)]))
            truth = self.exact(s, point)[0]
            return float((np.abs(fit(s) - truth) / np.maximum(np.abs(truth), floor * np.abs(truth).max())).max())
        positions, weights = band.quadrature(np.concatenate([fit.poles, self.poles(point)]))
        s = band.line(positions)
        truth = self.exact(s, point)[0]
        squares = [weights @ (np.abs(x) ** 2).sum(axis=(1, 2)) for x in (fit(s) - truth, truth)]
        return float(np.sqrt(squares[0] / squares[1]))

    def errors(self, surrogate, count=40, floor=None):
        points = self.box.from_cube(np.random.default_rng(12345).uniform(-1, 1, (count, self.box.dimension)))
        return np.array([self.error(surrogate.at(point), surrogate.band, point, floor) for point in points])


def _box(dimension, low, high, log=False):
    return Box(tuple(Parameter(f"p{axis}", low, high, log) for axis in range(dimension)))


def _springs(rng, n, groups):
    """A grounded chain with a few cross links, as one stiffness matrix for each run of springs."""
    links = [(i, i + 1, 1.0) for i in range(n - 1)] + [(*rng.choice(n, 2, replace=False), 0.02) for _ in range(3)]
    parts = np.zeros((groups, n, n))
    parts[0, 0, 0] = 1
    for i, j, size in links:
        edge = np.eye(n)[i] - np.eye(n)[j]
        parts[min(i, j) * groups // n] += size * rng.uniform(0.3, 1.7) * np.outer(edge, edge)
    return parts


def structure(rng, *, dimension=None, ports=1, damping=None, modes=None, spread=None, mix=None):
    """Masses and springs; each parameter scales the stiffness of one stretch. Modes enter and leave the band."""
    dimension = dimension or int(rng.integers(1, 4))
    n, modes = int(rng.integers(24, 40)), modes or int(rng.integers(3, 9))
    parts, m = _springs(rng, n, dimension + 1), np.diag(rng.uniform(0.5, 1.5, n))
    omega = np.sqrt(eigh(parts.sum(axis=0), m, eigvals_only=True))
    zeta = 10 ** rng.uniform(-2.5, -1.3) if damping is None else damping
    top, unit = omega[modes] * rng.uniform(0.85, 1), 10 ** rng.uniform(-1, 5)
    d = zeta * (top / 3 * m + parts.sum(axis=0) / top)
    b = np.eye(n)[:, rng.choice(np.arange(3, n), ports, replace=False)]
    c = b.T if ports > 1 else np.eye(n)[rng.choice(np.arange(3, n), int(rng.integers(1, 4)), replace=False)]

    def matrices(p):
        factors = np.r_[1 + (mix(p) if mix else p), 1]
        return np.tensordot(factors, parts, 1), d / unit, m / unit**2, b, c

    spread = spread or rng.uniform(0.1, 0.4)
    band = Band(unit * omega[0] * rng.choice([0, 0.5, 1.8]), unit * top)
    return Specimen(band, _box(dimension, -spread, spread), rng.choice([1e-2, 3e-2]), matrices)


def veering(rng):
    """Two weakly coupled chains, whose modes pass one another as one of them stiffens."""
    n, dimension = 12, int(rng.integers(1, 3))
    first, second = (_springs(rng, n, 1)[0] for _ in range(2))
    zero, edge = np.zeros((n, n)), np.eye(2 * n)[n - 1] - np.eye(2 * n)[-1]
    coupling, zeta = 10 ** rng.uniform(-2.5, -1.3), 10 ** rng.uniform(-2.5, -1.7)
    b, c = np.eye(2 * n)[:, [n - 2]] + 0.7 * np.eye(2 * n)[:, [-3]], np.eye(2 * n)[[n - 1, -1]]

    def matrices(p):
        k = np.block([[p[0] * first, zero], [zero, second]]) + coupling * p[-1] * np.outer(edge, edge)
        return k, zeta * (0.3 * np.eye(2 * n) + k), np.eye(2 * n), b, c

    return Specimen(Band(0.03, rng.uniform(0.6, 1)), _box(dimension, 0.5, 1.7), 1e-2, matrices)


def overdamping(rng):
    """A dashpot that takes modes from lightly damped to overdamped."""
    n = int(rng.integers(2, 12))
    parts, dashpot = _springs(rng, n, 2), np.diag(np.eye(n)[-1])
    b = np.eye(n)[:, [int(rng.integers(n))]]

    def matrices(p):
        return parts[0] * p[1] + parts[1], 0.02 * np.eye(n) + p[0] * dashpot, np.eye(n), b, np.eye(n)[[0, -1]]

    box = Box((Parameter("dashpot", 0.02, 8, log=True), Parameter("stiffness", 0.8, 1.3)))
    return Specimen(Band(0, rng.uniform(0.8, 1.5)), box, 2e-2, matrices, state=bool(rng.integers(2)))


def many_ports(rng):
    return structure(rng, ports=int(rng.integers(4, 9)))


def outputs_only(rng):
    return replace(structure(rng, dimension=int(rng.integers(1, 3))), state=False, real=bool(rng.integers(2)))


def noisy(rng):
    base = structure(rng, dimension=int(rng.integers(1, 3)))
    return replace(base, noise=base.tolerance * 10 ** rng.uniform(-3, -1.3), state=bool(rng.integers(2)))


def diffusion(rng):
    """Heat flow over six decades of frequency, with film coefficients over three."""
    n, dimension = 40, int(rng.integers(1, 4))
    k, capacity = _springs(rng, n, 1)[0] * 30, np.diag(10 ** rng.uniform(-2, 1, n))
    k[0, 0] -= 29.99
    films = [np.diag(rng.random(n) < 0.1) + np.diag(np.eye(n)[-1 - axis]) for axis in range(dimension)]
    b, c = np.eye(n)[:, [n // 3]], np.eye(n)[[n // 3, n // 2, n - 1]]

    def matrices(p):
        return k + np.tensordot(p, films, 1), capacity, 0 * k, b, c

    return Specimen(Band(1e-3, 1e3, log=True), _box(dimension, 1e-2, 10, log=True), 1e-2, matrices)


def decades(rng):
    """Resonances spread over four decades, each with its own dependence on the parameters."""
    n, dimension = int(rng.integers(5, 11)), int(rng.integers(1, 4))
    omega, zeta = 10 ** np.sort(rng.uniform(0.8, 5.2, n)), 10 ** rng.uniform(-2.3, -0.7, n)
    slopes, frame = rng.uniform(-0.2, 0.2, (n, dimension)), np.linalg.qr(rng.standard_normal((n, n)))[0]
    b, c = frame @ (omega * rng.uniform(0.3, 1, n))[:, None], (omega * rng.standard_normal((2, n))) @ frame.T

    def matrices(p):
        w = omega * np.exp(slopes @ p)
        return *(frame @ np.diag(x) @ frame.T for x in (w**2, 2 * zeta * w, np.ones(n))), b, c

    band = Band(10 / (2 * np.pi), 1e5 / (2 * np.pi), "Hz", log=True)
    return Specimen(band, _box(dimension, -1, 1), 1e-2, matrices, state=bool(rng.integers(2)))


def delayed(rng):
    """A structure heard from a distance that depends on the first parameter."""
    base = structure(rng, dimension=int(rng.integers(1, 3)), modes=3)
    lag = rng.uniform(3, 15) / base.band.high
    return replace(base, delay=lambda p: lag * (1 + p[0]), state=bool(rng.integers(2)))


def flat_on_axes(rng):
    """Nothing changes along any axis through the centre."""
    dimension = int(rng.integers(2, 4))
    return structure(rng, dimension=dimension, modes=3, spread=1, mix=lambda p: 0.3 * np.prod(p) * np.eye(dimension)[0])


def local_bump(rng):
    """A stiffness that changes in one spot of the box only."""
    centre, width = rng.uniform(-0.7, 0.7, 2), rng.uniform(0.2, 0.35)

    def mix(p):
        return 0.05 * p + 0.1 * np.exp(-((p - centre) ** 2).sum() / width**2)

    return structure(rng, dimension=2, modes=3, spread=1, damping=0.03, mix=mix)


def undamped(rng):
    """An eigenvalue problem with no damping and no offset given."""
    n, dimension = 30, int(rng.integers(1, 3))
    parts, b, c = _springs(rng, n, dimension + 1), rng.standard_normal((n, 1)), rng.standard_normal((2, n))
    values = np.linalg.eigvalsh(parts.sum(axis=0))

    def matrices(p):
        return np.tensordot(np.r_[p, 1], parts, 1), -np.eye(n), np.zeros((n, n)), b, c

    return Specimen(
        Band(values[2], values[int(rng.integers(6, 11))], "none"), _box(dimension, 0.7, 1.4), 1e-2, matrices
    )


def hysteretic(rng):
    """Complex stiffness, so the system is not real; four to six parameters, of which some do nothing."""
    dimension = int(rng.integers(4, 7))
    matters = rng.permutation(dimension) < 3
    base = structure(rng, dimension=dimension, damping=0, modes=4, spread=0.2, mix=lambda p: p * matters)
    loss = 1 + 1j * rng.uniform(0.02, 0.08)

    def matrices(p):
        k, *rest = base.matrices(p)
        return k * loss, *rest

    return replace(base, matrices=matrices, real=False)


FAMILIES = (
    structure, veering, overdamping, many_ports, outputs_only, noisy, diffusion,
    decades, delayed, flat_on_axes, local_bump, undamped, hysteretic,
)  # fmt: skip


def _swept(rng, outputs):
    """A structure or two veering chains in a modal code, which gives this many outputs and no state."""
    base = veering(rng) if rng.random() < 0.3 else structure(rng, dimension=int(rng.integers(1, 3)))
    n = len(base.matrices(np.array(base.box.point([0.0] * base.box.dimension)))[0])
    probes = np.eye(n)[rng.choice(np.arange(3, n), outputs, replace=False)]
    sweep = int(rng.choice([60, 100, 200]))
    return replace(base, matrices=lambda p: (*base.matrices(p)[:4], probes), state=False, sweep=sweep)


def swept_one_output(rng):
    return _swept(rng, 1)


def swept_many_outputs(rng):
    return _swept(rng, int(rng.integers(8, 17)))


def swept_awkward(rng):
    """What a check on few designs, or a sweep on an even grid, is likeliest to miss."""
    family = (local_bump, noisy, undamped, delayed, overdamping)[int(rng.integers(5))]
    return replace(family(rng), sweep=100)


SWEPT_FAMILIES = (swept_one_output, swept_many_outputs, swept_awkward)


def specimen(family, seed):
    return family(np.random.default_rng([zlib.crc32(family.__name__.encode()), seed]))
