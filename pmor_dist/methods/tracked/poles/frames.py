"""A block's modes at every sample, written as the eigenvectors of one matrix."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.tracked.poles.matched import Matched
from pmor_dist.numerics.band import Band
from pmor_dist.surrogate.terms import Chart

_MOST_ANGLE = 0.6
"""In radians from the poles' mean. Squaring doubles it, and the chart must stay well clear of its branch cut."""

_LEAST_RADIUS = 1e-3
"""Of the distance to the band's middle. A chart for poles that hardly move would otherwise magnify their noise."""

_LEAST_RELATIVE_RADIUS = 1e-6
"""Of the pole's modulus: the same for a pole at the band's middle."""

_SINGULAR = 1e-11
"""Unit eigenvectors with a smaller singular value are dependent but for round-off, and cannot be inverted."""

_LEAST_EIGENVALUE = 1e-3
"""Of the Gram matrix of a sample's shapes. Below it they are too nearly dependent to serve as eigenvectors."""

_DEPENDENT_SHARE = 0.2
"""The share of the samples that may have dependent shapes, as those near a bifurcation do."""

_SHAPES_FOR_FRAME = 160
"""About this many shapes, from evenly spaced samples, choose the common frame. It bounds the cost."""


MOST_POWERS = 8
"""The roots of a longer polynomial are too sensitive to its coefficients."""


@dataclass(frozen=True)
class Form:
    """How a block is written: by mode `shapes` or by powers, in which chart, and how it is made real.

    `closed`: it holds the conjugates of its poles itself. `mirrored`: they are added to it afterwards.
    """

    shapes: bool
    power: int
    closed: bool
    mirrored: bool


@dataclass(frozen=True)
class Frames:
    """For n samples and r slots, of which `seen` (n, r) hold a mode; the others hold finite fillers.

    poles, their values z in the chart, drift and shares are (n, r), and residues (n, r, outputs, inputs). The columns
    of `vectors` (n, r, r) are the unit eigenvectors, completed to a basis. A slot's flat residue is the product of its
    columns in `outputs` (n, a, r) and `inputs` (n, b, r), times `output_unit`.
    """

    chart: Chart
    seen: Array
    poles: Array
    z: Array
    drift: Array
    shares: Array
    residues: Array
    vectors: Array
    outputs: Array
    inputs: Array
    output_unit: float


def frames_of(members: Matched, form: Form) -> Frames | None:
    """None if the chart does not cover the poles, or if the modes of some sample cannot be told apart.

    A mode's eigenvector is its shape in a frame that all samples share or, without shapes, (1, z, ..., z^(r−1)). The
    matrix V diag(z) V⁻¹ then depends neither on the order of the modes nor on their scaling.
    """
    if form.closed:
        members = members.with_conjugates()
    elif form.mirrored:
        members = members[members.modes.poles.imag != 0]
    counts, modes, shapes = members.counts, members.modes, form.shapes
    r = int(counts.max())
    if r == 0 or (not shapes and r > MOST_POWERS):
        return None
    seen = np.arange(r) < counts[:, None]

    def padded(values: Array, filler: complex = 0) -> Array:
        table = np.full((*seen.shape, *values.shape[1:]), filler, np.result_type(values, float))
        table[seen] = values
        return table

    poles = padded(modes.poles, modes.poles[0])
    chart = chart_for(modes.poles, form.power, form.closed, members.context.band)
    if chart is None:
        return None
    z, residues = chart(poles), padded(modes.residues)
    if shapes:
        vectors, inputs = _in_common_frame(padded(modes.shapes), z, seen, form.closed), padded(modes.couplings)
        squares = np.maximum((np.abs(inputs) ** 2).sum(axis=2, keepdims=True), 1e-300)
        outputs = np.einsum("nkoi,nki->nko", residues, inputs.conj() / squares)
    else:
        vectors = z[..., None] ** np.arange(r) * seen[..., None]
        outputs, inputs = np.ones((*seen.shape, 1)), residues.reshape(*seen.shape, -1)
    if vectors is None:
        return None
    lengths = np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), 1e-300)
    vectors, outputs, inputs = (
        x.transpose(0, 2, 1) for x in (vectors / lengths, outputs * seen[..., None] / lengths, inputs * lengths)
    )
    frame, sizes, _ = np.linalg.svd(vectors)
    if (sizes[seen] < _SINGULAR).any():
        return None
    unit = float(np.abs(outputs).max()) if shapes else 1.0
    vectors = np.where(seen[:, None], vectors, frame)
    drift, shares = padded(modes.drift), padded(modes.shares)
    return Frames(chart, seen, poles, z, drift, shares, residues, vectors, outputs / (unit or 1), inputs, unit or 1)


def chart_for(poles: Array, power: int, closed: bool, band: Band) -> Chart | None:
    """A chart that takes the poles into the unit disc; None if they lie too far around the origin for this power.

    Its unit is the poles' mean (1 for power 1), its centre the mean of their images, and its radius the largest
    distance from that. Unit and centre are real if the block is `closed`.
    """
    unit = 1 + 0j
    if power != 1:
        unit = complex(np.mean(poles.real) if closed else np.mean(poles))
        if unit == 0 or not poles.all() or np.abs(np.angle(poles / unit)).max() > _MOST_ANGLE:
            return None
    plain = Chart(power, unit)
    values = plain(poles)
    centre = complex(values.mean().real if closed else values.mean())
    middle = poles[0]
    least = abs(
        plain(middle + _LEAST_RADIUS * abs(middle - band.line(0.5)) + _LEAST_RELATIVE_RADIUS * abs(middle))
        - plain(middle)
    )
    return Chart(power, unit, centre, float(max(np.abs(values - centre).max(), least)))


def _in_common_frame(shapes: Array, z: Array, seen: Array, closed: bool) -> Array | None:
    """Shapes (n, r, rows) in the r directions that their spans have most in common: (n, r, r).

    In a second-order system two poles can share a shape, so where shapes do not suffice, z times them is added.

    The directions are the leading right singular vectors of the samples' orthonormalised shapes, stacked.
    """
    n, r, _ = shapes.shape
    for features in (shapes, np.concatenate([shapes, z[..., None] * shapes], axis=2)):
        chosen = np.unique(
            np.r_[np.linspace(0, n - 1, min(n, 2 + _SHAPES_FOR_FRAME // r)).astype(int), np.argmax(seen.sum(axis=1))]
        )
        energies, turns = np.linalg.eigh(features[chosen].conj() @ features[chosen].transpose(0, 2, 1))
        present = seen[chosen, ::-1]
        if (
            features.shape[2] < r
            or np.quantile(np.where(present, energies, 1).min(axis=1), _DEPENDENT_SHARE) < _LEAST_EIGENVALUE
        ):
            continue
        scaled = turns * (present / np.sqrt(np.maximum(energies, _LEAST_EIGENVALUE)))[:, None]
        spans = (scaled.transpose(0, 2, 1) @ features[chosen]).reshape(-1, features.shape[2])
        spans = np.vstack([spans.real, spans.imag]) if closed else spans
        return features @ _leading_directions(spans, r).conj().T
    return None


def _leading_directions(rows: Array, count: int) -> Array:
    """The first right singular vectors (count, columns), by subspace iteration."""
    frame = np.random.default_rng(0).standard_normal((len(rows), min(2 * count + 4, len(rows))))
    for _ in range(2):
        frame = np.linalg.qr(rows @ (rows.conj().T @ frame))[0]
    return np.linalg.svd(frame.conj().T @ rows, full_matrices=False)[2][:count]
