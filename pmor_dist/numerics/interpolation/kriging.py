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


def typical(errors: Array) -> float:
    """A mean of held-out errors that the worst few do not decide: the claim is for nine points in ten."""
    return float(np.sqrt(errors).mean() ** 2)


@dataclass(frozen=True, eq=False)
class Design:
    """Points (n, d) in the cube, and what every kernel on them shares."""

    points: Array

    @cached_property
    def linear(self) -> bool:
        """Whether the points determine a linear trend, even with any one of them left out."""
        frame, sizes, _ = np.linalg.svd(trend(self.points, linear=True), full_matrices=False)
        full_rank = len(sizes) > self.points.shape[1] and sizes[-1] > 1e-3 * sizes[0]
        return bool(full_rank and (frame**2).sum(axis=1).max() < 0.98)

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
    """A kernel on a design. `root · rootᵀ` is the precision of the data, the trend being free."""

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
            return Kriging.of(design, replace(kernel, nugget=100 * kernel.nugget))
        root = solve_triangular(factor, contrasts.T, lower=True, check_finite=False).T
        return Kriging(design, KernelBasis(kernel, points, design.linear), gram, root)

    @cached_property
    def precision(self) -> Array:
        return self.root @ self.root.T

    @cached_property
    def leverage(self) -> Array:
        """The inverse of each point's variance when it is left out: (n,)."""
        return np.asarray(np.maximum((self.root**2).sum(axis=1), 1e-300))

    @cached_property
    def handicap(self) -> Array:
        """A factor (n,) on its held-out errors, up to 4 where it smooths rather than interpolates.

        A peak that is missed at its own sample is left to the remainder, which cannot express it.
        """
        return np.asarray(1 + 3 * self.basis.kernel.nugget * self.leverage)

    def weights(self, values: Array) -> Array:
        """The kernels' coefficients for values (n, ...)."""
        return real_times(self.root, real_times(self.root.T, values))

    def misses(self, values: Array) -> Array:
        """By how much each of the values (n, ...) exceeds its prediction from the others."""
        return self.weights(values) / self.leverage.reshape(-1, *[1] * (values.ndim - 1))

    def interpolant(self, values: Array) -> Interpolant:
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
    """Smoothers on one design, for held-out error to choose from."""

    smoothers: tuple[Kriging, ...]

    @staticmethod
    def of(design: Design, kernels: Sequence[Kernel]) -> "CandidateKernels":
        return CandidateKernels(tuple(Kriging.of(design, kernel) for kernel in kernels))

    @cached_property
    def _operators(self) -> Array:
        return np.vstack([smoother.precision / smoother.leverage[:, None] for smoother in self.smoothers])

    def misses(self, values: Array) -> Array:
        """Each smoother's `misses` for the values (n, ...): (smoothers, n, ...)."""
        return real_times(self._operators, values - values[0]).reshape(-1, *values.shape)
