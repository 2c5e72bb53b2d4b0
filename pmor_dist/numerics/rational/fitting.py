"""The rational fits that a frequency loop keeps up to date as its snapshots come in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.barycentric import Barycentric, Realisation, Support, loewner_fit, mri_fit
from pmor_dist.numerics.rational.pole_residue import PoleResidue, partial_fractions, sizes

_DAMPINGS = (1e-13, 1e-10, 1e-8)
_NEAR_INFINITY = 300
_MOST_TERMS = 5


def anchor_of(band: Band, *, real: bool) -> complex:
    """A point on the side of the band where no pole is expected, about as far away as the band is long."""
    middle = float(band.frequencies(0.5))
    # The odd factors keep it off the round numbers at which made-up models have their poles.
    reach = middle * 1.037 if band.log else (band.high - band.low) * 0.537
    if band.oscillatory:
        return complex(abs(band.factor) * (max(reach, abs(middle)) if real else reach + 1j * middle))
    if real:
        return complex(-reach if band.log else band.low - reach)
    return complex(middle + 1j * reach)


@dataclass(frozen=True)
class Fit:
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
        if sizes(response.residues[far] / response.poles[far, None, None]).sum() <= 1e3 * sizes(self.outputs).max():
            return response
        finite = replace(response, residues=response.residues * ~far[:, None, None], polynomial=response.polynomial[:0])
        s, rest = support.s, self.outputs[self.chosen] - finite(support.s)
        if support.real:
            s, rest = np.r_[s, s.conj()], np.concatenate([rest, rest.conj()])
        powers = partial_fractions(s, s[:0], min(far.sum() + 1, len(s), _MOST_TERMS), 0, radius)
        return replace(finite, polynomial=np.tensordot(np.linalg.pinv(powers), rest, 1), radius=complex(radius))

    def __call__(self, s: Array) -> Array:
        return self.form(s, self.outputs[self.chosen])

    def seeing(self, outputs: Array) -> "Fit":
        """This fit for the same outputs in more coordinates."""
        return self if outputs.shape[1] == self.outputs.shape[1] else Fit(self.form, self.chosen, outputs)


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


def _sound(forms: Iterable[Barycentric], chosen: Array, snapshots: Snapshots, accuracy: float) -> Fit:
    """The first of the forms that its poles and residues reproduce to this accuracy, or else the nearest.

    With more poles than the system has, they may be too ill-conditioned for that. More damping removes the surplus.
    """
    tried, outputs = [], snapshots.outputs[chosen]
    for form in forms:
        fit = Fit(form, chosen, snapshots.outputs)
        tried.append((np.linalg.norm(fit.response(snapshots.s[chosen]) - outputs), fit))
        if tried[-1][0] <= max(accuracy, 1e-7) * np.linalg.norm(outputs):
            break
    return min(tried, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))[1]


def minimal_fit(snapshots: Snapshots, accuracy: float = 1e-7) -> Fit:
    """Minimal rational interpolation through all snapshots: the most poles for a solve, but for first-order states."""
    chosen = np.arange(len(snapshots.s))
    return _sound(
        (mri_fit(snapshots.support(chosen), snapshots.joint, x) for x in _DAMPINGS), chosen, snapshots, accuracy
    )


def adaptive_fit(snapshots: Snapshots, chosen: list[int], accuracy: float) -> Fit:
    """A Loewner fit that extends the support `chosen` by the worst-fitted snapshot until the rest are met.

    As in the AAA algorithm (Nakatsukasa, Sète and Trefethen, 2018). A rich state ends with nearly all snapshots in
    the support and a single output with half. Two points always stay out, which a second-order system needs.
    """
    data, s = snapshots.joint, snapshots.s
    scale = sizes(data)
    scale = np.maximum(scale, 0.1 * np.median(scale)) if scale.any() else np.ones(len(s))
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
        spare = int((counts[rest].sum() * min(data.shape[1], 4) - counts[inside].sum() * data.shape[2]) // 16)
        worst = rest[np.argsort(-misfit)[: max(1, min(len(chosen) // 2, len(rest) // 3, spare))]]
        if misfit.max() <= accuracy or counts[rest].sum() - counts[worst].sum() < 2:
            return _sound(chain([form], map(damped, _DAMPINGS[1:])), inside, snapshots, accuracy)
        chosen += worst.tolist()
