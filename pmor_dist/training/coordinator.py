"""The coordinator: it hands out jobs and takes their outcomes, in any order, and always reaches the same result."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath

from pmor_dist.arrays import Point
from pmor_dist.errors import PmorError
from pmor_dist.methods.jobs import Failure, Job, Outcome, StateProbe, solves_in, sweeps_in
from pmor_dist.methods.protocol import Method, Result, Step, Verdict
from pmor_dist.phrases import counted

_FAILURES_BEFORE_GIVING_UP = 6
_USUAL_SOLVES = 10


@dataclass
class _Budget:
    """`first_guess` is what a job is expected to cost until one has settled."""

    size: int
    unit: str
    cost: Callable[[Outcome], int]
    first_guess: int
    spent: int = 0


class Coordinator:
    """Ask it for jobs and tell it their outcomes, until it has a `verdict`.

    Jobs stand in one fixed order. An outcome *settles* when all before it have, and the method, the budget and the
    count of failures see settled outcomes only. `max_sweeps` is a budget in calls of a solver that takes `sweep`
    frequencies at once.
    """

    def __init__(
        self, method: Method, max_solves: int | None = None, max_sweeps: int | None = None, sweep: int | None = None
    ) -> None:
        self.verdict: Verdict | None = None
        self.error: Exception | None = None
        self.settled: list[tuple[Job, Outcome]] = []
        self._method = method
        self._budgets = [_Budget(max_solves, "solve", solves_in, sweep or _USUAL_SOLVES)] if max_solves else []
        if max_sweeps and sweep:
            self._budgets.append(_Budget(max_sweeps, "sweep", lambda outcome: sweeps_in(outcome, sweep), 1))
        self._order: list[Job] = []
        self._asked: set[str] = set()
        self._outcomes: dict[str, Outcome] = {}
        self._failures = 0
        self._failed_points: set[Point] = set()
        self._step = Step()
        self._final: Result | None = None
        self._settle()

    @property
    def result(self) -> Result | None:
        """The best surrogate so far; the final one once there is a verdict."""
        return self._final or self._method.latest()

    def ask(self) -> list[Job]:
        """The jobs that are needed and have not been handed out yet, most urgent first."""
        if self.verdict:
            return []
        return self._hand_out(self._affordable())

    def ask_likely(self, count: int) -> list[Job]:
        """Up to `count` jobs that may be needed later. Starting them early changes nothing but the time taken."""
        if self.verdict or len(self._affordable()) < len(self._order) - len(self.settled):
            return []
        likely = self._step.likely
        if any(budget.unit == "sweep" for budget in self._budgets):  # none of these may be spent on a guess
            likely = ()
        return self._hand_out([job for job in likely if job.key not in self._asked][:count])

    def tell(self, job: Job, outcome: Outcome) -> None:
        """Take a job's outcome. Telling it twice does no harm."""
        self._outcomes.setdefault(job.key, outcome)
        self._settle()

    def _hand_out(self, jobs: list[Job]) -> list[Job]:
        new = {job.key: job for job in jobs if job.key not in self._asked}
        self._asked.update(new)
        return list(new.values())

    def _affordable(self) -> list[Job]:
        """The unsettled jobs that the budget is expected to reach."""
        waiting = self._order[len(self.settled) :]
        for budget in self._budgets:
            usual = budget.spent / len(self.settled) if budget.spent else budget.first_guess
            expected = float(budget.spent)
            for index, job in enumerate(waiting):
                if expected >= budget.size:
                    waiting = waiting[:index]
                    break
                guess = len(job.s) if isinstance(job, StateProbe) else usual
                expected += budget.cost(self._outcomes[job.key]) if job.key in self._outcomes else guess
        return waiting

    def _settle(self) -> None:
        """A fit that fails ends the run with the surrogate before it. Every solve is stored by then."""
        try:
            self._settle_in_order()
        except PmorError:
            raise
        except Exception as error:
            self.error, self.verdict = error, Verdict("limit" if self.result else "failed", fit_failure(error))

    def _settle_in_order(self) -> None:
        while self.verdict is None:
            count = len(self.settled)
            if count == self._step.wait_for:
                self._step = self._method.advance(self.settled)
                self._order += self._step.jobs
                self.verdict = self._step.verdict
            elif limit := self._limit():
                self._final = self._method.finish(self.settled)
                self.verdict = limit if self._final else Verdict("failed", limit.reason)
            elif (job := self._order[count]).key in self._outcomes:
                outcome = self._outcomes[job.key]
                self.settled.append((job, outcome))
                for budget in self._budgets:
                    budget.spent += budget.cost(outcome)
                if isinstance(outcome, Failure):
                    self._failures += 1
                    self._failed_points.add(job.point)
            else:
                return

    def _limit(self) -> Verdict | None:
        # Further failures at the same point say no more of the box, unless it has no other.
        failed = self._failures if () in self._failed_points else len(self._failed_points)
        tried = len(self.settled) - self._failures + failed
        if failed >= _FAILURES_BEFORE_GIVING_UP and failed > 0.6 * tried:
            last = next(outcome for _, outcome in reversed(self.settled) if isinstance(outcome, Failure))
            return Verdict("failed", f"most solves fail ({failed} of {tried} points): {last.cause}")
        for budget in self._budgets:
            if budget.spent >= budget.size:
                count = self._counted_twice(budget.spent) if budget.unit == "solve" else ""
                return Verdict("limit", f"the budget of {counted(budget.size, budget.unit)} is spent{count}")
        return None

    def _counted_twice(self, spent: int) -> str:
        """A job is charged for all the solves that it uses, so that a resumed run stops where the first did."""
        made = sum(outcome.solves for _, outcome in self.settled if isinstance(outcome, Failure))
        made += len({(job.point, s) for job, x in self.settled if not isinstance(x, Failure) for s in x.s.tolist()})
        return f": {made} different ones, and {spent - made} that counted again where a later fit reused them" * (
            made < spent
        )


def fit_failure(error: Exception) -> str:
    return f"a fit of the solves failed ({located(error)})"


def located(error: Exception) -> str:
    """The error and the last function of ours that it passed through, in place of a traceback."""
    place = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in place if "pmor_dist" in PurePath(frame.filename).parts][-1:]
    where = "".join(f", in {frame.name} of {PurePath(frame.filename).name}" for frame in own)
    return f"{type(error).__name__}: {error}{where}"
