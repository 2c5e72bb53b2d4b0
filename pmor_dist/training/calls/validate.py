"""One call of `validate`, from a run to the measured error of its surrogate."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pmor_dist.cluster import open_cluster
from pmor_dist.cluster.logs import log_folder
from pmor_dist.errors import InputError, PmorError
from pmor_dist.methods.on_band import OnBandMethod
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.sweep_validation import SweepValidation
from pmor_dist.methods.validation import Measurement, Validation
from pmor_dist.numerics.box import Box
from pmor_dist.release import require_posix
from pmor_dist.store import load
from pmor_dist.store.files.nodes import Json
from pmor_dist.store.run import VALIDATION, run_attributes, study_file
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.surrogates import surrogate_checksum, write_validation
from pmor_dist.store.warm_start import WarmStart
from pmor_dist.study import Study, load_study
from pmor_dist.surrogate.claim import Claim
from pmor_dist.training.calls.failures import failure_message, listed_failures
from pmor_dist.training.calls.preparation import as_study, check_cluster, prepare
from pmor_dist.training.calls.progress import progress
from pmor_dist.training.dispatch.runner import Assignment, Runner
from pmor_dist.training.dispatch.signals import Interrupted, Signals
from pmor_dist.training.tasks.cancellation import CancellationToken
from pmor_dist.training.tasks.task import TaskContext

if TYPE_CHECKING:
    from distributed import Client

_MOST_POINTS = 100_000
_BRIEF = ("points", "error", "median", "worst", "within_tolerance", "floor")


@dataclass(frozen=True)
class Request:
    run: Path
    study: Study | str | os.PathLike[str] | None
    points: int
    workers: int | None = None
    client: "Client | None" = None


@dataclass(frozen=True)
class _Watcher:
    ledger: Ledger
    show: Callable[[Json], None]

    def look(self, runner: Runner) -> None:
        counts = {"samples": len(self.ledger.sampled), "solves": self.ledger.solves, "sweeps": self.ledger.sweeps}
        workers = dict(zip(("busy_workers", "workers"), runner.busy, strict=True))
        self.show(counts | workers | {"failed_samples": len(runner.failures)})


def validate(
    run: str | os.PathLike[str],
    study: Study | str | os.PathLike[str] | None = None,
    *,
    points: int = 20,
    workers: int | None = None,
    client: "Client | None" = None,
) -> dict[str, Any]:
    """Measure the error of a run's surrogate by fresh solves at points that training never used.

    Parameters
    ----------
    run : path
        The run's folder.
    study : Study or path, optional
        Needed only if the study was built in code, or has moved without its run.
    points : int, default 20
        The number of parameter points. Each costs a frequency loop or a sweep; those of an earlier call are reused.
    workers : int, optional
        The number of workers, in place of the study's.
    client : distributed.Client, optional
        A Dask client whose cluster is used instead of starting one.

    Returns
    -------
    dict
        The fields of `pmor-dist validate --json`. Among them, "error" is the 90th percentile of the points' errors,
        in the "error_unit", "worst" the largest, and "within_tolerance" the share of points that meet the tolerance.

    Raises
    ------
    InputError
        If an argument is wrong, or the study cannot be found.
    PmorError
        If the run has no surrogate, or the solver fails at every point.

    Examples
    --------
    With the study and the run from the example of `train`:

    >>> result = pmor_dist.validate("oscillator.run", study, points=3, workers=1)
    >>> result["points"], result["worst"] < 1e-3
    (3, True)
    """
    require_posix("validating")
    try:
        with Signals() as signals, progress(log=False) as show:
            return measure(Request(Path(run).expanduser(), study, points, workers, client), signals, show)
    except Interrupted as interruption:
        interruption.pass_on("Validation has stopped. Its solves are kept: the same call goes on from there.")


def measure(request: Request, signals: Signals, show: Callable[[Json], None]) -> Json:
    if not isinstance(request.points, int | np.integer) or not 1 <= request.points <= _MOST_POINTS:
        raise InputError(f"points must be a whole number from 1 to {_MOST_POINTS}, not {request.points!r}")
    if request.run.is_file() and request.run.suffix != ".toml":
        raise InputError(f"{request.run} is not a run's folder. An exported surrogate has no model to compare with")
    run = request.run.absolute()
    with signals.at_once():
        checksum, surrogate = surrogate_checksum(run), load(request.run)
        study = _study_of(run) if request.study is None else as_study(request.study)
        model = prepare(study, request.run).model
        if model is None:
            raise study.error("model.kind", "there is no solver to validate with; error_estimate leaves designs out")
        check_cluster(study, request.workers, request.client)
        ledger = Ledger(run / VALIDATION)
    tolerance = Claim.of(surrogate.summary).tolerance or Claim.of(study.training.claim).tolerance
    assert tolerance is not None
    validation: Validation | SweepValidation = Validation(surrogate, int(request.points), tolerance)
    if study.sweep:
        # On the band that the study gives: an automatic offset is reached through the fit, as in training.
        given = replace(surrogate.band, offset=study.band.offset, relative_offset=0.0)
        goal = Goal(
            given,
            surrogate.box,
            surrogate.traits,
            tolerance,
            floor=Claim.of(surrogate.summary).floor,
            sweep=study.sweep,
        )
        validation = SweepValidation(surrogate, int(request.points), goal)
    cancellation, is_local = (
        CancellationToken.issue(ledger.home),
        study.cluster.kind == "local" and request.client is None,
    )
    band, box = surrogate.band, surrogate.box
    context = TaskContext(
        ledger.home, log_folder(run), band, box, study.model.retries, cancellation, is_local, bool(study.sweep)
    )
    assignment = Assignment(
        lambda: OnBandMethod(validation, band, surrogate) if study.model.real_frequencies else validation,
        model,
        context,
        lambda: open_cluster(study, run, request.workers, request.client),
        WarmStart(),
        retry_failed=True,
    )
    runner = Runner(assignment, ledger, signals, _Watcher(ledger, show))
    verdict = runner.run()
    failures = listed_failures(runner.failures, surrogate.box)
    if not any(measurement.error is not None for measurement in validation.measurements):
        reason = verdict.reason if verdict.state == "failed" else "the solver failed at every point"
        raise PmorError(failure_message({"reason": reason, "failures": failures}))
    stated = surrogate.summary if surrogate.summary["tolerance"] else study.training.claim
    result = _statistics(validation.measurements, surrogate.box, tolerance, Claim.of(stated))
    result |= {name: stated[name] for name in ("tolerance", "error_unit", "floor") if name in stated}
    result["error_estimate"] = surrogate.summary["error_estimate"]
    result |= {"solves": ledger.solves, "new_solves": ledger.new_solves, "failures": failures}
    write_validation(run, checksum, {name: result[name] for name in _BRIEF if name in result})
    return result


def _statistics(measurements: list[Measurement], box: Box, tolerance: float, claim: Claim) -> Json:
    measured = [(one.error, one.reference_error or 0.0) for one in measurements if one.error is not None]
    errors, reference_errors = np.minimum(np.nan_to_num(measured, nan=np.inf), 1e300).T
    within = float(np.mean(errors <= tolerance))
    errors, reference_errors = (np.array([claim.stated(x) for x in ratios]) for ratios in (errors, reference_errors))
    return {
        "points": len(errors),
        "error": float(np.quantile(errors, 0.9)),
        "median": float(np.median(errors)),
        "worst": float(errors.max()),
        "within_tolerance": within,
        "reference_error": float(np.quantile(reference_errors, 0.9)),
        "failed_points": len(measurements) - len(errors),
        "errors": [
            {"parameters": box.named(one.point), "error": error}
            for one, error in zip((one for one in measurements if one.error is not None), errors.tolist(), strict=True)
        ],
    }


def _study_of(run: Path) -> Study:
    record = run_attributes(run).get("study")
    if not record:
        raise InputError(f"the study of {run} was built in code: pass it to pmor_dist.validate, or use --study")
    if found := study_file(run):
        return load_study(*found)
    raise InputError(f"the study of {run} is no longer at {record['paths'][-1]}: give it with --study")
