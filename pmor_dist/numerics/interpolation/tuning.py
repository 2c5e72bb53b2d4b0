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
"""Each likelihood costs the cube of the points, and a subset is enough for d + 1 unknowns."""

_MOST_COMPONENTS = 32
"""The data are cut to their leading principal components, so that the cost does not grow with the output."""

_TREND_ROUND_OFF = 1e-13
"""Data that the trend explains to this share say nothing of the scales."""

_USUAL_SCALE = 0.5
"""The prior's centre: a correlation length of 2, the side of the cube."""

_PRIOR_WEIGHT = 0.15
"""Weak, so that the prior decides only where there are too few samples to."""

_START_SCALES = [0.3, 1, 3, 9]
"""Over √d. The likelihood has several maxima, so the search starts from the best of these, from smooth to rough."""

_START_NUGGET = 1e-6
"""Nearly interpolating, yet large enough for every start to be factorised."""

_LEAST_SCALE = 3e-3
"""Here a parameter has next to no effect on the kernel."""

_MOST_SCALE = 50
"""A correlation length of a hundredth of the cube's side. Samples are seldom denser."""

_MOST_NUGGET = 0.1
"""With more, a rough function could be explained away as noise."""

_SEARCH_OPTIONS = {"maxfun": 25, "ftol": 1e-3}
"""A rough optimum will do: the leave-one-out error chooses among the kernels afterwards."""

_RESCALED_NUGGET = 1e-9
"""The tuned nugget belongs to other data, so a rescaled kernel all but interpolates."""


def tuned_kernel(family: str, design: Design, values: Array) -> Kernel:
    """The radial kernel under which the values (n, ...) are likeliest, all their entries sharing one variance.

    With the kernel matrix K, the m trend functions F, the precision P and the data Y, it minimises

        (n − m) log tr(Yᵀ P Y) + log det K + log det(Fᵀ K⁻¹ F) + _PRIOR_WEIGHT · Σ log²(scale_i / _USUAL_SCALE)

    which is the restricted likelihood with a log-normal prior. The unknowns are log(scales) and log(nugget) / 4.
    """
    n, d = design.points.shape
    if n > _MOST_POINTS:
        chosen = np.linspace(0, n - 1, _MOST_POINTS).astype(int)
        return tuned_kernel(family, Design(design.points[chosen]), values[chosen])
    flat = np.ascontiguousarray(values, dtype=complex).reshape(n, -1).view(float)
    functions = trend(design.points, design.linear)
    rest = flat - functions @ (design.trend_inverse @ flat)
    degrees_of_freedom = n - functions.shape[1]
    if degrees_of_freedom < 2 or np.linalg.norm(rest) <= _TREND_ROUND_OFF * np.linalg.norm(flat):
        return Kernel(family, np.full(d, _USUAL_SCALE))
    energies, frame = np.linalg.eigh(rest @ rest.T)
    data = frame[:, -_MOST_COMPONENTS:] * np.sqrt(np.maximum(energies[-_MOST_COMPONENTS:] / energies[-1], 0))
    squared_differences = ((design.points[:, None] - design.points) ** 2).reshape(n * n, d)
    radial = Kernel(family, np.ones(d))

    def cost(x: Array) -> tuple[float, Array]:
        squares, nugget = np.exp(2 * x[:d]), np.exp(4 * x[d])
        gram, slope = radial.profile((squared_differences @ squares).reshape(n, n))
        factor, failed = lapack.dpotrf(gram + nugget * np.eye(n), lower=True)
        if failed:
            return 1e10, np.zeros(d + 1)
        half = lapack.dtrtri(factor, lower=True)[0]
        frame, triangle = np.linalg.qr(half @ functions)
        root = half - frame @ (frame.T @ half)
        white = root @ data
        weights, energy = root.T @ white, (white**2).sum()
        value = (
            degrees_of_freedom * np.log(energy) + 2 * np.log(np.abs(np.r_[np.diag(factor), np.diag(triangle)])).sum()
        )
        inner = root.T @ root - degrees_of_freedom / energy * (weights @ weights.T)
        gradient = np.r_[2 * squares * ((inner * slope).ravel() @ squared_differences), 4 * nugget * np.trace(inner)]
        from_prior = np.r_[x[:d] - np.log(_USUAL_SCALE), 0]
        return (value + _PRIOR_WEIGHT * from_prior @ from_prior) / n, (gradient + 2 * _PRIOR_WEIGHT * from_prior) / n

    starts = [
        np.r_[np.full(d, np.log(scale)), np.log(_START_NUGGET) / 4] for scale in np.array(_START_SCALES) / np.sqrt(d)
    ]
    bounds = [(np.log(_LEAST_SCALE), np.log(_MOST_SCALE))] * d + [
        (np.log(SMALLEST_NUGGET) / 4, np.log(_MOST_NUGGET) / 4)
    ]
    start = min(starts, key=lambda x: cost(x)[0])
    found = minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B", options=_SEARCH_OPTIONS)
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
    return [replace(k, scales=factor * k.scales, nugget=_RESCALED_NUGGET) for k in radial for factor in factors]
