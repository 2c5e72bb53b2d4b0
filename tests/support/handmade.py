"""Surrogates built from a formula, with no training, so that their response is known exactly."""

from dataclasses import replace

import numpy as np

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.numerics.interpolation.polynomials import fit_polynomial
from pmor_dist.numerics.rational.pole_residue import PoleResidue
from pmor_dist.store.status import blank_status
from pmor_dist.surrogate.modal_part import ModalPart
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Record, Traits
from pmor_dist.surrogate.terms import Remainder, Tracks


def from_formula(band, box, formula, resonances, **traits):
    """`formula(u)` is a PoleResidue that is linear in the cube point u. Only its first `resonances` poles move."""
    d, k = box.dimension, resonances
    nodes = np.vstack([np.zeros((1, d)), np.eye(d), -np.eye(d)])
    fits = [formula(u) for u in nodes]

    def linear(values):
        return fit_polynomial(nodes, np.array(values, dtype=complex), 1)

    poles = np.array([fit.poles[:k] for fit in fits], dtype=complex)
    tracks = Tracks(linear(poles), linear([fit.residues[:k] for fit in fits]))
    smooth = linear([np.concatenate([fit.residues[k:], fit.polynomial]) for fit in fits])
    first = fits[0]
    remainder = Remainder(first.poles[k:], np.eye(smooth.coefficients.shape[1]), smooth, first.centre, first.radius)
    n = len(nodes)
    record = Record(
        points=box.from_cube(nodes),
        rounds=np.minimum(np.arange(n), 1),
        errors=np.r_[np.nan, np.geomspace(0.1, 1e-3, n - 1)],
        poles=poles,
        synthetic=np.zeros(poles.shape, bool),
        history=np.array([[1, 12, 0.3], [n, 12 * n + 1, 4e-3]]),
    )
    summary = blank_status() | {"state": "converged", "method": "tracked", "tolerance": 1e-2, "error_estimate": 4e-3}
    summary |= {"samples": n, "solves": 12 * n + 1, "seconds": {"wall": 75.0, "solver": 130.0}}
    part = ModalPart(-np.ones(d), np.ones(d), (tracks,), remainder)
    return Surrogate(band, box, (part,), Traits(**traits), record, summary)


def oscillators(shape=(2, 3), names=("mass", "gap"), band=None, modes=4, real=True, damping=0.01, **traits):
    """Sharp peaks that move with every parameter, on a remainder of thirty fixed poles and a quadratic."""
    band = band or Band(1, 9, "MHz")
    rng = np.random.default_rng(7)
    box = Box(tuple(Parameter(name, 1, 3 + axis, log=axis % 2 == 1) for axis, name in enumerate(names)))
    peaks = band.to_s(band.frequencies(np.linspace(0.15, 0.85, modes)))
    fixed = band.to_s(band.frequencies(np.linspace(0.05, 1.2, 15))) * (1 + 0.5j)
    slopes = rng.uniform(-0.15, 0.15, (modes, len(names))) / np.sqrt(max(len(names), 1))
    left, right = (rng.standard_normal((modes + 15, size, 2)) @ [1, 0.3j] for size in shape)
    residues = np.abs(np.r_[peaks, fixed])[:, None, None] * left[:, :, None] * right[:, None] / 100
    polynomial = rng.standard_normal((3, *shape)) / 50

    def formula(u):
        poles, weights = peaks * (1 + 1j * damping) * (1 + slopes @ u), residues * (1 + 0.1 * u.sum())
        halves = [(poles, weights[:modes]), (fixed, weights[modes:])]
        if real:
            halves = [(np.r_[p, p.conj()], np.r_[r, r.conj()]) for p, r in halves]
        return PoleResidue(*map(np.concatenate, zip(*halves, strict=True)), polynomial, 0j, abs(band.line(1)) + 0j)

    return from_formula(band, box, formula, modes * (1 + real), real=real, **traits)


def fixed_response(band, poles, residues, constant, **traits):
    """A real surrogate without parameters: these poles, their conjugates and a constant."""
    poles, residues = np.array(poles, dtype=complex), np.array(residues, dtype=complex)
    fit = PoleResidue(np.r_[poles, poles.conj()], np.r_[residues, residues.conj()], np.array([constant], dtype=complex))
    return from_formula(band, Box(), lambda u: fit, len(fit.poles), real=True, **traits)


def with_summary(surrogate, **fields):
    return replace(surrogate, summary=surrogate.summary | fields)
