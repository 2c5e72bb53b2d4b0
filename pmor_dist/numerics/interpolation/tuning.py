"""The scales of a kernel, from the data: a parameter that does not matter gets a scale near zero."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.kernels import SMALLEST_NUGGET, Kernel, trend
from pmor_dist.numerics.interpolation.kriging import Design

_MOST_POINTS = 200
_USUAL_SCALE = 0.5
_PRIOR_WEIGHT = 0.15


def tuned_kernel(family: str, design: Design, values: Array) -> Kernel:
    """The radial kernel under which the values (n, ...) are likeliest, all their entries sharing one variance."""
    n, d = design.points.shape
    if n > _MOST_POINTS:
        chosen = np.linspace(0, n - 1, _MOST_POINTS).astype(int)
        return tuned_kernel(family, Design(design.points[chosen]), values[chosen])
    flat = np.ascontiguousarray(values, dtype=complex).reshape(n, -1).view(float)
    functions = trend(design.points, design.linear)
    rest = flat - functions @ (design.trend_inverse @ flat)
    freedom = n - functions.shape[1]
    if freedom < 2 or np.linalg.norm(rest) <= 1e-13 * np.linalg.norm(flat):
        return Kernel(family, np.full(d, _USUAL_SCALE))
    energies, frame = np.linalg.eigh(rest @ rest.T)
    data = frame[:, -32:] * np.sqrt(np.maximum(energies[-32:] / energies[-1], 0))
    gaps = ((design.points[:, None] - design.points) ** 2).reshape(n * n, d)
    radial = Kernel(family, np.ones(d))

    def cost(x: Array) -> tuple[float, Array]:
        squares, nugget = np.exp(2 * x[:d]), np.exp(4 * x[d])
        gram, slope = radial.profile((gaps @ squares).reshape(n, n))
        factor, failed = lapack.dpotrf(gram + nugget * np.eye(n), lower=True)
        if failed:
            return 1e10, np.zeros(d + 1)
        half = lapack.dtrtri(factor, lower=True)[0]
        frame, triangle = np.linalg.qr(half @ functions)
        root = half - frame @ (frame.T @ half)
        white = root @ data
        weights, energy = root.T @ white, (white**2).sum()
        value = freedom * np.log(energy) + 2 * np.log(np.abs(np.r_[np.diag(factor), np.diag(triangle)])).sum()
        inner = root.T @ root - freedom / energy * (weights @ weights.T)
        gradient = np.r_[2 * squares * ((inner * slope).ravel() @ gaps), 4 * nugget * np.trace(inner)]
        away = np.r_[x[:d] - np.log(_USUAL_SCALE), 0]
        return (value + _PRIOR_WEIGHT * away @ away) / n, (gradient + 2 * _PRIOR_WEIGHT * away) / n

    starts = [np.r_[np.full(d, np.log(scale)), np.log(1e-6) / 4] for scale in np.array([0.3, 1, 3, 9]) / np.sqrt(d)]
    bounds = [(np.log(3e-3), np.log(50))] * d + [(np.log(SMALLEST_NUGGET) / 4, np.log(0.1) / 4)]
    start = min(starts, key=lambda x: cost(x)[0])
    found = minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"maxfun": 25, "ftol": 1e-3})
    # Rounded, so that round-off in the data seldom reaches the choice of points.
    x = np.round(found.x, 2)
    return Kernel(family, np.exp(x[:d]), float(np.exp(4 * x[d])))


def tuned_kernels(design: Design, values: Array) -> list[Kernel]:
    """A rough kernel, a smooth one, hats and polynomials, for held-out error to choose from."""
    gauss, matern = (tuned_kernel(family, design, values) for family in ("gauss", "matern"))
    shares = matern.scales / (np.linalg.norm(matern.scales) or 1)
    polynomials = [Kernel("quadratic", np.sqrt(shares)), Kernel("quartic", shares)] if design.linear else []
    return [matern, gauss, Kernel("hats", matern.scales), *polynomials]


def rescaled(kernels: Sequence[Kernel], factors: Sequence[float]) -> list[Kernel]:
    """The radial ones among the kernels at other scales, for data that are like those they were tuned to."""
    radial = [kernel for kernel in kernels if kernel.radial]
    return [replace(k, scales=factor * k.scales, nugget=1e-9) for k in radial for factor in factors]
