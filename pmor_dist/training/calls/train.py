"""One call of `train`, from a study to a run that holds a surrogate."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pmor_dist.cluster import open_cluster
from pmor_dist.cluster.logs import log_folder
from pmor_dist.errors import PmorError, SurrogateWarning
from pmor_dist.methods.protocol import Verdict
from pmor_dist.methods.table import method_named, started
from pmor_dist.release import VERSION, require_posix
from pmor_dist.store import create_run, load, read_status
from pmor_dist.store.files.nodes import Json, StoreError
from pmor_dist.store.lock import Lock
from pmor_dist.store.run import forget_model, has_changed, run_attributes, write_identity
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import stored_solves, warm_start_for
from pmor_dist.study import Study
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.training.calls.failures import failure_message
from pmor_dist.training.calls.measuring import MeasuredMethod, is_refuted
from pmor_dist.training.calls.preparation import Prepared, as_study, check_cluster, prepare
from pmor_dist.training.calls.progress import progress
from pmor_dist.training.calls.recorder import Recorder, first_status
from pmor_dist.training.calls.remarks import solver_notes
from pmor_dist.training.coordinator import fit_failure
from pmor_dist.training.dispatch.planner import PlannerState
from pmor_dist.training.dispatch.runner import Assignment, Runner
from pmor_dist.training.dispatch.signals import Interrupted, Signals
from pmor_dist.training.tasks.cancellation import CancellationToken
from pmor_dist.training.tasks.task import TaskContext
from pmor_dist.training.threads import arithmetic, one_thread

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Options:
    """`overrides` are those already applied to the study; the run remembers them. `show` is given the live status."""

    workers: int | None = None
    client: "Client | None" = None
    same_model: bool = False
    retry_failed: bool = False
    overrides: Sequence[str] = ()
    show: Callable[[Json], None] = lambda status: None


@dataclass(frozen=True)
class Ending:
    """The run's summary, and the signal or the error that cut the call short, if any."""

    summary: Json
    cause: Interrupted | PmorError | None


def train(
    study: Study | str | os.PathLike[str],
    run: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    same_model: bool = False,
    retry_failed: bool = False,
) -> Surrogate:
    """Train a study, or resume its run, and return the surrogate.

    Parameters
    ----------
    study : Study or path
        The study, or its .toml file.
    run : path, optional
        The folder that keeps the solves, by default `beam.run` beside `beam.toml`. A study built in code needs it.
    workers : int, optional
        The number of workers, in place of the study's.
    client : distributed.Client, optional
        A Dask client whose cluster is used instead of starting one.
    same_model : bool, default False
        Declare that a change to the model alters no solve, so that the stored ones stay in use.
    retry_failed : bool, default False
        Try again the points at which the solver failed.

    Returns
    -------
    Surrogate
        The best surrogate of the run. Its `summary` has the state and the error estimate.

    Raises
    ------
    InputError
        If the study or an argument is wrong.
    PmorError
        If training fails, or the run cannot be used.

    Warns
    -----
    SurrogateWarning
        If training ends at a limit, without having converged.

    Examples
    --------
    A damped oscillator with the stiffness k. The other examples use this study and its run.

    >>> study = pmor_dist.Study(
    ...     model={"kind": "python", "target": lambda s, p: 1 / (s**2 + 0.2 * s + p["k"]), "real": True},
    ...     parameters={"k": [1, 2]},
    ...     frequency={"band": [0.5, 2], "unit": "rad/s"},
    ...     training={"tolerance": 1e-3},
    ... )
    >>> surrogate = pmor_dist.train(study, run="oscillator.run", workers=1)
    >>> surrogate.summary["state"]
    'converged'
    """
    require_posix("training")
    prepared = prepare(as_study(study), run, same_model=same_model)
    folder = prepared.run.absolute()
    with Signals() as signals, progress(log=False) as show:
        ending = train_prepared(prepared, Options(workers, client, same_model, retry_failed, show=show), signals)
    if signals.received:
        message = f"Training has stopped. Its solves are in {folder}: the same call goes on from there."
        Interrupted(signals.received).pass_on(message)
    if ending.cause:
        raise ending.cause
    if ending.summary["state"] == "failed":
        raise PmorError(failure_message(ending.summary))
    if ending.summary["state"] != "converged":
        warnings.warn(f"the surrogate has not converged: {ending.summary['reason']}", SurrogateWarning, stacklevel=2)
    return load(folder)


