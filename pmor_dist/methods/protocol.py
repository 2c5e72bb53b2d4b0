"""What a method is given, and what the coordinator needs of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

from pmor_dist.arrays import Point
from pmor_dist.methods.jobs import Job, Outcome
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.study.classic import ClassicSettings
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.surrogate.record import Traits

Settled: TypeAlias = Sequence[tuple[Job, Outcome]]
Sweeps: TypeAlias = Sequence[tuple[Point, Readings]]


@dataclass(frozen=True)
class Goal:
    """What is to be trained.

    sampled: the points in the box at which an earlier training finished a frequency loop.
    floor: None for the relative L2 error. Otherwise `tolerance` bounds |Ŷ − Y| / max(|Y|, floor · max |Y|), entrywise.
    sweep: None for single solves. Otherwise the solver is dear by the design, and takes this many frequencies a call.
    existing: sweeps of that solver which the user has already.
    real_frequencies: no solve may lie beside the band.
    parallel: rounds should have at least this many jobs.
    stored: reads the solves in the box and near the band that the run held before this training, whatever made them.
    """

    band: Band
    box: Box
    traits: Traits
    tolerance: float
    max_solves: int | None = None
    classic: ClassicSettings = field(default_factory=lambda: ClassicSettings.model_validate({}))
    sampled: Sequence[Point] = ()
    floor: float | None = None
    sweep: int | None = None
    existing: Sweeps = ()
    real_frequencies: bool = False
    parallel: int = 1
    stored: Callable[[], Sweeps] = tuple


@dataclass(frozen=True)
class Verdict:
    state: Literal["converged", "limit", "failed"]
    reason: str


@dataclass(frozen=True)
class Step:
    """A method's next move.

    `jobs` go to the end of the run's fixed order. The method is asked again once the first `wait_for` jobs of that
    order have settled; later ones keep the workers busy meanwhile. `likely` jobs may be asked for later, and can be
    started early. A `verdict` ends the run.
    """

    jobs: Sequence[Job] = ()
    wait_for: int = 0
    likely: Sequence[Job] = ()
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Result:
    """A surrogate, its estimated 90th-percentile error (None if unknown), and further fields for the summary."""

    surrogate: Surrogate
    error_estimate: float | None
    details: dict[str, Any] = field(default_factory=dict)


class Method(Protocol):
    """It sees outcomes only as prefixes of the fixed order, so nothing that it decides depends on timing."""

    def advance(self, settled: Settled) -> Step:
        """The next move, given exactly the jobs that the last step waited for (none at first)."""

    def latest(self) -> Result | None:
        """The best surrogate that is ready now. Cheap; the same object is returned until there is a new one."""

    def finish(self, settled: Settled) -> Result | None:
        """The surrogate to leave when a limit ends the run before a verdict, from any longer prefix."""


@dataclass(frozen=True)
class MethodEntry:
    """How to `start` a method on a solver and, if it can do without one, how to fit sweeps that exist already.

    One that `follows_round_off` may choose other jobs on another processor, and takes all stored solves as data.
    """

    start: Callable[[Goal], Method]
    fit_designs: Callable[[Goal, Sweeps], tuple[Result, Verdict]] | None = None
    follows_round_off: bool = False


def offset_notes(given: Band, used: Band) -> list[str]:
    """A note for the summary, if an undamped pole has brought on the automatic offset."""
    if used == given:
        return []
    size = f"{used.offset:g} {used.unit}".removesuffix(" none") if used.offset else "0.5 % of the frequency"
    return [f"A pole lies on the band, so errors are measured at an offset of {size}. Set frequency.offset to choose."]
