"""The rational fits that a frequency loop keeps up to date as its snapshots come in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.rational.barycentric import Barycentric, Realisation, Support, loewner_fit, mri_fit
from pmor_dist.numerics.rational.pole_residue import PoleResidue, partial_fractions, sizes

_DAMPINGS = (1e-13, 1e-10, 1e-8)
"""Tikhonov parameters for the weights, tried from the least, since damping costs accuracy."""

_NEAR_INFINITY = 300
"""A pole beyond this multiple of the largest |s| solved acts on the band as a polynomial does."""

_MOST_TERMS = 5
"""Bounds the polynomial that replaces such poles, as high powers extrapolate badly."""

_CANCELLATION = 1e3
"""Far terms are replaced once they exceed the outputs by this factor, and so lose digits by cancelling."""

_CONVERSION_ACCURACY = 1e-7
"""The most that is asked of the pole-residue form: a double pole keeps only half of the digits."""

_LEAST_SCALE = 0.1
"""Misfits are relative to at least this share of the median snapshot, so that a zero does not dominate."""

_COUNTED_ROWS = 4
"""A snapshot counts as at most this many equations, since its rows are seldom independent."""

_SURPLUS_PER_POINT = 16
"""Spare equations for each point that joins the support in one step, so that the last steps go singly."""


@dataclass(frozen=True)
class BarycentricFit:
    """A barycentric fit through the snapshots `chosen`; the others, if any, only shaped its weights."""

    form: Barycentric
    chosen: Array
    outputs: Array

    @cached_property
    def modes(self) -> Realisation:
        return self.form.modes(self.outputs[self.chosen])

    @cached_property
    def response(self) -> PoleResidue:
        """The fit as a sum over its poles. Those near infinity give way to a polynomial, as their terms cancel."""
        response, support = self.modes.rows(slice(None)), self.form.support
        radius = np.abs(support.s).max()
        far = np.abs(response.poles) > _NEAR_INFINITY * radius
        if (
            sizes(response.residues[far] / response.poles[far, None, None]).sum()
            <= _CANCELLATION * sizes(self.outputs).max()
        ):
            return response
        finite = replace(response, residues=response.residues * ~far[:, None, None], polynomial=response.polynomial[:0])
        s, rest = support.s, self.outputs[self.chosen] - finite(support.s)
        if support.real:
            s, rest = np.r_[s, s.conj()], np.concatenate([rest, rest.conj()])
        powers = partial_fractions(s, s[:0], min(far.sum() + 1, len(s), _MOST_TERMS), 0, radius)
        return replace(finite, polynomial=np.tensordot(np.linalg.pinv(powers), rest, 1), radius=complex(radius))

    def __call__(self, s: Array) -> Array:
        return self.form(s, self.outputs[self.chosen])

    def with_outputs(self, outputs: Array) -> "BarycentricFit":
        """This fit for the same outputs in more coordinates."""
        return self if outputs.shape[1] == self.outputs.shape[1] else BarycentricFit(self.form, self.chosen, outputs)


@dataclass(frozen=True)
class Snapshots:
    """Points s (n,), their outputs (n, outputs, inputs) and, if the solver gives them, states (n, rows, inputs)."""

    s: Array
    outputs: Array
    states: Array | None
    real: bool
    anchor: complex

    def support(self, chosen: Array) -> Support:
        return Support(self.s[chosen], self.real, self.anchor)

    def first(self, count: int) -> "Snapshots":
        states = None if self.states is None else self.states[:count]
        return Snapshots(self.s[:count], self.outputs[:count], states, self.real, self.anchor)

    @cached_property
    def joint(self) -> Array:
        """Outputs and states, equally weighted, in no more rows than they have columns: (n, rows, inputs)."""
        blocks = [self.outputs] if self.states is None else [self.outputs, self.states]
        stacked = np.concatenate([block / (np.median(sizes(block)) or 1) for block in blocks], axis=1)
        n, rows, m = stacked.shape
        columns = stacked.transpose(1, 0, 2).reshape(rows, n * m)
        if self.real:
            columns = np.ascontiguousarray(columns).view(float)
        if rows <= columns.shape[1]:
            return stacked
        triangle = np.ascontiguousarray(np.linalg.qr(columns, mode="r"))
        return triangle.view(complex).reshape(-1, n, m).transpose(1, 0, 2)


def _first_well_conditioned(
    forms: Iterable[Barycentric], chosen: Array, snapshots: Snapshots, accuracy: float
) -> BarycentricFit:
    """The first of the forms that its poles and residues reproduce to this accuracy, or else the nearest.

    With more poles than the system has, they may be too ill-conditioned for that. More damping removes the surplus.
    """
    tried, outputs = [], snapshots.outputs[chosen]
    for form in forms:
        fit = BarycentricFit(form, chosen, snapshots.outputs)
        tried.append((np.linalg.norm(fit.response(snapshots.s[chosen]) - outputs), fit))
        if tried[-1][0] <= max(accuracy, _CONVERSION_ACCURACY) * np.linalg.norm(outputs):
            break
    return min(tried, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))[1]


def minimal_fit(snapshots: Snapshots, accuracy: float = _CONVERSION_ACCURACY) -> BarycentricFit:
    """Minimal rational interpolation through all snapshots: the most poles for a solve, but for first-order states."""
    chosen = np.arange(len(snapshots.s))
    return _first_well_conditioned(
        (mri_fit(snapshots.support(chosen), snapshots.joint, x) for x in _DAMPINGS), chosen, snapshots, accuracy
    )


def adaptive_fit(snapshots: Snapshots, chosen: list[int], accuracy: float) -> BarycentricFit:
    """A Loewner fit that extends the support `chosen` by the worst-fitted snapshot until the rest are met.

    As in the AAA algorithm (Nakatsukasa, Sète and Trefethen, 2018). A rich state ends with nearly all snapshots in the
    support and a single output with half. Two points always stay out, which a second-order system needs.

    The misfit at a snapshot X_j is ‖fit(s_j) − X_j‖ / max(‖X_j‖, _LEAST_SCALE · median ‖X‖).
    """
    data, s = snapshots.joint, snapshots.s
    scale = sizes(data)
    scale = np.maximum(scale, _LEAST_SCALE * np.median(scale)) if scale.any() else np.ones(len(s))
    scale = np.where(scale > 0, scale, scale.max())
    counts = 1 + snapshots.support(np.arange(len(s))).paired
    chosen = list(chosen) or [int(np.argmax(scale))]
    while True:
        inside = np.array(chosen)
        rest = np.setdiff1d(np.arange(len(s)), inside)
        weights = np.abs(s[rest] - snapshots.anchor) / scale[rest]
        damped = partial(loewner_fit, snapshots.support(inside), data[inside], s[rest], data[rest], weights)
        form = damped(_DAMPINGS[0])
        misfit = sizes(form(s[rest], data[inside]) - data[rest]) / scale[rest]
        # Far from the end, several at a time: a loop that starts from many snapshots would be slow otherwise.
        surplus = counts[rest].sum() * min(data.shape[1], _COUNTED_ROWS) - counts[inside].sum() * data.shape[2]
        spare = int(surplus // _SURPLUS_PER_POINT)
        worst = rest[np.argsort(-misfit)[: max(1, min(len(chosen) // 2, len(rest) // 3, spare))]]
        if misfit.max() <= accuracy or counts[rest].sum() - counts[worst].sum() < 2:
            return _first_well_conditioned(chain([form], map(damped, _DAMPINGS[1:])), inside, snapshots, accuracy)
        chosen += worst.tolist()
