"""What a worker does with one job."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pmor_dist.errors import PmorError
from pmor_dist.methods.jobs import Failure, Job, Outcome
from pmor_dist.models.protocol import SolveError, Solver
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.store.solves.journal import FAILURE, Entry, Journal
from pmor_dist.training.coordinator import located
from pmor_dist.training.tasks.cancellation import CancellationToken, StoppedError
from pmor_dist.training.tasks.oracle import StoredOracle
from pmor_dist.training.tasks.solving import Caller, Solved
from pmor_dist.training.threads import one_thread, own_threads

_LONGEST_MESSAGE = 4000


@dataclass(frozen=True)
class TaskContext:
    """What all tasks of one call share. `home` holds their journals, and `logs` the workers' output."""

    home: Path
    logs: Path
    band: Band
    box: Box
    retries: int
    cancellation: CancellationToken
    is_local: bool = True
    sweeps: bool = False

    @property
    def deaths_allowed(self) -> int:
        """How many workers may be lost in one solve. On a cluster, jobs that expire or are cancelled take some too."""
        return max(self.retries, 1) + (0 if self.is_local else 2)


@dataclass(frozen=True)
class Task:
    """A job, the keys and numbers of solves that it `inherits`, the keys of all `others` at its point, and the output's
    `shape` if that is known yet.
    """

    job: Job
    inherits: list[tuple[str, int]]
    others: list[str]
    shape: tuple[int, ...] | None


@dataclass(frozen=True)
class Report:
    """There is no outcome if the task was stopped."""

    entry: Entry | None
    outcome: Outcome | None


def stored_outcome(journal: Journal) -> Outcome | None:
    return journal.outcome() if journal.failure is None else Failure(journal.failure, len(journal))


def record_death(task: Task, context: TaskContext) -> Report:
    journal = Journal(context.home, task.job.key)
    journal.fail(
        task.job.point,
        f"Its last words and any traceback are in its log (for workers that pmor_dist started, in {context.logs}).\n"
        "The worker process died in this solve, again and again: the solver crashed, exited or ran out of memory.",
    )
    return Report(journal.entry(), stored_outcome(journal))


def run_task(task: Task, context: TaskContext, solver: Callable[[], Solver]) -> Report:
    """Take the job as far as it goes. Only what would stop every other job too is raised."""
    journal, point = Journal(context.home, task.job.key), task.job.point
    try:
        context.cancellation.require("start")
    except StoppedError:
        return Report(None, None)
    entry = journal.entry()
    if entry and task.shape and entry.shape not in (None, task.shape):
        journal.discard_solves()
    elif entry and entry.ending not in (None, FAILURE):  # another copy of this task was first
        return Report(entry, journal.outcome())
    # A job that is taken up again must start from what it started from before, or it would ask other questions.
    inherits = journal.inherits if len(journal) and journal.inherits is not None else task.inherits
    attempt = {
        "call": context.cancellation.call_id,
        "solves": len(journal),
        "deaths": deaths_in(journal, context.cancellation),
    }
    journal.begin(point, inherits, attempt)
    outcome: Outcome | None = None
    try:
        with one_thread():
            outcome = journal.finish(task.job.run(_oracle(task, context, journal, solver)))
    except StoppedError:
        journal.abandon()
    except Exception as error:
        if isinstance(error, PmorError) and not isinstance(error, SolveError):
            raise
        message = str(error) if isinstance(error, SolveError) else f"The fit failed: {located(error)}"
        journal.fail(point, _shortened(message.strip()))
        outcome = stored_outcome(journal)
    return Report(journal.entry(), outcome)


def deaths_in(journal: Journal, cancellation: CancellationToken) -> int:
    """How many workers in a row were lost, in this call, in the solve that is next."""
    attempt = journal.attempt
    if attempt.get("call") != cancellation.call_id:
        return 0
    return int(attempt["deaths"]) + 1 if attempt["solves"] == len(journal) else 1


def _oracle(task: Task, context: TaskContext, journal: Journal, open_solver: Callable[[], Solver]) -> StoredOracle:
    inherits = journal.inherits or []
    keys = dict.fromkeys([*(key for key, _ in inherits), *task.others])
    journals = {key: other for key in keys if key != task.job.key and (other := Journal(context.home, key)).columns}
    # Until the run's shape is known, that of the first solves that the job builds on stands in.
    built_on = [known for known in (journal, *(journals.get(key) for key, _ in inherits)) if known is not None]
    shape = task.shape or next((tuple(known.columns["output"]) for known in built_on if known.columns), None)
    journals = {key: other for key, other in journals.items() if shape in (None, tuple(other.columns["output"]))}
    shapes = {"output": shape}
    if journal.columns:
        shapes["sketch"] = tuple(journal.columns.get("sketch", ())) or None
    callers: list[Caller] = []

    def solve(points: Sequence[complex]) -> Iterator[list[Solved]]:
        if not callers:
            with own_threads():
                solver = open_solver()
            parameters = context.box.named(task.job.point)
            limits = context.retries, context.cancellation, shapes
            callers.append(Caller(solver, parameters, context.band, *limits, context.sweeps, journal.count_sweep))
        return callers[0].calls(points)

    ancestors = [(journals[key], count) for key, count in inherits if key in journals]
    return StoredOracle(journal, ancestors, journals.values(), context.band, solve)


def _shortened(message: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]}\n…\n{message[-half:]}"
