"""Kernel regression on given points, with its leave-one-out errors and its variance in closed form.

This is universal kriging (Rasmussen and Williams, Gaussian Processes for Machine Learning, sections 2.7 and 5.4).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from pmor_dist.arrays import Array
from pmor_dist.numerics.interpolation.interpolant import Interpolant, real_times
from pmor_dist.numerics.interpolation.kernels import Kernel, KernelBasis, trend

_LEAST_SINGULAR_RATIO = 1e-3
"""Points that lie closer than this to a hyperplane leave the slope across it ill-determined."""

_MOST_LEVERAGE = 0.98
"""Of a point in the linear regression. At 1 it alone determines a slope, and cannot be left out."""

_NUGGET_GROWTH = 100
"""After a failed factorisation. A large step, so that few attempts are needed."""

_SMOOTHING_PENALTY = 3
"""A model that only smooths must predict 1 + this many times better than one that interpolates, to be chosen."""


def typical_error(errors: Array) -> float:
    """(mean √e)²: a mean that the worst few errors do not decide, since the claim is for nine points in ten."""
    return float(np.sqrt(errors).mean() ** 2)


@dataclass(frozen=True, eq=False)
class Design:
    """Points (n, d) in the cube, and what every kernel on them shares."""

    points: Array

    @cached_property
    def linear(self) -> bool:
        """Whether the points determine a linear trend, even with any one of them left out."""
        frame, sizes, _ = np.linalg.svd(trend(self.points, linear=True), full_matrices=False)
        full_rank = len(sizes) > self.points.shape[1] and sizes[-1] > _LEAST_SINGULAR_RATIO * sizes[0]
        return bool(full_rank and (frame**2).sum(axis=1).max() < _MOST_LEVERAGE)

    @cached_property
    def trend_inverse(self) -> Array:
        return np.linalg.pinv(trend(self.points, self.linear))

    @cached_property
    def contrasts(self) -> Array:
        """An orthonormal basis of the data that no trend explains: (n, n − trend)."""
        functions = trend(self.points, self.linear)
        return np.linalg.qr(functions, mode="complete")[0][:, functions.shape[1] :]


@dataclass(frozen=True, eq=False)
class Kriging:
    """A kriging model: a kernel on a design.

    With the kernel matrix K = `gram`, nugget included, and the design's contrasts Z, the precision of the data is

        P = Z (Zᵀ K Z)⁻¹ Zᵀ = root · rootᵀ
    """

    design: Design
    basis: KernelBasis
    gram: Array
    root: Array

    @staticmethod
    def of(design: Design, kernel: Kernel) -> "Kriging":
        points, contrasts = design.points, design.contrasts
        gram = kernel(points, points) + kernel.nugget * np.eye(len(points))
        try:
            factor = cholesky(contrasts.T @ gram @ contrasts, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            return Kriging.of(design, replace(kernel, nugget=_NUGGET_GROWTH * kernel.nugget))
        root = solve_triangular(factor, contrasts.T, lower=True, check_finite=False).T
        return Kriging(design, KernelBasis(kernel, points, design.linear), gram, root)

    @cached_property
    def precision(self) -> Array:
        return self.root @ self.root.T

    @cached_property
    def precision_diagonal(self) -> Array:
        """P_ii, the inverse of each point's variance when it is left out: (n,)."""
        return np.asarray(np.maximum((self.root**2).sum(axis=1), 1e-300))

    @cached_property
    def smoothing_penalty(self) -> Array:
        """The factor 1 + _SMOOTHING_PENALTY · nugget · P_ii (n,) on the leave-one-out errors, when models are compared.

        nugget · P_ii runs from 0, where the model interpolates, to 1, where it ignores the sample. A peak that is not
        reproduced at its own sample is left to the remainder, which cannot express it.
        """
        return np.asarray(1 + _SMOOTHING_PENALTY * self.basis.kernel.nugget * self.precision_diagonal)

    def weights(self, values: Array) -> Array:
        """The kernels' coefficients P y for values y (n, ...)."""
        return real_times(self.root, real_times(self.root.T, values))

    def loo_residuals(self, values: Array) -> Array:
        """The leave-one-out residuals (P y)_i / P_ii: each value in y (n, ...) minus its prediction from the rest."""
        return self.weights(values) / self.precision_diagonal.reshape(-1, *[1] * (values.ndim - 1))

    def interpolant(self, values: Array) -> Interpolant:
        """u ↦ k(u, X) P y + f(u) F⁺ (y − K P y), for the trend's functions f and their values F at the points X."""
        weights = self.weights(values)
        slopes = real_times(self.design.trend_inverse, values - real_times(self.gram, weights))
        return Interpolant(self.basis, np.concatenate([weights, slopes]))

    def covariance(self, u: Array) -> Array:
        """The covariance of the prediction's errors at the points u (m, d): (m, m)."""
        kernel, design = self.basis.kernel, self.design
        cross, unbiased = kernel(u, design.points), trend(u, design.linear) @ design.trend_inverse
        rest = cross - unbiased @ self.gram
        explained = rest @ self.root
        return np.asarray(kernel(u, u) - unbiased @ cross.T - rest @ unbiased.T - explained @ explained.T)


@dataclass(frozen=True, eq=False)
class CandidateKernels:
    """Kriging models on one design, for the leave-one-out error to choose from."""

    models: tuple[Kriging, ...]

    @staticmethod
    def of(design: Design, kernels: Sequence[Kernel]) -> "CandidateKernels":
        return CandidateKernels(tuple(Kriging.of(design, kernel) for kernel in kernels))

    @cached_property
    def _operators(self) -> Array:
        return np.vstack([kriging.precision / kriging.precision_diagonal[:, None] for kriging in self.models])

    def loo_residuals(self, values: Array) -> Array:
        """Each model's leave-one-out residuals for the values (n, ...): (models, n, ...)."""
        return real_times(self._operators, values - values[0]).reshape(-1, *values.shape)
