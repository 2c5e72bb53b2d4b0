"""Five masses whose grounding springs are the parameters. Its N and D are linear in each, though its modes veer."""

from dataclasses import replace

import numpy as np

from pmor_dist.methods.tracked.poles.matched import FitContext
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.numerics.rational.sample import Sample

BAND = Band(0.2, 2.0)
S = BAND.line(np.linspace(0, 1, 300))


def chain(u, loss=0.0, outputs=(1,)):
    """The exact response at a cube point (d ≤ 4), from the eigenvectors. With a `loss` it is not real."""
    springs = np.array([0.8, 1.0, 1.3, 1.7, 2.2]) + 0.5 * np.pad(u, (0, 5 - len(u)))
    stiffness = (np.diag(springs) - 0.12 * (np.eye(5, k=1) + np.eye(5, k=-1))) * (1 + 1j * loss if loss else 1)
    poles, vectors = np.linalg.eig(np.block([[np.zeros((5, 5)), np.eye(5)], [-stiffness, -0.04 * np.eye(5)]]))
    inputs = np.linalg.solve(vectors, np.eye(10)[5])
    return PoleResidue(poles, (vectors[list(outputs)] * inputs).T[:, :, None], np.zeros((0, len(outputs), 1)))


def exact_samples(response, count, d, tolerance=1e-2, **context):
    """Samples at scattered points, and their context."""
    points = scattered_points(count, d, seed=3)
    samples = [Sample(S[::20], response(u), 0.0, "") for u in points]
    norms = np.array([sample.fit.norm(BAND) for sample in samples])
    return samples, replace(FitContext(BAND, points, norms, tolerance, real=True), **context)


def unseen_errors(part, response):
    """The relative errors at twenty other points."""
    points = scattered_points(20, len(part.low), seed=11)
    exact = np.array([response(u)(S) for u in points]).reshape(20, -1)
    return np.linalg.norm(part(S, points).reshape(20, -1) - exact, axis=1) / np.linalg.norm(exact, axis=1)
