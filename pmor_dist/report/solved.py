"""A few designs of a run with their stored solves, which the page draws over the surrogate."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmor_dist.arrays import Array, Point
from pmor_dist.errors import PmorError
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.store.files.nodes import children
from pmor_dist.store.run import VALIDATION, study_file
from pmor_dist.store.solves.journal import SOLVES, Journal

_OF_EACH_KIND = 6
"""Designs that the surrogate has learnt from, and as many that it has not."""

_MOST_SOLVES = 400
"""Of a design. More dots would only hide the curve."""

_OFF_THE_LINE = 1e-5
"""In positions. A solve further from the line on which the curves are drawn would not lie on them."""


@dataclass(frozen=True)
class SolvedDesign:
    """The excerpt's entries `values` (m, entries) at `frequencies` (m,). It is `held_out` unless it is a sample."""

    point: Point
    held_out: bool
    frequencies: Array
    values: Array


def solved_designs(run: Path, excerpt: Excerpt) -> list[SolvedDesign]:
    """Those with the most solves, held-out ones first. An exported surrogate has none."""
    if not run.is_dir():
        return []
    surrogate, journals = excerpt.surrogate, defaultdict(list)
    counts: dict[Point, int] = defaultdict(int)
    for home in (run / VALIDATION, run):
        for key in children(home / SOLVES):
            entry = (journal := Journal(home, key)).entry()
            if entry and entry.solves and entry.shape == surrogate.shape and surrogate.box.holds(entry.point):
                journals[entry.point].append(journal)
                counts[entry.point] += entry.solves
    existing = {} if journals else dict(_existing_sweeps(run))
    counts |= {point: len(readings.s) for point, readings in existing.items()}
    samples = set(map(tuple, surrogate.record.points.tolist()))
    ranked = sorted(counts, key=lambda point: (-counts[point], point))
    found = []
    for held_out in (True, False):
        for point in [x for x in ranked if (x not in samples) == held_out][:_OF_EACH_KIND]:
            readings = existing.get(point) or Readings.of([x for one in journals[point] for x in one.snapshots()])
            found.append(_on_the_line(excerpt, point, held_out, readings))
    return [design for design in found if len(design.frequencies)]


def _existing_sweeps(run: Path) -> Iterator[tuple[Point, Readings]]:
    """A run of existing sweeps holds no solves. Their files are read, if they are still there and unchanged."""
    from pmor_dist.study import load_study

    with suppress(PmorError), warnings.catch_warnings(action="ignore"):
        if (found := study_file(run)) and (study := load_study(*found)).model.kind == "data":
            from pmor_dist.training.calls.preparation import prepare

            yield from prepare(study, run).designs


def _on_the_line(excerpt: Excerpt, point: Point, held_out: bool, readings: Readings) -> SolvedDesign:
    band, (i, j) = excerpt.surrogate.band, np.transpose(excerpt.entries)
    kept = np.flatnonzero(band.clearance(readings.s) <= _OFF_THE_LINE)
    kept = kept[:: len(kept) // _MOST_SOLVES + 1]
    frequencies = band.frequencies(band.position(readings.s[kept]).real)
    return SolvedDesign(point, held_out, frequencies, readings.outputs[kept][:, i, j])
