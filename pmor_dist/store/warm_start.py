"""What a training found in the run when it first began.

It is written once, so that a resumed training starts from the same knowledge and makes the same choices.
"""

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass, field

from pmor_dist.arrays import Point
from pmor_dist.store.files.nodes import Json, group, read_attributes, write_node
from pmor_dist.store.run import TRAININGS
from pmor_dist.store.solves.ledger import Ledger


@dataclass(frozen=True)
class WarmStart:
    """`sampled`: the points with a finished loop or sweep. `jobs`: at each point, each job's key and its solves."""

    sampled: list[Point] = field(default_factory=list)
    jobs: dict[Point, list[tuple[str, int]]] = field(default_factory=dict)


def training_name(settings: Json) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def warm_start_for(ledger: Ledger, settings: Json) -> WarmStart:
    """The warm start of the training with these settings; if it is new, all that the run holds now."""
    folder = ledger.home / TRAININGS / training_name(settings)
    attributes = read_attributes(folder)
    if not attributes:
        entries = sorted(ledger.entries.items(), key=lambda item: item[1].started)
        jobs = [
            {"key": key, "point": entry.point, "solves": entry.solves, "sampled": entry.is_sampled}
            for key, entry in entries
        ]
        attributes = {"settings": settings, "jobs": jobs}
        write_node(folder, group(attributes), sync=True)
    at_point = defaultdict(list)
    for job in attributes["jobs"]:
        at_point[tuple(job["point"])].append((job["key"], job["solves"]))
    # The order in which jobs started depends on timing; that of their points does not.
    sampled = sorted({tuple(job["point"]) for job in attributes["jobs"] if job["sampled"]})
    return WarmStart(sampled, dict(at_point))
