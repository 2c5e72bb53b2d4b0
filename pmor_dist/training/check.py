"""The check behind every error claim: a few single solves at each of some scattered points that training never saw.

The squared error at a point is an integral over the band. Frequencies are drawn where the error is likely to be, and
weighted by the inverse of that density, so a handful of solves gives an unbiased estimate of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.interpolation.scattered import scattered_points
from pmor_dist.rational.band import Band
from pmor_dist.rational.pole_residue import PoleResidue, sizes
from pmor_dist.rational.sample import Readings
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at
from pmor_dist.training.jobs import Outcome, Probe

MARGIN = 1.3
"""`converged` needs the estimate to be this many times below the tolerance, since it is itself uncertain."""

_SOLVES_A_POINT = 3
_SHARE_OF_SOLVES = 0.1


@dataclass(frozen=True)
class Finding:
    """The estimated error at each point of a check (n,); NaN where the solver failed."""

    errors: Array

    @property
    def failed_share(self) -> float:
        return float(np.isnan(self.errors).mean())

    @property
    def estimate(self) -> float | None:
        """The 90th percentile of the error over the box.

        A few solves often miss an error that sits in one peak of many, but the mean square is still right. One
        bad point is within the claim, though, and must not decide that mean alone.
        """
        errors = self.errors[~np.isnan(self.errors)]
        if not len(errors):
            return None
        decile = np.quantile(errors, 0.9)
        return float(max(decile, 1.2 * np.sqrt(np.mean(np.minimum(errors, 10 * decile) ** 2))))

    def supports(self, tolerance: float) -> bool:
        """Whether nine points in ten may be claimed to be within `tolerance`. A failed point counts against that."""
        estimate = self.estimate
        beyond = float(np.mean(self.errors > tolerance))
        return estimate is not None and MARGIN * estimate <= tolerance and beyond <= min(0.07, 0.1 - self.failed_share)


@dataclass(frozen=True)
class Check:
    """The jobs of one check, and the quadrature weight of each of their solves (jobs, solves)."""

    jobs: tuple[Probe, ...]
    weights: Array

    def finding(self, surrogate: Surrogate, outcomes: Sequence[Outcome]) -> Finding:
        """What the jobs' outcomes say of any surrogate that has not learnt from them."""
        errors = np.full(len(self.jobs), np.nan)
        for index, (job, outcome) in enumerate(zip(self.jobs, outcomes, strict=True)):
            if isinstance(outcome, Readings):
                u = surrogate.box.to_cube(job.point)
                part, weights = part_at(surrogate.parts, u), self.weights[index]
                model = part.compact(u)
                error = np.sqrt(weights @ sizes(part.lift(model(outcome.s)) - outcome.outputs) ** 2)
                # A surrogate that is far too large must not pass by inflating the norm: its error then nears 1.
                norm = model.norm(surrogate.band) or np.sqrt(weights @ sizes(outcome.outputs) ** 2)
                errors[index] = error / norm if error else 0.0
        return Finding(errors)


def plan_check(
    surrogate: Surrogate, attempt: int, solves: int, earlier: Surrogate | None = None, suspects: Array | None = None
) -> Check:
    """A check of the surrogate, at points that no other `attempt` uses.

    It grows with the `solves` spent so far. Where an `earlier` surrogate differs, errors are likelier, as they are in
    those equal cells of the band where `suspects` is large.
    """
    box, band = surrogate.box, surrogate.band
    least = 16 if box.dimension <= 1 else 30
    count = int(np.clip(_SHARE_OF_SOLVES * solves / _SOLVES_A_POINT, least, 64))
    cube = scattered_points(count, box.dimension, seed=1000 + attempt)
    each = _SOLVES_A_POINT if box.dimension else int(np.clip(solves / 3, 8, 40))
    shifts = np.random.default_rng(attempt).permutation(len(cube)) + 0.5
    jobs, weights = [], []
    for u, shift in zip(cube, shifts / len(cube), strict=True):
        model, rival = (None if x is None else part_at(x.parts, u).compact(u) for x in (surrogate, earlier))
        assert model is not None
        edges, mass = _error_density(model, rival, band, suspects)
        cumulative = np.r_[0, np.cumsum(mass)]
        quantiles = (np.arange(each) + shift) / each
        cells = np.clip(np.searchsorted(cumulative, quantiles) - 1, 0, len(mass) - 1)
        jobs.append(Probe(box.point(u), tuple(band.line(np.interp(quantiles, cumulative, edges)).tolist())))
        weights.append(np.diff(edges)[cells] / mass[cells] / each)
    return Check(tuple(jobs), np.array(weights))


def _error_density(
    model: PoleResidue, earlier: PoleResidue | None, band: Band, suspects: Array | None
) -> tuple[Array, Array]:
    """Cells of the band, by their edges, and the chance of drawing each.

    A mixture: uniform, the response's energy (wrong residues), its change over a peak's width (wrong poles), its
    difference from the earlier model, and the suspects.
    """
    positions, weights = band.quadrature(model.poles if earlier is None else np.r_[model.poles, earlier.poles])
    s = band.line(positions)
    values = model(s)
    slopes = (model(band.line(positions + 1e-3 * weights)) - values) / weights[:, None, None]
    parts = [(0.25, np.ones(len(s))), (0.3, sizes(values) ** 2), (0.15, sizes(slopes) ** 2)]
    if earlier is not None:
        # Large outputs may be in other coordinates by now, which leaves only their sizes to compare.
        change = sizes(values - earlier(s)) if earlier.shape == model.shape else sizes(values) - sizes(earlier(s))
        parts.append((0.5, change**2))
    if suspects is not None:
        parts.append((0.3, suspects[(positions * len(suspects)).astype(int)]))
    mass = sum(share * weights * density / (weights @ density or 1) for share, density in parts)
    return np.r_[0, np.cumsum(weights)], mass / np.sum(mass)
