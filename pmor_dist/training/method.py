"""What the coordinator needs of a method of refinement."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

from pmor_dist.surrogate.model import Surrogate
from pmor_dist.training.jobs import Job, Outcome

Settled: TypeAlias = Sequence[tuple[Job, Outcome]]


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
