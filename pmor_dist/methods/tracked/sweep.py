"""The job of the default method."""

from dataclasses import dataclass

from pmor_dist.methods.jobs import Job, written
from pmor_dist.methods.tracked.frequency.loop import frequency_loop
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Oracle, Sample


@dataclass(frozen=True)
class Sweep(Job):
    """A frequency loop to the given tolerance. It begins with the solves `start` and the kind of fit `leader`.

    With a `floor`, the tolerance is entrywise.
    """

    band: Band
    real: bool
    tolerance: float
    start: tuple[complex, ...] = ()
    leader: str = ""
    floor: float | None = None

    @property
    def signature(self) -> str:
        loop = {"band": self.band, "real": self.real, "tolerance": self.tolerance}
        entrywise = {} if self.floor is None else {"floor": self.floor}
        return written("Sweep", point=self.point, **loop, start=self.start, leader=self.leader, **entrywise)

    def run(self, oracle: Oracle) -> Sample:
        return frequency_loop(
            oracle,
            self.band,
            real=self.real,
            tolerance=self.tolerance,
            start=self.start,
            first_kind=self.leader,
            floor=self.floor,
        )
