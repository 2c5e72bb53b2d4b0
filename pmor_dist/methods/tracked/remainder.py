"""The interpolation of the remainder's coefficients over the cube."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.expansion import Expansion
from pmor_dist.numerics.interpolation.interpolant import Interpolant
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design, Kriging, typical_error
from pmor_dist.numerics.interpolation.tuning import tuned_kernels
from pmor_dist.numerics.rational.pole_residue import sizes
from pmor_dist.surrogate.terms import Remainder

_SCALE_MATTERS = 0.5
"""Dividing by the norms doubles the search, so it is tried only if their logarithms span more than this."""

_MOST_LOG_RESIDUAL = 30
"""Keeps a wild prediction of the scale from overflowing."""


@dataclass(frozen=True)
class FittedRemainder:
    """The remainder and its scale, and its coefficients at each sample as the other samples predict them."""

    remainder: Remainder
    log_scale: Interpolant | None
    held_out: Array
    kernel: Kernel
    scale_kernel: Kernel | None


def interpolate(
    expansion: Expansion, norms: Array, design: Design, earlier: FittedRemainder | None = None
) -> FittedRemainder:
    """Interpolate the coefficients c as they are or relative to the norms, with the kernel that predicts best.

    Best is the least typical_error(‖leave-one-out prediction − c‖ / norm). An `earlier` fit's choices are kept.
    """
    values, logs = expansion.coefficients, np.log(norms)
    if earlier is not None:
        scale = None if earlier.scale_kernel is None else Kriging.of(design, earlier.scale_kernel)
        return _interpolated(expansion, Kriging.of(design, earlier.kernel), logs, scale)
    fits = [
        _interpolated(expansion, Kriging.of(design, kernel), logs, None) for kernel in tuned_kernels(design, values)
    ]
    if np.ptp(logs) > _SCALE_MATTERS:
        scale = min(
            CandidateKernels.of(design, tuned_kernels(design, logs)).models,
            key=lambda x: typical_error(np.abs(x.loo_residuals(logs))),
        )
        kernels = tuned_kernels(design, values / norms[:, None, None, None])
        fits += [_interpolated(expansion, Kriging.of(design, kernel), logs, scale) for kernel in kernels]
    return min(fits, key=lambda fit: typical_error(sizes(fit.held_out - values) / norms))


def _interpolated(expansion: Expansion, kriging: Kriging, logs: Array, scale: Kriging | None) -> FittedRemainder:
    values, log_scale, predicted_logs = expansion.coefficients, None, np.zeros(len(logs))
    if scale is not None:
        values = values / np.exp(logs)[:, None, None, None]
        log_scale, predicted_logs = (
            scale.interpolant(logs),
            logs - np.clip(scale.loo_residuals(logs), -_MOST_LOG_RESIDUAL, _MOST_LOG_RESIDUAL),
        )
    held_out = (values - kriging.loo_residuals(values)) * np.exp(predicted_logs)[:, None, None, None]
    remainder = Remainder(expansion.poles, expansion.mixing, kriging.interpolant(values), radius=expansion.radius)
    return FittedRemainder(remainder, log_scale, held_out, kriging.basis.kernel, scale.basis.kernel if scale else None)
