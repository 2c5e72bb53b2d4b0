"""What a training found in the run when it first began.

It is written once, so that a resumed training starts from the same knowledge and makes the same choices.
"""

import hashlib
import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path

from pmor_dist.arrays import Point
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.store.files.nodes import Json, group, read_attributes, write_node
from pmor_dist.store.run import TRAININGS
from pmor_dist.store.solves.journal import Journal
from pmor_dist.store.solves.ledger import Ledger

_REVISION = 2
"""Of the methods' choices. The first release recorded none."""

FARTHEST_INHERITED = 0.1
"""In widths of the band. Solves made for quite another band would only add poles that do not matter."""


@dataclass(frozen=True)
class WarmStart:
    """`sampled`: the points with a finished loop or sweep. `jobs`: at each point, each job's key and its solves."""

    sampled: list[Point] = field(default_factory=list)
    jobs: dict[Point, list[tuple[str, int]]] = field(default_factory=dict)

    def on_band(self, home: Path, band: Band) -> "WarmStart":
        """Without the jobs that solved beside the band, where a solver of real frequencies answers wrongly."""

        def is_sound(key: str) -> bool:
            return not any(band.is_beside(shot.s) for shot in Journal(home, key).snapshots())

        jobs = {point: [job for job in own if is_sound(job[0])] for point, own in self.jobs.items()}
        return WarmStart([point for point in self.sampled if jobs[point]], jobs)


def training_name(settings: Json) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def warm_start_for(ledger: Ledger, settings: Json, arithmetic: str | None = None, *, retry: bool = False) -> WarmStart:
    """The warm start of the training with these settings; if it is new, all that the run holds now.

    A method whose choices follow the round-off names its `arithmetic`. Each change of that begins a new training. So
    does a `retry` of failed jobs: after one that now succeeds, a replay would ask for none of the stored solves.
    """

    def folder_of(changes: int) -> Path:
        return ledger.home / TRAININGS / training_name(settings | ({"changes": changes} if changes else {}))

    latest = next(changes for changes in count() if not read_attributes(folder_of(changes + 1)))
    folder = folder_of(latest)
    attributes = read_attributes(folder)
    if attributes and (
        attributes.get("arithmetic") != arithmetic
        or (arithmetic and retry)
        or ("revision" not in attributes and _now_takes_another_course(ledger, settings))
    ):
        folder, attributes = folder_of(latest + 1), {}
    if not attributes:
        entries = sorted(ledger.entries.items(), key=lambda item: item[1].started)
        jobs = [
            {"key": key, "point": entry.point, "solves": entry.solves, "sampled": entry.is_sampled}
            for key, entry in entries
        ]
        attributes = {"settings": settings, "revision": _REVISION, "jobs": jobs}
        attributes |= {"arithmetic": arithmetic} if arithmetic else {}
        write_node(folder, group(attributes), sync=True)
    at_point = defaultdict(list)
    for job in attributes["jobs"]:
        at_point[tuple(job["point"])].append((job["key"], job["solves"]))
    # The order in which jobs started depends on timing; that of their points does not.
    sampled = sorted({tuple(job["point"]) for job in attributes["jobs"] if job["sampled"]})
    return WarmStart(sampled, dict(at_point))


def _now_takes_another_course(ledger: Ledger, settings: Json) -> bool:
    """Whether a replay of the first release's training might pass its solves by: without a state it had no quotient."""
    solved = (ledger.journal(key).columns for key, entry in ledger.entries.items() if entry.solves)
    is_affected = settings["method"] == "tracked" and settings["parameters"] and "sweep" not in settings
    return bool(is_affected) and "sketch" not in next(solved, {"sketch": None})


def stored_solves(home: Path, warm_start: WarmStart, box: Box, band: Band) -> list[tuple[Point, Readings]]:
    """The warm start's solves in the box and near the band, in an order that does not depend on timing."""
    found = []
    for point in sorted(filter(box.holds, warm_start.jobs)):
        snapshots = (
            shot for key, solves in warm_start.jobs[point] for shot in islice(Journal(home, key).snapshots(), solves)
        )
        near = {(x.s.imag, x.s.real): x for x in snapshots if band.clearance(x.s) <= FARTHEST_INHERITED}
        if len({shot.output.shape for shot in near.values()}) == 1:
            found.append((point, Readings.of([near[place] for place in sorted(near)])))
    # A job that began before the output's shape was known may have stored solves of a wrong one.
    shapes = Counter(readings.outputs.shape[1:] for _, readings in found)
    return [(point, readings) for point, readings in found if readings.outputs.shape[1:] == shapes.most_common(1)[0][0]]
