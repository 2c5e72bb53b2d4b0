"""A model's expressions joined with its matrices, their shapes checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError
from pmor_dist.models.linear.family import Family
from pmor_dist.models.matrices.canonical import MAX_ENTRIES, shape_text
from pmor_dist.models.matrices.norm import check_norm
from pmor_dist.models.protocol import SingularError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.study.expression import IDENTITY, AffineTerm
from pmor_dist.study.scalar import Number, combined


@dataclass(frozen=True)
class Sum:
    """Σ cₖ(s, p) · Aₖ. Its methods take the values of s and the parameters by name."""

    terms: tuple[AffineTerm, ...]
    matrices: tuple[sparse.csc_array, ...]

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.matrices[0].shape
        return rows, columns

    @cached_property
    def constant(self) -> bool:
        return not any(term.coefficient.names for term in self.terms)

    def coefficients(self, values: Mapping[str, complex]) -> Array:
        coefficients = np.array([term.coefficient(values) for term in self.terms])
        if not (finite := np.isfinite(coefficients)).all():
            raise SingularError(f"The coefficient of {self.terms[np.argmin(finite)].matrix} has no finite value.")
        return coefficients

    def at(self, values: Mapping[str, complex]) -> sparse.csc_array:
        return sum(c * matrix for c, matrix in zip(self.coefficients(values), self.matrices, strict=True))

    def dense(self, values: Mapping[str, complex]) -> Array:
        return self._dense if self.constant else self.at(values).toarray(order="C")

    def times(self, state: Array, values: Mapping[str, complex]) -> Array:
        terms = zip(self.coefficients(values), self._by_rows, strict=True)
        return np.asarray(sum(c * (rows @ state) for c, rows in terms))

    def transposed(self) -> "Sum":
        return Sum(self.terms, tuple(matrix.T.tocsc() for matrix in self.matrices))

    def is_real(self, band: Band, box: Box) -> bool:
        """Whether the value at s̄ is the conjugate of that at s, term by term. 1j times an imaginary matrix is real."""
        for term, matrix in zip(self.terms, self.matrices, strict=True):
            imaginary = np.iscomplexobj(matrix)
            coefficient = combined("*", Number(1j), term.coefficient) if imaginary else term.coefficient
            if matrix.nnz and ((imaginary and matrix.data.real.any()) or not coefficient.is_real(band, box)):
                return False
        return True

    @cached_property
    def _dense(self) -> Array:
        return np.asarray(self.at({}).toarray(order="C"))

    @cached_property
    def _by_rows(self) -> list[sparse.csr_array]:
        return [matrix.tocsr().astype(complex) for matrix in self.matrices]


@dataclass(frozen=True)
class System:
    """operator (n, n), input (n, inputs), output (outputs, n) or None for the state, feedthrough and norm."""

    operator: Sum
    input: Sum
    output: Sum | None
    feedthrough: Sum | None
    norm: sparse.csc_array | None

    @classmethod
    def of(
        cls,
        expressions: Mapping[str, tuple[AffineTerm, ...]],
        matrices: Mapping[str, sparse.csc_array],
        *,
        whole_state: bool,
        error: Callable[[str, str], InputError] = lambda key, cause: InputError(f"{key}: {cause}"),
    ) -> Self:
        """`expressions` goes by the study's keys, and `error` makes the error that blames one."""

        def fitted(key: str, rows: int | None, columns: int | None, reason: str) -> Sum:
            try:
                return _fitted(expressions[key], matrices, rows, columns, reason)
            except InputError as cause:
                raise error(f"model.{key}", str(cause)) from None

        named = [term.matrix for key in ("operator", "input") for term in expressions[key] if term.matrix != IDENTITY]
        if not named:
            raise error("model.operator", "its size is unknown, as it and `input` hold only the identity")
        size = matrices[named[0]].shape[0]
        operator = fitted("operator", size, size, f"the operator is square and {named[0]} has {size} rows")
        reason = f"the operator is {size} × {size}"
        inputs = fitted("input", size, None, reason)
        if size * inputs.shape[1] > MAX_ENTRIES:
            raise error("model.input", f"a state of {shape_text(inputs.shape)} is beyond the limit of {MAX_ENTRIES:,}")
        output = None
        if not whole_state:
            output = fitted("output", None, size, reason) if "output" in expressions else inputs.transposed()
        feedthrough = norm = None
        if "feedthrough" in expressions:
            shape = output.shape[0] if output else size, inputs.shape[1]
            feedthrough = fitted("feedthrough", *shape, f"there are {shape[0]} outputs and {shape[1]} inputs")
        if "norm" in expressions:
            if not (weights := fitted("norm", size, size, reason)).constant:
                raise error("model.norm", "must not depend on s or on a parameter")
            norm = weights.at({})
            norm = norm if norm.data.imag.any() else norm.real
            try:
                check_norm(norm)
            except InputError as cause:
                raise error("model.norm", str(cause)) from None
        return cls(operator, inputs, output, feedthrough, norm)

    def has_real_state(self, band: Band, box: Box) -> bool:
        real_norm = self.norm is None or self.norm.dtype == float
        return bool(real_norm and self.operator.is_real(band, box) and self.input.is_real(band, box))

    def is_real(self, band: Band, box: Box) -> bool:
        parts = (self.operator, self.input, self.output, self.feedthrough)
        return all(part.is_real(band, box) for part in parts if part)

    def unused_unknown(self) -> str | None:
        """A row or column that is empty in all of the operator's matrices, which makes it singular for good."""
        rows, columns = np.zeros((2, self.operator.shape[0]), dtype=bool)
        for matrix in self.operator.matrices:
            rows[matrix.indices] = True
            columns |= np.diff(matrix.indptr) > 0
        for name, used in (("row", rows), ("column", columns)):
            if not used.all():
                return f"{name} {np.argmin(used) + 1}"
        return None

    def family(self, reference: Mapping[str, complex]) -> Family:
        coefficients = np.array([term.coefficient(reference) for term in self.operator.terms])
        return Family.of(self.operator.matrices, np.where(np.isfinite(coefficients), coefficients, 1))


def _fitted(
    terms: tuple[AffineTerm, ...],
    matrices: Mapping[str, sparse.csc_array],
    rows: int | None,
    columns: int | None,
    reason: str,
) -> Sum:
    """The sum in this shape, where None leaves a size to the first matrix. Vectors are turned as needed."""
    fitted = {}
    for name in (term.matrix for term in terms if term.matrix != IDENTITY):
        matrix = matrices[name]
        forms = (matrix, matrix.T) if matrix.shape[1] == 1 else (matrix,)
        fitting = [form for form in forms if rows in (None, form.shape[0]) and columns in (None, form.shape[1])]
        if not fitting:
            wanted = shape_text([rows or "outputs", columns or "inputs"])  # type: ignore[list-item]
            turned = rows in (None, matrix.shape[1]) and columns in (None, matrix.shape[0])
            hint = ". Save its transpose" if turned else ""
            raise InputError(f"{name} is {shape_text(matrix.shape)}, but must be {wanted}, as {reason}{hint}")
        fitted[name] = fitting[0].tocsc()
        if None in (rows, columns):
            rows, columns = fitted[name].shape
            reason = f"{name} is"
    if len(fitted) < len(terms):
        if rows and columns and rows != columns:
            raise InputError(f"the identity I is square, but must be {rows} × {columns}, as {reason}")
        fitted[IDENTITY] = sparse.eye_array(rows or columns, format="csc")
    return Sum(terms, tuple(fitted[term.matrix] for term in terms))