def train_prepared(prepared: Prepared, options: Options, signals: Signals) -> Ending:
    """Hold the run and train it. What goes wrong before the run is held is raised."""
    check_cluster(prepared.study, options.workers, options.client)
    prepared = replace(prepared, run=prepared.run.absolute())  # a solver in this process may change its folder
    run = create_run(prepared.run)
    with signals.at_once():
        lock = Lock(run, lambda last: first_status(prepared, last))
    cause: Interrupted | PmorError | None = None
    state, reason = "failed", "an error in pmor_dist itself; its traceback was printed"
    try:
        verdict = _train_held(prepared, options, signals, lock)
        state, reason = verdict.state, verdict.reason
    except (Interrupted, PmorError) as error:
        cause, state, reason = error, "interrupted" if isinstance(error, Interrupted) else "failed", str(error)
    finally:
        status = {name: value for name, value in lock.status.items() if name not in ("busy_workers", "workers")}
        status |= {"state": state, "reason": reason}
        try:
            lock.release(status)
        except StoreError as error:
            if not isinstance(cause, PmorError):
                cause, status = error, status | {"state": "failed", "reason": str(error)}
    with suppress(PmorError):  # the run may be gone
        status = read_status(run) | {name: status[name] for name in ("state", "reason", "solves", "new_solves")}
    return Ending(status, cause)


def _train_held(prepared: Prepared, options: Options, signals: Signals, lock: Lock) -> Verdict:
    run, study = prepared.run, prepared.study
    is_vouched = options.same_model and run_attributes(run).get("model") != prepared.identity.fingerprint
    if has_changed(run, prepared.identity, same_model=options.same_model):
        forget_model(run)
    write_identity(run, prepared.identity, _study_record(study, run, options.overrides))
    with signals.at_once():
        ledger = Ledger(run)
        recorder = Recorder(prepared, lock, ledger, options.show)
    # Whoever trains again after a failed run, or after mending the solver, wants the failed points tried again.
    retry = ledger.has_failures and (options.retry_failed or is_vouched or lock.follows_failure)
    verdict = None if retry else recorder.adopt_verdict()
    if verdict and not (prepared.model is None and is_refuted(verdict, run, prepared.goal(), prepared.designs)):
        return verdict
    if prepared.model is None:
        return _fit_designs(prepared, recorder, signals)
    # Another release may choose other jobs, so it inherits this one's solves as it would after new settings.
    method = method_named(study.training.method)
    settings = prepared.settings | {"release": VERSION}
    warm_start = warm_start_for(ledger, settings, arithmetic() if method.follows_round_off else None, retry=retry)
    cancellation, is_local = (
        CancellationToken.issue(lock.folder),
        study.cluster.kind == "local" and options.client is None,
    )
    if study.model.real_frequencies:
        warm_start = warm_start.on_band(run, study.band)
    goal = replace(
        prepared.goal(warm_start.sampled), stored=lambda: stored_solves(run, warm_start, study.box, study.band)
    )
    assignment = Assignment(
        lambda: MeasuredMethod(started(study.training.method, goal), goal, run),
        prepared.model,
        TaskContext(
            run, log_folder(run), study.band, study.box, study.model.retries, cancellation, is_local, bool(study.sweep)
        ),
        lambda: open_cluster(study, run, options.workers, options.client),
        warm_start,
        study.training.max_solves,
        retry,
        study.cluster.speculate,
        study.training.max_sweeps,
        study.sweep,
        prepared.designs[0][1].outputs.shape[1:] if prepared.designs else None,
    )
    runner = Runner(assignment, ledger, signals, recorder)
    try:
        verdict = runner.run()
        if verdict.state == "failed":  # it leaves no surrogate to carry the notes
            notes = [note for note in solver_notes(prepared, ledger) if note.rpartition(". ")[2] not in verdict.reason]
            return replace(verdict, reason=". ".join([verdict.reason.removesuffix("."), *notes])) if notes else verdict
        return verdict
    finally:
        recorder.note_failures(runner.failures)
        lock.check()
        recorder.save(runner.state)


def _fit_designs(prepared: Prepared, recorder: Recorder, signals: Signals) -> Verdict:
    fit_designs = method_named(prepared.study.training.method).fit_designs
    assert fit_designs is not None
    with one_thread(), signals.at_once():
        try:
            result, verdict = fit_designs(prepared.goal(), prepared.designs)
        except PmorError:
            raise
        except Exception as error:
            return Verdict("failed", fit_failure(error))
    recorder.note_failures({})
    recorder.save(PlannerState(result=result, verdict=verdict))
    return verdict


def _study_record(study: Study, run: Path, overrides: Sequence[str]) -> Json | None:
    """Where `validate` finds the study: beside the run as it was, or else where it was."""
    if study.path is None:
        return None
    path = study.folder / study.path.name
    relative = os.path.relpath(path.parent.resolve() / path.name, run.resolve())
    return {"paths": [relative, str(path)], "overrides": list(overrides)}
