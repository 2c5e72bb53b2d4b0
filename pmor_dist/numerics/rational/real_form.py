"""Partial fractions of real systems in real arithmetic: the steps that all vector fitting shares.

A real system's poles are real or come in conjugate pairs. Here a pair is listed once, by its member with Im λ > 0.
"""

import numpy as np

from pmor_dist.arrays import Array


def real_fractions(s: Array, poles: Array) -> Array:
    """Functions (len(s), n) whose real combinations are the strictly proper real systems with these poles.

    First 1/(s − λ) for a real pole or 1/(s − λ) + 1/(s − λ̄) for a pair, then i/(s − λ) − i/(s − λ̄) for each pair.
    """
    first = 1 / (s[:, None] - poles)
    paired = np.flatnonzero(poles.imag != 0)
    conjugate = 1 / (s[:, None] - poles[paired].conj())
    second = 1j * (first[:, paired] - conjugate)
    first[:, paired] += conjugate
    return np.hstack([first, second])


def real_rows(values: Array, roots: Array) -> Array:
    """Complex values (nodes, n) as real rows (2 · nodes, n), times the `roots` of a quadrature's weights.

    A column's 2-norm is then its function's L2 norm, and least squares on the rows gives real coefficients.
    """
    weighted = values * roots[:, None]
    return np.vstack([weighted.real, weighted.imag])


def real_realisation(poles: Array) -> tuple[Array, Array]:
    """The real A and b for which (s − A)⁻¹b are the `real_fractions`.

    A real pole has A = λ and b = 1, and a pair α ± iβ has A = [[α, β], [−β, α]] and b = (2, 0).
    """
    paired = np.flatnonzero(poles.imag)
    second = len(poles) + np.arange(len(paired))
    a = np.diag(np.r_[poles.real, poles.real[paired]])
    a[paired, second], a[second, paired] = poles.imag[paired], -poles.imag[paired]
    return a, np.r_[1 + (poles.imag != 0), np.zeros(len(paired))]


def real_zeros(poles: Array, coefficients: Array) -> Array:
    """All zeros of σ(s) = 1 + real_fractions(s, poles) · c, for real c: the eigenvalues of A − b cᵀ."""
    a, b = real_realisation(poles)
    return np.linalg.eigvals(a - np.outer(b, coefficients)).astype(complex)


def in_upper_half(poles: Array, *, conjugates: bool) -> Array:
    """The poles with Im λ ≥ 0. The others are dropped if the list holds their `conjugates`, and else mirrored."""
    return np.asarray(poles[poles.imag >= 0] if conjugates else poles.real + 1j * np.abs(poles.imag))


def in_left_half(poles: Array, least: Array | float) -> Array:
    """The poles mirrored to be stable: −max(|Re λ|, least) + i Im λ."""
    return np.asarray(-np.maximum(np.abs(poles.real), least) + 1j * poles.imag)
