"""The solves from which the equation is learnt, as it stores them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.surrogate.equation.prior import frequency_functions


@dataclass(frozen=True)
class ReducedSolves:
    """Solves at the points s (n,) and `cube` (n, d), as `columns` (n, r, inputs) that span each u_j = [I; Y_j; X_j].

    `to_input` (inputs, r) and `to_output` (outputs, r) give the first two blocks of a vector in these r coordinates.
    """

    band: Band
    box: Box
    real: bool
    s: Array
    cube: Array
    columns: Array
    to_input: Array
    to_output: Array

    @property
    def rank(self) -> int:
        return int(self.columns.shape[1])

    def equations(self, function: int) -> Array:
        """The rows that the coefficient of f_a meets at each solve: (n, equations a solve, r)."""
        rows = (self.functions[function, :, None, None] * self.columns).swapaxes(1, 2)
        return np.concatenate([rows.real, rows.imag], axis=1) if self.real else rows.conj()

    @cached_property
    def functions(self) -> Array:
        return frequency_functions(self.band, self.s)

    def truncated(self, rank: int) -> "ReducedSolves":
        """In the first so many coordinates."""
        columns, to_input, to_output = (x[:, :rank] for x in (self.columns, self.to_input, self.to_output))
        return replace(self, columns=columns, to_input=to_input, to_output=to_output)
