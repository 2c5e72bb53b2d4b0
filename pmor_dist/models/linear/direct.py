"""Direct solvers that run in this process."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from pmor_dist.arrays import Array
from pmor_dist.models.linear.family import Family

Inverse: TypeAlias = Callable[[Array], Array]
"""Applies a factorised matrix's inverse to (n, inputs). It is valid until its solver factorises again."""

# KLU has no dense kernels, so it wins only while the factors' columns are short.
KLU_FLOPS_PER_ENTRY = 80
PIVOT_THRESHOLD = 0.01
_SMALL_ENOUGH_TO_TRY = 20_000


class Direct:
    """SuperLU with nothing reused: slow, but safe for any matrix. A zero pivot raises `LinAlgError`."""

    def __init__(self, family: Family) -> None:
        self.family = family

    def factorise(self, values: Array) -> Inverse:
        """The fastest way to factorise the member with these values (entries,)."""
        return self.factorise_safely(values)

    def factorise_safely(self, values: Array) -> Inverse:
        """With the largest entry of each column as its pivot, whatever fill that causes."""
        inverse: Inverse = _superlu(self.family.matrix(values)).solve
        return inverse


class Dense(Direct):
    def __init__(self, family: Family) -> None:
        super().__init__(family)
        self.places = family.columns.astype(np.int64) * family.size + family.rows

    def factorise(self, values: Array) -> Inverse:
        transposed = np.zeros((self.family.size, self.family.size), dtype=complex)
        transposed.ravel()[self.places] = values
        factors, pivots, info = lapack.zgetrf(transposed.T, overwrite_a=True)
        if info:
            raise np.linalg.LinAlgError
        return lambda right: lapack.zgetrs(factors, pivots, right)[0]


class Banded(Direct):
    def __init__(self, family: Family) -> None:
        super().__init__(family)
        self.order = np.argsort(family.band_places)
        rows, columns = family.band_places[family.rows], family.band_places[family.columns]
        # LAPACK's band storage, with a further `bandwidth` rows for the fill that pivoting causes.
        self.height = 3 * family.bandwidth + 1
        self.places = columns * self.height + 2 * family.bandwidth + rows - columns

    def factorise(self, values: Array) -> Inverse:
        width = self.family.bandwidth
        transposed = np.zeros((self.family.size, self.height), dtype=complex)
        transposed.ravel()[self.places] = values
        factors, pivots, info = lapack.zgbtrf(transposed.T, width, width, overwrite_ab=True)
        if info:
            raise np.linalg.LinAlgError

        def inverse(right: Array) -> Array:
            ordered: Array = lapack.zgbtrs(factors, width, width, right.take(self.order, axis=0), pivots)[0]
            return ordered.take(self.family.band_places, axis=0)

        return inverse


class Klu(Direct):
    """KLU, with the ordering and the pivots of the reference. `LinAlgError` where it does not suit the family."""

    def __init__(self, family: Family) -> None:
        import nbklu

        super().__init__(family)
        self.failure = nbklu.KLUException
        klu: Any = nbklu.KLUSolver(index_bits=32, complex_values=True, singular_as_error=True)
        self.klu = klu
        # Pivots that must serve other frequencies too are chosen more strictly than KLU does by default.
        klu.common.tol = PIVOT_THRESHOLD
        klu.common.scale = -1  # the family is scaled already
        with suppress(self.failure):
            klu.analyze(family.size, family.reference.indptr, family.rows)
            if klu.symbolic.est_flops <= KLU_FLOPS_PER_ENTRY * klu.symbolic.lnz:
                klu.factor(family.reference.data)
                if klu.flops() <= KLU_FLOPS_PER_ENTRY * klu.numeric.lnz:
                    return
        raise np.linalg.LinAlgError

    def factorise(self, values: Array) -> Inverse:
        try:
            self.klu.refactor(values)
        except self.failure:
            raise np.linalg.LinAlgError from None
        return lambda right: self.klu.solve_(np.array(right.T, dtype=complex, order="C")).T

    def __del__(self) -> None:
        if hasattr(self, "klu"):
            self.klu.close()


class SuperLu(Direct):
    """SuperLU, with the ordering of the reference. Pivots are chosen anew each time."""

    def __init__(self, family: Family) -> None:
        super().__init__(family)
        reference = family.reference
        # Ordering rows and columns alike gives the least fill if pivots stay on the diagonal, and ruinous fill if not.
        strong = np.abs(reference.diagonal()) >= PIVOT_THRESHOLD * abs(reference).max(axis=0).toarray()
        modes = [True] if strong.all() else [True, False] if family.size <= _SMALL_ENOUGH_TO_TRY else [False]
        trials = {mode: _superlu(reference, "MMD_AT_PLUS_A" if mode else "COLAMD", **_options(mode)) for mode in modes}
        symmetric = min(trials, key=lambda mode: trials[mode].nnz)
        self.options = _options(symmetric)
        self.places = trials[symmetric].perm_c.copy()
        self.order = np.argsort(self.places)
        self.ordered = family.matrix(np.arange(reference.nnz))[self.order][:, self.order].sorted_indices()

    def factorise(self, values: Array) -> Inverse:
        ordered = self.ordered
        matrix = sparse.csc_array((values.take(ordered.data), ordered.indices, ordered.indptr), shape=ordered.shape)
        factors = _superlu(matrix, "NATURAL", **self.options)
        return lambda right: factors.solve(right.take(self.order, axis=0)).take(self.places, axis=0)


def _options(symmetric: bool) -> dict[str, Any]:
    threshold = PIVOT_THRESHOLD if symmetric else 0.1
    return {"diag_pivot_thresh": threshold, "panel_size": 4, "relax": 1, "options": {"SymmetricMode": symmetric}}


def _superlu(matrix: sparse.csc_array, ordering: str = "COLAMD", **options: Any) -> Any:
    try:
        return splu(matrix, permc_spec=ordering, **options)
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        raise np.linalg.LinAlgError from None
