"""The surrogate through every sample taken, test points included (Nobile and Pradovera, remark 2.12)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.classic.assembly import Assembler, stacked
from pmor_dist.methods.classic.frequency_models import FrequencyModels
from pmor_dist.methods.classic.stopping import in_band
from pmor_dist.methods.classic.subdomains import Subdomain
from pmor_dist.methods.classic.weights import weights_for
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.nearest import Nearest
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.interpolation.sparse_grid import Node, backward_points
from pmor_dist.numerics.rational.pole_residue import PoleResidue, relative_error
from pmor_dist.surrogate.modal_part import ModalPart

_SCATTERED = 128
"""Points that weigh the samples by the volume of their Voronoi cells; enough for a 90th percentile."""


@dataclass(frozen=True)
class FinalPart:
    """A subdomain's part of the surrogate, with the poles (n, k) at its points and the marks of the synthetic ones.

    `lost` counts the poles inside the band that `tol_synth` removed, over all points. `misfits` holds the part's error
    at the samples nearest to points scattered over it.
    """

    part: ModalPart
    points: list[Point]
    poles: Array
    synthetic: Array
    basis: str
    lost: int
    misfits: Array


def final_part(
    subdomain: Subdomain, usable: Collection[Point], frequency_models: FrequencyModels, assembler: Assembler
) -> FinalPart | None:
    """The part through those of the subdomain's points that are `usable`, if there are any."""
    sampled = {node: point for node, point in subdomain.points.items() if point in usable}
    if not sampled:
        return None
    settings, band = assembler.settings, assembler.band
    nodes, points = np.array(list(sampled)), list(sampled.values())
    models, basis = [frequency_models.output(point) for point in points], settings.basis
    if basis == "hats" and settings.points and not _is_sparse_grid(subdomain.points):
        basis = "radial"
    if basis == "nearest":
        part = assembler.nearest(models, nodes)
        poles = band.to_s(stacked([np.sort(band.to_frequency(model.poles)) for model in models], np.nan))
        synthetic, lost = np.zeros(poles.shape, dtype=bool), 0
    else:
        matching = assembler.match([frequency_models.measured(point) for point in points], nodes)
        balanced = assembler.refit(assembler.balance(models, nodes, matching), models, matching)
        holes = [node for node in subdomain.training if node not in sampled]
        part = assembler.interpolate(balanced, nodes, weights_for(basis, holes, settings.degree))
        part = replace(part, stable=assembler.stable(models))
        poles, synthetic = balanced.poles, matching.synthetic
        inside = in_band(np.concatenate([model.poles for model in models]), band)
        lost = int(inside.sum() - inside[matching.sources[~synthetic]].sum())
    placed = replace(part, low=subdomain.low, high=subdomain.high, output_basis=frequency_models.output_basis)
    return FinalPart(placed, points, poles, synthetic, basis, lost, _misfits(part, nodes, models, band))


def _misfits(part: ModalPart, nodes: Array, models: Sequence[PoleResidue], band: Band) -> Array:
    """A few single solves seldom hit a peak that the surrogate lacks, but the samples show it for nothing."""
    nearest = Nearest(nodes)(scattered_points(_SCATTERED, nodes.shape[1], seed=0)).argmax(axis=1)
    chosen, counts = np.unique(nearest, return_counts=True)
    errors = [relative_error(part.at(nodes[k]), models[k], band.offset_for(models[k].poles)) for k in chosen]
    return np.repeat(errors, counts)


def _is_sparse_grid(nodes: Collection[Node]) -> bool:
    return all(parent in nodes for node in nodes for parent in backward_points(node))


def poles_at(points: list[Point], parts: list[FinalPart]) -> tuple[Array, Array]:
    """The poles (n, k) at these points, padded with NaN, and which of them are synthetic."""
    shape = len(points), max(part.poles.shape[1] for part in parts)
    poles, synthetic = np.full(shape, np.nan, dtype=complex), np.zeros(shape, dtype=bool)
    rows = {point: row for row, point in enumerate(points)}
    for part in parts:
        own, count = [rows[point] for point in part.points], part.poles.shape[1]
        poles[own], synthetic[own] = np.nan, False
        poles[own, :count], synthetic[own, :count] = part.poles, part.synthetic
    return poles, synthetic
