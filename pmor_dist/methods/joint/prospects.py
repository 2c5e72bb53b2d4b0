"""Whether one equation can be learnt from this solver, at a cost that is worth it."""

import numpy as np

from pmor_dist.methods.joint.collection import SolveCollection, principal_directions
from pmor_dist.numerics.rational.pole_residue import sizes

MOST_EQUATIONS = 4000
"""Solves × inputs, doubled for a real system. A fit then takes seconds, and each of its matrices 128 MB or twice that.
"""

MANY_OUTPUTS = 6
"""So many outputs can stand in for a state. Fewer see too few modes apart for an equation of low order in s."""

_BEFORE_THE_DROP = 0.1
"""The error stays above this until there are about as many equations as unknowns, and then drops at once."""

_LEAST_ORDER = 1.2
"""An error that falls more slowly than solves^−1.2 is a sign of a dependence that needs very many terms."""

_FEWEST_FOR_COHERENCE, _SHORTEST_FOR_COHERENCE, _INCOHERENT = 24, 16, 0.6
"""Random states would have 0.7 or more of their norm outside the leading half of the others' directions."""


def unusable_state(collection: SolveCollection) -> str | None:
    """Why the solves' states cannot be used, if so."""
    lengths = collection.state_rows
    if lengths == {0}:
        return "the solver returns no state"
    if len(lengths) > 1:
        return "the state's length changes between designs, so its rows change their meaning"
    if _is_incoherent(collection):
        return "the states of different designs have little in common, as when a new mesh gives the rows a new meaning"
    return None


def _is_incoherent(collection: SolveCollection) -> bool:
    """Whether states lie mostly outside the span of those at other designs, as they would if rows were shuffled.

    Few solves of a model with many modes look the same, but there the states of the nearest pairs of solves are alike.
    """
    designs, rows = len(collection.points), max(collection.state_rows)
    if designs < _FEWEST_FOR_COHERENCE or rows < _SHORTEST_FOR_COHERENCE:
        return False
    states = collection.states(np.unique(collection.owners, return_index=True)[1][:200])
    states = states / (sizes(states)[:, None, None] + 1e-300)
    tested = np.random.default_rng(0).permutation(len(states)) % 4 == 3  # every fourth may share a part of the band
    basis = principal_directions(states[~tested], real=collection.real)[0][:, : rows // 2]
    outside = sizes(states[tested] - basis @ (basis.conj().T @ states[tested]))
    return bool(np.quantile(outside, 0.25) > _INCOHERENT)


class Progress:
    """An error against the amount of data."""

    def __init__(self) -> None:
        self._counts: list[float] = []
        self._logs: list[float] = []

    def note(self, count: float, error: float) -> None:
        self._counts.append(count)
        self._logs.append(float(np.log(np.clip(np.nan_to_num(error, nan=1), 1e-12, 1))))

    @property
    def order(self) -> float:
        """The p in error ∝ count^−p, by least squares since 0.4 of the present count. Infinite if it is too soon."""
        # An error was never really smaller than it is later: a low early estimate had only not seen enough.
        counts, logs = np.array(self._counts), np.maximum.accumulate(self._logs[::-1])[::-1]
        recent = np.arange(len(counts)) >= np.searchsorted(counts, 0.4 * counts[-1], side="right") - 1
        if counts[0] > 0.5 * counts[-1] or len(np.unique(counts[recent])) < 3:
            return np.inf
        return float(-np.polyfit(np.log(counts[recent]), logs[recent], 1)[0])

    def is_stalled(self, unknowns: float, error: float) -> bool:
        """Whether the error has stopped falling. Before its drop it gets as many equations as there are `unknowns`."""
        if self._counts[-1] < unknowns * (1 if error > _BEFORE_THE_DROP else 0.5):
            return False
        return self.order < _LEAST_ORDER
