"""The solver as a job sees it: every answer comes out of the store, and is solved for only if it is not there."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice

from pmor_dist.numerics.band import Band
from pmor_dist.numerics.rational.sample import Snapshot
from pmor_dist.store.solves.journal import Journal
from pmor_dist.store.warm_start import FARTHEST_INHERITED
from pmor_dist.training.tasks.solving import Solved


class StoredOracle:
    """`ancestors` pairs the journals that the job inherits from with how many solves of each. `others` at the same
    point are asked only for the very s that is wanted, so they cannot change the job's course.
    """

    def __init__(
        self,
        journal: Journal,
        ancestors: Sequence[tuple[Journal, int]],
        others: Iterable[Journal],
        band: Band,
        solve: Callable[[Sequence[complex]], Iterator[list[Solved]]],
    ) -> None:
        self._journal, self._ancestors, self._band, self._solve = journal, ancestors, band, solve
        self._journals = [journal, *others]

    @cached_property
    def inherited(self) -> Sequence[Snapshot]:
        snapshots = (shot for journal, count in self._ancestors for shot in islice(journal.snapshots(), count))
        return [shot for shot in snapshots if self._band.clearance(shot.s) <= FARTHEST_INHERITED]

    def solve(self, points: Sequence[complex]) -> list[Snapshot]:
        wanted = [complex(s) for s in points]
        answers = {s: snapshot for s in wanted if (snapshot := self._stored(s))}
        if missing := [s for s in dict.fromkeys(wanted) if s not in answers]:
            for call in self._solve(missing):
                made = [
                    (x.asked, Snapshot(x.s, x.solution.output, x.solution.sketch), x.solution.state, x.seconds)
                    for x in call
                ]
                answers |= zip((solved.asked for solved in call), self._journal.add_together(made), strict=True)
        return [answers[s] for s in wanted]

    def _stored(self, s: complex) -> Snapshot | None:
        return next(filter(None, (journal.answer(s) for journal in self._journals)), None)
