"""The sweeps of a training: which have been ordered, which may be, and what each starts from."""

from collections.abc import Iterable, Sequence

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.jobs import Job
from pmor_dist.methods.tracked.frequency.loop import START_SHORTFALL
from pmor_dist.methods.tracked.learner import Learner
from pmor_dist.methods.tracked.sweep import Sweep
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.sparse_grid import Node

_RESWEEP_CELLS = 2
"""A repeated sweep starts with new solves in this many of the worst cells of the band. Its loop adds the rest."""

_CELL_OFFSET = 0.71
"""Off the cell's centre and its simple fractions, where the first sweep may have solved already."""

RESWEEP_TIGHTENING = 3
"""A repeated sweep needs a tighter tolerance, or it would stop where the first did."""

_NEIGHBOURS = 3
"""The fewest samples whose median number of solves ignores one unusually long sweep."""


class SweepSchedule:
    """Makes one sweep for each point. `rounds` gives the round in which each point was ordered.

    The sweeps at the `existing` points are the user's, and far too long for a frequency loop to start from.
    """

    def __init__(self, learner: Learner, band: Band, real: bool, tolerance: float, floor: float | None = None) -> None:
        self._floor = floor
        self._learner, self._band, self._real, self.tolerance = learner, band, real, tolerance
        self._sweeps: dict[Point, Job] = {}
        self.rounds: dict[Point, int] = {}
        self.announced: list[Node] = []
        self.existing: set[Point] = set()
        self._reswept: set[Point] = set()

    def order(self, points: Iterable[Point], round_: int) -> list[Job]:
        """Sweeps at those of the points that have none yet."""
        new = [point for point in dict.fromkeys(points) if point not in self.rounds]
        self.rounds |= dict.fromkeys(new, round_)
        return [self._sweep(point) for point in new]

    def announce(self, nodes: Sequence[Node]) -> list[Job]:
        """Sweeps that are likely to be ordered. If they are, they will be these very jobs."""
        self.announced = list(nodes)
        return [self._sweep(self._learner.box.point(node)) for node in nodes]

    def resweeps(self, count: int) -> list[Job]:
        """Tighter sweeps at the samples that the others predict worst, with new solves where the errors lie.

        A sweep may have stopped by luck, and no number of samples around it would mend that.
        """
        learner, jobs = self._learner, list[Job]()
        cells = np.argsort(-learner.error_spectrum, kind="stable")[:_RESWEEP_CELLS]
        new = learner.band.line((cells + _CELL_OFFSET) / len(learner.error_spectrum)).tolist()
        for index in np.argsort(-learner.errors, kind="stable"):
            if (point := learner.points[index]) not in self._reswept | self.existing and len(jobs) < count:
                self._reswept.add(point)
                start = (*learner.samples[index].s.tolist(), *new)
                tighter = self.tolerance / RESWEEP_TIGHTENING
                jobs.append(Sweep(point, self._band, self._real, tighter, start, floor=self._floor))
        return jobs

    def _sweep(self, point: Point) -> Job:
        if point not in self._sweeps:
            self._sweeps[point] = self._job(point)
        return self._sweeps[point]

    def _job(self, point: Point) -> Job:
        return Sweep(point, self._band, self._real, self.tolerance, *self._start(point), floor=self._floor)

    def _start(self, point: Point) -> tuple[tuple[complex, ...], str]:
        """The nearest sample's first frequencies, and its kind of fit."""
        learner, samples = self._learner, self._learner.samples
        order = np.argsort(np.linalg.norm(learner.cube - learner.node(point), axis=1), kind="stable")
        near = [k for k in order if learner.points[k] not in self.existing][:_NEIGHBOURS]
        if not near:
            return (), ""
        nearest = samples[near[0]]
        usual = int(np.median([len(samples[k].s) for k in near]))
        return tuple(nearest.s[: max(min(usual, len(nearest.s)) - START_SHORTFALL, 0)].tolist()), nearest.leader
