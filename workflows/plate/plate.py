"""The transfer mobility of a clamped aluminium plate with the sides a and b, as several kinds of solver give it.

Kirchhoff's plate in Morley elements, by scikit-fem (the extra `fem`). Five modes lie in the band, and two of them
cross as the plate's shape changes.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import eigh
from skfem import Basis, BilinearForm, ElementTriMorley, MeshTri
from skfem.helpers import dd, ddot, trace
from skfem.models.poisson import mass

YOUNG, POISSON, DENSITY, THICKNESS = 70e9, 0.3, 2700, 0.002
LOSS = 0.02
LOAD, PROBES = 21, [51, 10, 12, 16, 23, 29, 33, 40, 46, 57, 61, 64, 69]
"""Nodes of the 9 × 9 mesh. The first probe is the output."""


@BilinearForm
def bending(u, v, _):
    rigidity = YOUNG * THICKNESS**3 / (12 * (1 - POISSON**2))
    return rigidity * ((1 - POISSON) * ddot(dd(u), dd(v)) + POISSON * trace(dd(u)) * trace(dd(v)))


@lru_cache(8)
def modes(a, b):
    """The squared natural frequencies (modes,), and each mode's share in the deflection at the probes (13, modes)."""
    basis = Basis(MeshTri.init_tensor(np.linspace(0, a, 9), np.linspace(0, b, 9)), ElementTriMorley())
    free = basis.complement_dofs(basis.get_dofs())
    K, M = (form.assemble(basis)[free][:, free].toarray() for form in (bending, mass))
    squares, shapes = eigh(K, DENSITY * THICKNESS * M)
    load, *probes = shapes[np.searchsorted(free, basis.nodal_dofs[0, [LOAD, *PROBES]])]
    return squares, load * np.array(probes)


def sweep_with_probes(s, p):
    """A modal code with viscous damping: a design is dear, and its frequencies are free. (len(s), 13)."""
    squares, shares = modes(p["a"], p["b"])
    s = np.asarray(s)[:, None]
    return s / (s**2 + LOSS * np.sqrt(squares) * s + squares) @ shares.T


def sweep(s, p):
    """The same with one output: (len(s),)."""
    return sweep_with_probes(s, p)[:, 0]


def solve(s, p):
    """One frequency, with the other probes as the state."""
    y = sweep_with_probes([s], p)[0]
    return y[:1], y[1:]


def minus_convention(s, p, loss=LOSS):
    """One real frequency, a loss factor, and time as exp(−iωt). The other probes are the state."""
    squares, shares = modes(p["a"], p["b"])
    omega = s.imag
    y = -1j * omega * shares @ (1 / (squares * (1 - 1j * loss) - omega**2))
    return y[:1], y[1:]


def lossless(s, p):
    return minus_convention(s, p, loss=0)
