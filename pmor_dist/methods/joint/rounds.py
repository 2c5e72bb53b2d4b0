"""What a round orders, and how it is checked: for a solver of single frequencies, and for one that sweeps."""

from collections.abc import Sequence

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.check import SOLVES_FOR_A_POINT, CheckInStages, plan_check
from pmor_dist.methods.jobs import Job, StateProbe
from pmor_dist.methods.joint.learner import EquationLearner
from pmor_dist.methods.joint.sampling import Offer, apart, blind_offers, look_ahead_error, scanned_offer
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.staged_check import StagedCheck
from pmor_dist.methods.sweeps import SweepCheck, sweep_error, whole_sweep
from pmor_dist.methods.tracked.frequency.loop import FIRST_POSITIONS
from pmor_dist.numerics.interpolation.sparse_grid import forward_points
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.model import Surrogate

_GROWTH = 0.1
"""A round adds this share of the work so far: the number of fits grows logarithmically, and little is overshot."""

_POINTS_AFTER_FAILURES = (0, 0, 64)
"""The fewest points of a check after so many have failed. Each attempt is one more chance to miss a bad spot."""

_LOOK_AHEAD_PERCENTILE = 0.7
"""A round solves the worst third of the designs, so this percentile of their errors is the box's 90th."""


class SolveRounds:
    """Each job is one solve at a design of its own."""

    first_size = 8
    """Enough for a first idea of the uncertainty, and little to lose if the solver turns out to have no state."""

    least_size = 4

    def __init__(self, goal: Goal, learner: EquationLearner) -> None:
        self._goal, self._learner = goal, learner
        self.offered: dict[str, Offer] = {}

    @property
    def work(self) -> int:
        return len(self._learner.taken)

    @property
    def size(self) -> int:
        return max(self.least_size, int(_GROWTH * self.work), self._goal.parallel)

    @property
    def target(self) -> float:
        """The share of the tolerance at which a check starts. While a check costs more than halving the error does,
        it is low; later it is just where the first stage should pass.
        """
        if len(self._learner.collection) <= self.first_size:  # they lie on the axes, and say nothing of the rest
            return 0.0
        return float(np.interp(self.work, (50, 200), (0.2, 0.38)))

    @property
    def shows_a_trend(self) -> bool:
        """Fewer than 80 solves cost less than a start of `tracked`, and their errors are erratic."""
        return len(self._learner.collection) >= 80

    def jobs(self, offers: Sequence[Offer]) -> list[Job]:
        box, band = self._goal.box, self._learner.band
        jobs = [StateProbe(box.point(offer.u), (complex(band.line(offer.position)),)) for offer in offers]
        self.offered |= {job.key: offer for job, offer in zip(jobs, offers, strict=True)}
        return list(jobs)

    def blind(self, count: int, seed: int) -> list[Job]:
        return self.jobs(blind_offers(count, self._goal.box.dimension, seed))

    def first(self, seed: int) -> list[Job]:
        """Solves that the first loops of `tracked` would make too, so that none is lost if there is no state."""
        if seed:  # they have all failed
            return self.blind(max(self.first_size, self._goal.parallel), seed)
        centre = (0.0,) * self._goal.box.dimension
        designs = np.array([centre, *forward_points(centre)])
        turns = [divmod(k, len(designs)) for k in range(min(self.first_size, len(FIRST_POSITIONS) * len(designs)))]
        offers = [Offer(designs[k], np.inf, FIRST_POSITIONS[(k + turn) % len(FIRST_POSITIONS)]) for turn, k in turns]
        return self.jobs(offers) + self.blind(max(self._goal.parallel - len(offers), 0), seed)

    def best(self, offers: Sequence[Offer], count: int) -> Sequence[Offer]:
        return offers[:count]

    def look_ahead(self, solved: Sequence[tuple[Job, Readings]], surrogate: Surrogate) -> float:
        """The error that the last round found, before it was learnt from.

        After a large round that says little. It then counts as the tolerance, so that a small round comes before any
        check, or as 0 if all rounds are large.
        """
        errors = self._errors(solved, surrogate) if len(solved) <= 2 * _GROWTH * self.work + self.least_size else []
        if errors:
            return float(np.quantile(errors, _LOOK_AHEAD_PERCENTILE))
        return self._goal.tolerance if solved and self._goal.parallel == 1 else 0.0

    def _errors(self, solved: Sequence[tuple[Job, Readings]], surrogate: Surrogate) -> list[float]:
        pairs = [(self.offered[job.key], readings) for job, readings in solved if job.key in self.offered]
        return [look_ahead_error(self._learner, *pair, self._goal.floor) for pair in pairs]

    def check(self, surrogate: Surrogate, seed: int, failed: int, *, can_improve: bool) -> CheckInStages:
        """With a point for each job of a round, if that is more, and as many stages at once as a round holds."""
        goal = self._goal
        points = max(goal.parallel, _POINTS_AFTER_FAILURES[min(failed, 2)])
        check = plan_check(surrogate, seed, max(self.work, SOLVES_FOR_A_POINT * points), floor=goal.floor)
        at_once = max(goal.parallel // len(check.jobs), 1)
        return StagedCheck(check, surrogate, goal.tolerance, at_once, can_improve, self._indicator)

    def _indicator(self, point: Point, readings: Readings) -> float:
        """The expected error at a design, scaled by how far the whole state at one solve is from its prediction."""
        u = self._goal.box.to_cube(point)
        offer = scanned_offer(self._learner, u, self._goal.floor, np.random.default_rng(0))
        return offer.error * self._learner.standardised_error(point, readings)


class SweepRounds(SolveRounds):
    """Each job is a whole sweep."""

    first_size, least_size = 5, 2

    @property
    def work(self) -> int:
        return len(self._learner.collection.points)

    @property
    def target(self) -> float:
        """Sweeps measure the error exactly, and nine of them pass if it is about half of the tolerance."""
        return 0.35

    @property
    def shows_a_trend(self) -> bool:
        return self.work >= 8 * (self._goal.box.dimension + 1)

    def jobs(self, offers: Sequence[Offer]) -> list[Job]:
        points = dict.fromkeys(self._goal.box.point(offer.u) for offer in offers)
        return [whole_sweep(self._goal, point) for point in points if point not in self._learner.collection]

    def first(self, seed: int) -> list[Job]:
        return self.blind(max(self.first_size, self._goal.parallel), seed)

    def best(self, offers: Sequence[Offer], count: int) -> Sequence[Offer]:
        collection = self._learner.collection
        new = [offer for offer in offers if collection.box.point(offer.u) not in collection]
        return apart(new, count, collection.cube) if new else []

    def _errors(self, solved: Sequence[tuple[Job, Readings]], surrogate: Surrogate) -> list[float]:
        return [sweep_error(surrogate, job.point, readings, self._goal.floor) for job, readings in solved]

    def check(self, surrogate: Surrogate, seed: int, failed: int, *, can_improve: bool) -> CheckInStages:
        return SweepCheck(self._goal, surrogate, seed, self.work * (1 + failed))
