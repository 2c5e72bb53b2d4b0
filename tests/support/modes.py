"""Exact modes of small systems, in the form that the default method's fits take them in."""

import numpy as np

from pmor_dist.methods.tracked.poles.matched import FitContext, Matched
from pmor_dist.methods.tracked.poles.modes import Modes
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.kriging import CandidateKernels, Design

BAND = Band(0, 2)
POINTS = np.linspace(-1, 1, 9)[:, None]


def veering(u):
    """A matrix, affine in u, whose eigenvalues come within 0.04 of each other at u = 0.1."""
    return 1j * np.array([[1 + 0.3 * (u - 0.1), 0.02], [0.02, 1]]) - 0.01 * np.eye(2)


def modes_of_matrix(matrix, *, state=True):
    """The modes of c (s − matrix)⁻¹ b, for c = (1, 1, ...) and b = (1, 1/2, 1/3, ...), by rising frequency."""
    poles, vectors = np.linalg.eig(matrix)
    order, k = np.argsort(poles.imag), len(poles)
    poles, vectors = poles[order], vectors[:, order]
    couplings = np.linalg.solve(vectors, 1 / np.arange(1, k + 1))[:, None]
    residues = (vectors.sum(axis=0)[:, None] * couplings)[:, None]
    shapes, couplings = (vectors.T, couplings) if state else np.zeros((2, k, 0), complex)
    return Modes(poles, residues, np.zeros(k), np.ones(k), shapes, couplings)


def matched(modes, *, real=False):
    """The modes at POINTS, each on the track of its index."""
    context = FitContext(BAND, POINTS, np.ones(len(POINTS)), 1e-4, real)
    return Matched.of(context, modes, [np.arange(len(own)) for own in modes])


def candidates():
    """Models that reproduce quadratics at POINTS."""
    return CandidateKernels.of(Design(POINTS), [Kernel("quadratic", np.ones(1))])
