"""The check behind every error claim: a few single solves at each of some scattered points that training never saw.

The squared error at a point is an integral over the band. Frequencies are drawn where the error is likely to be, and
weighted by the inverse of that density, so a handful of solves gives an unbiased estimate of it. In decibels it is a
maximum over the band, and the solves go to the weak spots.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.methods.jobs import Job, Outcome, Probe
from pmor_dist.methods.weak_spots import WeakSpots, allowance
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.importance import stratified_draws
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.measure import entrywise_errors, peak_of
from pmor_dist.numerics.rational.pole_residue import PoleResidue, l2_norm, sizes
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.part import part_at, with_few_rows

UNCLAIMED = 0.1
"""The share of the box that the claim leaves out."""

MARGIN = 1.3
"""`converged` needs the estimate to be this many times below the tolerance, since it is itself uncertain."""

_SOLVES_A_POINT = 3
"""Few, since more points tell more of a percentile over the box than a closer look at each does."""

_SOLVES_A_POINT_IN_DECIBELS = 4
"""One for each of the weak spots' scores."""

_SHARE_OF_SOLVES = 0.1
"""A check may cost this share of the solves so far: a long training is worth a surer verdict."""

SOLVES_FOR_A_POINT = round(_SOLVES_A_POINT / _SHARE_OF_SOLVES)
"""So a check gains a point with every so many solves of training."""

_FEWEST_POINTS, _FEWEST_POINTS_ON_A_LINE, _MOST_POINTS = 30, 16, 64
"""With a bad tenth of the box, 30 random points all miss it 4 % of the time. On a line, 16 even ones cannot."""

_SOLVES_WITHOUT_PARAMETERS = (8, 40)
"""With one point only, it gets a third as many solves as its loop made, within these bounds."""

_FIRST_SEED = 1000
"""Above the seeds of training's own scattered points, which count its samples."""

_PERCENTILE_PER_RMS = 1.2
"""The 90th percentile of errors that vary little over the box is about this multiple of their root mean square."""

_OUTLIER = 10
"""In the root mean square an error counts up to this multiple of the 90th percentile."""

_MOST_BEYOND = 0.07
"""The share of check points that may exceed the tolerance: two of thirty, safely short of the tenth claimed."""

_SHARES = {"uniform": 0.25, "energy": 0.3, "slope": 0.15, "change": 0.5, "suspects": 0.3}
"""The mixture from which frequencies are drawn. Any shares are unbiased; the uniform one bounds the weights."""

_HOPELESS = 1e6
"""An entrywise error counts up to this, as does one that is not a number."""

_SHARES_WITH_SPREAD = {"uniform": 0.2, "energy": 0.35, "slope": 0.25, "spread": 0.3}
"""Errors that a part expects occur at most points, so a few draws in all find them. One that it does not expect may
be at three points only, and sits at the peaks: most single draws must go there.
"""

_SLOPE_STEP = 1e-3
"""The finite difference for the slope, as a share of a cell, which is itself narrower than the nearest peak."""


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

        estimate = max(q, 1.2 · rms(min(e, 10 q))), where q is the 90th percentile of the points' errors e. A few
        solves often miss an error that sits in one peak of many, but the mean square is still right. One bad point
        is within the claim, though, and the clipping keeps it from deciding that mean alone.
        """
        errors = self.errors[~np.isnan(self.errors)]
        if not len(errors):
            return None
        decile = np.quantile(errors, 1 - UNCLAIMED)
        return float(max(decile, _PERCENTILE_PER_RMS * np.sqrt(np.mean(np.minimum(errors, _OUTLIER * decile) ** 2))))

    def supports(self, tolerance: float) -> bool:
        """Whether nine points in ten may be claimed to be within `tolerance`. A failed point counts against that."""
        estimate = self.estimate
        beyond, allowed = float(np.mean(self.errors > tolerance)), min(_MOST_BEYOND, UNCLAIMED - self.failed_share)
        return estimate is not None and MARGIN * estimate <= tolerance and beyond <= allowed


@dataclass(frozen=True)
class Check:
    """The jobs of one check, and the quadrature weight of each of their solves (jobs, solves).

    With a `floor` the error is entrywise, and the weights are not used: an outcome may hold any number of solves.
    """

    jobs: tuple[Probe, ...]
    weights: Array
    floor: float | None = None

    def finding(self, surrogate: Surrogate, outcomes: Sequence[Outcome]) -> Finding:
        """What the jobs' outcomes say of a surrogate that has not learnt from them, evaluated as users evaluate it."""
        errors = np.full(len(self.jobs), np.nan)
        for index, (job, outcome) in enumerate(zip(self.jobs, outcomes, strict=True)):
            if isinstance(outcome, Readings) and self.floor is not None:
                errors[index] = _largest_error(surrogate, job.point, outcome, self.floor)
            elif isinstance(outcome, Readings):
                u = surrogate.box.to_cube(job.point)
                part, weights = part_at(surrogate.parts, u), self.weights[index]
                error = l2_norm(part(outcome.s, u[None])[0] - outcome.outputs, weights)
                # A surrogate that is far too large must not pass by inflating the norm: its error then nears 1.
                norm = part.compact(u).norm(surrogate.band) or l2_norm(outcome.outputs, weights)
                errors[index] = error / norm if error else 0.0
        return Finding(errors)


