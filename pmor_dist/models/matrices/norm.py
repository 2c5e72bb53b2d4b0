"""The inner product in which states are measured."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmor_dist.errors import InputError

# Added to a unit diagonal, so that a matrix which is only semi-definite, such as a free body's stiffness, has a factor.
_SHIFT = 1e-12
_INDEFINITE = "is not positive semi-definite, so it defines no norm"


def check_norm(matrix: sparse.csc_array) -> None:
    """What can be told without factorising."""
    if abs(matrix - matrix.conj().T).max() > 1e-8 * abs(matrix).max():
        raise InputError("is not symmetric (Hermitian, if complex), so it defines no norm")
    diagonal = matrix.diagonal().real
    if diagonal.min() < 0 or not diagonal.any():
        raise InputError(_INDEFINITE)


def norm_factor(matrix: sparse.csc_array) -> sparse.csr_array:
    """Lᴴ (rows, n) with M = L·Lᴴ, so that ‖Lᴴx‖ is the norm of x. Unknowns that M ignores get no row."""
    diagonal = matrix.diagonal().real
    seen = np.flatnonzero(diagonal)
    root = np.sqrt(diagonal[seen])
    shrink, grow = (
        sparse.csc_array((scale, (np.arange(len(seen)), seen)), shape=(len(seen), len(diagonal)))
        for scale in (1 / root, root)
    )
    unit = sparse.csc_array(shrink @ matrix @ shrink.T + _SHIFT * sparse.eye_array(len(seen)))
    try:
        # With every pivot on the diagonal, the LU factorisation is L·D·Lᴴ.
        factors = splu(unit, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(_INDEFINITE) from None
    upper = factors.U
    pivots = upper.diagonal().real
    if pivots.min() <= 0 or not np.array_equal(factors.perm_r, factors.perm_c):
        raise InputError(_INDEFINITE)
    return sparse.csr_array(sparse.diags_array(pivots**-0.5) @ upper[:, factors.perm_c] @ grow)
