"""The surrogate through every sample taken, test points included (Nobile and Pradovera, remark 2.12)."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.interpolation.sparse_grid import Node, backward_points
from pmor_dist.surrogate.part import Part
from pmor_dist.training.classic.assembly import Assembler, weights_for
from pmor_dist.training.classic.library import Library
from pmor_dist.training.classic.regions import Region
from pmor_dist.training.classic.stopping import in_band


@dataclass(frozen=True)
class FinalPart:
    """A region's part of the surrogate, with the poles (n, k) at its points and the marks of the synthetic ones.

    `lost` counts the poles inside the band that `tol_synth` removed, over all points.
    """

    part: Part
    points: list[Point]
    poles: Array
    synthetic: Array
    basis: str
    lost: int


def final_part(region: Region, usable: Collection[Point], library: Library, assembler: Assembler) -> FinalPart | None:
    """The part through those of the region's points that are `usable`, if there are any."""
    sampled = {node: point for node, point in region.points.items() if point in usable}
    if not sampled:
        return None
    settings, nodes, points = assembler.settings, np.array(list(sampled)), list(sampled.values())
    matching = assembler.match([library.measured(point) for point in points], nodes)
    models = [library.output(point) for point in points]
    balanced = assembler.refit(assembler.balance(models, nodes, matching), models, matching)
    basis = settings.basis
    if basis == "hats" and settings.points and not _is_sparse_grid(region.points):
        basis = "radial"
    part = replace(
        assembler.interpolate(balanced, nodes, weights_for(basis, settings.degree)),
        low=region.low,
        high=region.high,
        output_basis=library.output_basis,
        stable=assembler.stable(models),
    )
    inside = in_band(np.concatenate([model.poles for model in models]), assembler.band)
    lost = int(inside.sum() - inside[matching.sources[~matching.synthetic]].sum())
    return FinalPart(part, points, balanced.poles, matching.synthetic, basis, lost)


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
