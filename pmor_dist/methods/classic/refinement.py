"""Adaptive sampling of the parameters (Nobile and Pradovera, algorithm 5), with no barrier between iterations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.classic.assembly import Assembler
from pmor_dist.methods.classic.frequency_models import FrequencyModels, padded
from pmor_dist.methods.classic.stopping import stopping_distance
from pmor_dist.methods.classic.subdomains import Subdomain
from pmor_dist.methods.classic.weights import weights_for
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.interpolation.sparse_grid import Node, backward_points, forward_points, level
from pmor_dist.numerics.rational.pole_residue import relative_error
from pmor_dist.surrogate.modal_part import ModalPart

ERROR_QUANTILE = 0.9
"""Errors over the box are reported by this quantile, which a few points near a singularity do not dominate."""


@dataclass
class Iteration:
    """The Heaviside distance and the output's error at each test point."""

    distances: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)

    @property
    def estimate(self) -> float:
        return float(np.quantile(self.errors, ERROR_QUANTILE)) if self.errors else np.nan


@dataclass(frozen=True)
class Predictor:
    """The model of the training points: `matched` has the terms as algorithm 4 leaves them, `refitted` the response."""

    matched: ModalPart
    refitted: ModalPart


class Refinement:
    """The greedy loop over all subdomains.

    `rounds` lists the points whose models are needed, in a fixed order, with the iteration that needs each. It grows
    as soon as a test point fails, because the next iteration is then certain to test that point's forward points.
    """

    def __init__(
        self,
        box: Box,
        subdomains: list[Subdomain],
        frequency_models: FrequencyModels,
        assembler: Assembler,
        tolerance: float,
    ) -> None:
        self.rounds: dict[Point, int] = {}
        self.errors: dict[Point, float] = {}
        self.iterations: list[Iteration] = []
        self.limits: dict[str, None] = {}
        self._box, self._subdomains, self._models = box, subdomains, frequency_models
        self._assembler, self._settings, self._tolerance = assembler, assembler.settings, tolerance
        self._untested: dict[Point, list[Point]] = {}
        self._haar = self._settings.refines_by_nearest

    @property
    def estimate(self) -> float | None:
        """The 90th percentile of the error at the last whole iteration's test points, or at the first's so far."""
        errors = (self.iterations[-1].errors if self.iterations else []) or list(self.errors.values())
        return float(np.quantile(errors, ERROR_QUANTILE)) if errors else None

    def likely(self) -> Iterator[Point]:
        """The points that will be needed if test points that wait for their first judgement fail it."""
        return (point for beyond in self._untested.values() for point in beyond if point not in self.rounds)

    def run(self) -> Iterator[Point]:
        """Do the work, pausing at each point until its model has arrived or has failed."""
        if self._settings.points:
            self.rounds = dict.fromkeys(self._subdomains[0].points.values(), 0)
        else:
            yield from self._iterate()
        yield from list(self.rounds)

    def _iterate(self) -> Iterator[Point]:
        centre = (0.0,) * self._box.dimension
        for start in ([centre], self._forward(centre)):
            for subdomain in self._subdomains:
                subdomain.training |= dict.fromkeys(self._choose(subdomain, start, 0))
        for subdomain in self._subdomains:
            for node in subdomain.training:
                self._choose(subdomain, self._forward(node), 1)
        active = self._subdomains
        while active := [subdomain for subdomain in active if len(subdomain.points) > len(subdomain.training)]:
            iteration, asked = Iteration(), len(self.rounds)
            before = [len(subdomain.points) + len(subdomain.training) for subdomain in active]
            for subdomain in active:
                yield from self._test(subdomain, iteration)
            self.iterations.append(iteration)
            if self.limits and len(self.rounds) == asked:
                return  # another iteration would test only the points that have passed, and look like success
            active = [r for r, size in zip(active, before, strict=True) if len(r.points) + len(r.training) > size]

    def _test(self, subdomain: Subdomain, iteration: Iteration) -> Iterator[Point]:
        """Judge the subdomain's test points against its training points as they stand; those that fail join them."""
        training = list(subdomain.training)
        tests = [node for node in subdomain.points if node not in subdomain.training]
        yield from (subdomain.points[node] for node in training)
        model = self._predictor(subdomain, training)
        for node in tests:
            point = subdomain.points[node]
            yield point
            self._untested.pop(point, None)
            if point not in self._models:
                self._bypass(subdomain, node)
            elif model is None or self._distance(model, node, point, iteration) > self._tolerance:
                self._add_to_training(subdomain, node)

    def _predictor(self, subdomain: Subdomain, training: list[Node]) -> Predictor | None:
        usable = [node for node in training if subdomain.points[node] in self._models]
        if not usable:
            return None
        assembler, nodes = self._assembler, np.array(usable)
        models = [self._models.measured(subdomain.points[node]) for node in usable]
        if self._haar:
            return Predictor(*2 * [assembler.nearest(models, nodes)])
        matching = assembler.match(models, nodes)
        matched = assembler.balance(models, nodes, matching)
        refitted = assembler.refit(matched, models, matching)
        weights = weights_for("hats", [node for node in training if subdomain.points[node] not in self._models])
        return Predictor(*(assembler.interpolate(terms, nodes, weights) for terms in (matched, refitted)))

    def _distance(self, model: Predictor, node: Node, point: Point, iteration: Iteration) -> float:
        band, truth = self._assembler.band, self._models.measured(point)
        terms, response = (padded(part.at(np.array(node)), truth.shape[0]) for part in (model.matched, model.refitted))
        distance = stopping_distance(terms, truth, band, self._settings, real=self._assembler.real)
        self.errors[point] = relative_error(response, truth, band.offset_for(truth.poles))
        iteration.distances.append(distance)
        iteration.errors.append(self.errors[point])
        return distance

    def _add_to_training(self, subdomain: Subdomain, node: Node) -> None:
        if node in subdomain.training:
            return
        subdomain.training[node] = None
        self._untested.pop(subdomain.points[node], None)
        following = len(self.iterations) + 2
        self._choose(subdomain, self._forward(node), following)
        if self._settings.backward_points:
            for parent in self._choose(subdomain, backward_points(node, interior=self._haar), following):
                self._add_to_training(subdomain, parent)

    def _bypass(self, subdomain: Subdomain, node: Node) -> None:
        """Test around a point at which the solver failed, but go no deeper if it fails there too."""
        subdomain.training[node] = None
        parents = [parent for parent in backward_points(node, interior=self._haar) if parent in subdomain.points]
        if any(subdomain.points[parent] in self._models for parent in parents):
            self._choose(subdomain, self._forward(node), len(self.iterations) + 2)

    def _forward(self, node: Node) -> list[Node]:
        return forward_points(node, interior=self._haar)

    def _choose(self, subdomain: Subdomain, nodes: Iterable[Node], round_: int) -> list[Node]:
        """Ask for models at these nodes, and return those that the limits allow."""
        settings, allowed = self._settings, []
        for node in nodes:
            point = self._box.point(subdomain.to_cube(node))
            if max(map(level, node), default=0) > settings.max_level:
                self.limits[f"max_level = {settings.max_level}"] = None
            elif point not in self.rounds and len(self.rounds) >= settings.max_samples:
                self.limits[f"max_samples = {settings.max_samples}"] = None
            else:
                if round_ and point not in self.rounds:
                    self._untested[point] = [self._box.point(subdomain.to_cube(n)) for n in self._forward(node)]
                self.rounds.setdefault(point, round_)
                subdomain.points[node] = point
                allowed.append(node)
        return allowed