class CheckInStages(Protocol):
    """Order its `jobs`, and `take` their outcomes, until no jobs are left. Then it has `passed` or not.

    `errors`, `estimate` and `failed_share` are those of a `Finding`, for the stages so far.
    """

    @property
    def jobs(self) -> Sequence[Job]: ...

    def take(self, outcomes: Sequence[Outcome]) -> None: ...

    @property
    def passed(self) -> bool: ...

    @property
    def errors(self) -> Array: ...

    @property
    def estimate(self) -> float | None: ...

    @property
    def failed_share(self) -> float: ...


def _largest_error(surrogate: Surrogate, point: Point, readings: Readings, floor: float) -> float:
    """The largest entrywise error at the readings, with the allowance for the rest of the band."""
    band, u = surrogate.band, surrogate.box.to_cube(point)
    part = part_at(surrogate.parts, u)
    peak = max(peak_of(with_few_rows(part).at(u), band), np.abs(readings.outputs).max())
    errors = entrywise_errors(part(readings.s, u[None])[0], readings.outputs, floor, peak)
    return float(np.fmin(errors, _HOPELESS).max() * allowance(len(errors)))


def check_size(dimension: int, solves: float) -> int:
    """The number of points in the check of a training that has made so many solves."""
    least = _FEWEST_POINTS_ON_A_LINE if dimension <= 1 else _FEWEST_POINTS
    return int(np.clip(_SHARE_OF_SOLVES * solves / _SOLVES_A_POINT, least, _MOST_POINTS))


def check_solves(dimension: int, solves: float) -> int:
    """The solves of that check, in the L2 norm."""
    return _SOLVES_A_POINT * check_size(dimension, solves)


def plan_check(
    surrogate: Surrogate,
    attempt: int,
    solves: int,
    earlier: Surrogate | None = None,
    suspects: Array | None = None,
    floor: float | None = None,
) -> Check:
    """A check of the surrogate, at points that no other `attempt` uses.

    It grows with the `solves` spent so far. Where an `earlier` surrogate differs, errors are likelier, as they are in
    those equal cells of the band where `suspects` is large. With a `floor` it checks the entrywise error, and any
    first few solves of each job make a check too.
    """
    box, band = surrogate.box, surrogate.band
    cube = scattered_points(check_size(box.dimension, solves), box.dimension, seed=_FIRST_SEED + attempt)
    each = _SOLVES_A_POINT if box.dimension else int(np.clip(solves / 3, *_SOLVES_WITHOUT_PARAMETERS))
    if floor is not None:
        spots, rng = WeakSpots(surrogate, floor, earlier, suspects), np.random.default_rng(attempt)
        each = max(each, _SOLVES_A_POINT_IN_DECIBELS)
        places = zip(cube, spots.positions(cube, each, rng), strict=True)
        probes = tuple(Probe(box.point(u), tuple(band.line(positions).tolist())) for u, positions in places)
        return Check(probes, np.full((len(cube), each), 1 / each), floor)
    shifts = np.random.default_rng(attempt).permutation(len(cube)) + 0.5
    jobs, weights = [], []
    for u, shift in zip(cube, shifts / len(cube), strict=True):
        model, rival = (None if x is None else part_at(x.parts, u).compact(u) for x in (surrogate, earlier))
        assert model is not None
        spread = getattr(part_at(surrogate.parts, u), "spread", None)
        own = spread and partial(spread, u=u[None])
        draws = stratified_draws(*_error_density(model, rival, band, suspects, own), each, shift)
        jobs.append(Probe(box.point(u), tuple(band.line(draws.positions).tolist())))
        weights.append(draws.weights)
    return Check(tuple(jobs), np.array(weights))


def _error_density(
    model: PoleResidue,
    earlier: PoleResidue | None,
    band: Band,
    suspects: Array | None,
    spread: Callable[[Array], Array] | None,
) -> tuple[Array, Array]:
    """Cells of the band, by their widths, and the chance of drawing each.

    A mixture: uniform, the response's energy (wrong residues), its change over a peak's width (wrong poles), its
    difference from the earlier model, the suspects, and the square of the part's own spread.
    """
    positions, weights = band.quadrature(model.poles if earlier is None else np.r_[model.poles, earlier.poles])
    s = band.line(positions)
    values = model(s)
    slopes = (model(band.line(positions + _SLOPE_STEP * weights)) - values) / weights[:, None, None]
    densities = {"uniform": np.ones(len(s)), "energy": sizes(values) ** 2, "slope": sizes(slopes) ** 2}
    if earlier is not None:
        # Large outputs may be in other coordinates by now, which leaves only their sizes to compare.
        change = sizes(values - earlier(s)) if earlier.shape == model.shape else sizes(values) - sizes(earlier(s))
        densities["change"] = change**2
    if suspects is not None:
        densities["suspects"] = suspects[(positions * len(suspects)).astype(int)]
    if spread is not None:
        # Each value costs a matrix inverse, so the middle one of a panel's three nodes stands for all.
        densities["spread"] = np.repeat(np.nan_to_num(sizes(spread(s[1::3])[0]) ** 2), 3)
    shares = _SHARES if spread is None else _SHARES | _SHARES_WITH_SPREAD
    mass = sum(shares[name] * weights * density / (weights @ density or 1) for name, density in densities.items())
    return weights, mass / np.sum(mass)
