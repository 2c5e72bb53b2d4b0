"""What a call of `train` leaves in the run besides solves: its status, and its best surrogate."""

import json
import math
import os
import time
from collections.abc import Callable, Mapping

from pmor_dist.arrays import Point
from pmor_dist.methods.protocol import Result, Verdict
from pmor_dist.store.files.nodes import Json
from pmor_dist.store.lock import Lock
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.status import blank_status, joined, plain
from pmor_dist.store.surrogates import SavedSurrogate, read_surrogate, write_surrogate
from pmor_dist.surrogate.claim import Claim
from pmor_dist.training.calls.failures import listed_failures
from pmor_dist.training.calls.preparation import Prepared
from pmor_dist.training.calls.remarks import closing_notes
from pmor_dist.training.dispatch.planner import PlannerState
from pmor_dist.training.dispatch.runner import Runner

_SECONDS_BETWEEN_SAVES = 1.0


def first_status(prepared: Prepared, last: Json) -> Json:
    """The status of a call that has just begun, after one that left `last`."""
    training = prepared.study.training
    carried = "samples", "solves", "sweeps", "failed_samples", "failures", "seconds"
    kept = {name: last[name] for name in carried if name in last}
    begun = {"state": "running", "reason": "training", "method": training.method} | training.claim
    job = {"job_id": os.environ["SLURM_JOB_ID"]} if "SLURM_JOB_ID" in os.environ else {}
    if job and job["job_id"] == last.get("job_id") and "job_cluster" in last:
        job["job_cluster"] = last["job_cluster"]
    return blank_status() | kept | begun | job


class Recorder:
    def __init__(self, prepared: Prepared, lock: Lock, ledger: Ledger, show: Callable[[Json], None]) -> None:
        self._prepared, self._lock, self._ledger, self._show = prepared, lock, ledger, show
        self._settings = json.loads(json.dumps(prepared.settings))
        self._budget = prepared.study.training.model_dump(include={"max_solves", "max_sweeps"})
        self._start = time.monotonic() - lock.status["seconds"]["wall"]
        saved = read_surrogate(prepared.run)
        self._summary, self._origin = (saved.summary, saved.origin) if saved else ({}, {})
        self._offered: tuple[Result, Verdict | None] | None = None
        self._next_save = 0.0

    def adopt_verdict(self) -> Verdict | None:
        """The verdict of the saved surrogate, if these very settings made it and nothing has been damaged since."""
        origin = self._origin
        if not (origin.get("verdict") and self._is_own()) or self._budget != {x: origin.get(x) for x in self._budget}:
            return None
        if origin["jobs"] > self._ledger.finished:
            return None
        self.update(failed_samples=origin["failed_samples"], failures=origin["failures"])
        return Verdict(**origin["verdict"])

    def look(self, runner: Runner) -> None:
        self._lock.check()
        self.note_failures(runner.failures)
        if runner.state.verdict or time.monotonic() > self._next_save:
            start = time.monotonic()
            self.save(runner.state)
            self._next_save = start + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - start))
        reason = "going through the stored solves" if runner.is_replaying else "training"
        if runner.state.verdict and runner.busy[0]:
            reason = "waiting for the solves under way"
        busy, workers = runner.busy
        self.update(reason=reason, busy_workers=busy, workers=workers)
        self._show(joined(self._lock.status, self._summary))

    def note_failures(self, failures: Mapping[Point, str]) -> None:
        listed = listed_failures(failures, self._prepared.study.box)
        self.update(failed_samples=len(failures), failures=listed)

    def update(self, **fields: object) -> None:
        """Bring the status up to date."""
        ledger = self._ledger
        counts = {"samples": len(ledger.sampled), "solves": ledger.solves, "new_solves": ledger.new_solves}
        counts["sweeps"] = ledger.sweeps
        seconds = {"wall": round(time.monotonic() - self._start, 3), "solver": round(ledger.seconds, 6)}
        self._lock.status = self._lock.status | fields | counts | {"seconds": seconds}

    def save(self, state: PlannerState) -> None:
        """Save the state's surrogate, unless the run holds it already, or a better one."""
        result, verdict = state.result, state.verdict
        if verdict and verdict.state == "failed":
            verdict = None
        if result is None or not (verdict or self._improves(result, state.settled)):
            return
        is_saved = self._offered is not None and self._offered[0] is result and self._offered[1] == verdict
        if is_saved and not (verdict and self._origin["jobs"] != self._ledger.finished):
            return
        surrogate = result.surrogate
        summary = plain(
            {
                "method_used": self._prepared.study.training.method,
                **result.details,
                "samples": len(surrogate.record.points),
            }
        )
        estimate, training = result.error_estimate, self._prepared.study.training
        summary["notes"] = [*self._prepared.notes, *summary.get("notes", ())]
        if verdict:
            summary["notes"] += closing_notes(self._prepared, self._ledger, result, verdict)
        summary["error_estimate"] = None if estimate is None else plain(self._prepared.claim.stated(estimate))
        if self._prepared.claim.floor is not None:
            summary["floor"] = training.claim["floor"]
        elif "floor" in training.model_fields_set:
            summary["notes"] = [*summary.get("notes", ()), "training.floor is unused, as the tolerance is not in dB."]
        origin = {
            "settings": self._settings,
            **self._budget,
            "settled": state.settled,
            "jobs": self._ledger.finished,
            "verdict": verdict and {"state": verdict.state, "reason": verdict.reason},
            **{name: self._lock.status[name] for name in ("failed_samples", "failures")},
        }
        write_surrogate(self._prepared.run, SavedSurrogate(surrogate, summary, origin))
        self._summary, self._origin, self._offered = summary, origin, (result, verdict)

    def _is_own(self) -> bool:
        return bool(self._origin.get("settings") == self._settings)

    def _improves(self, result: Result, settled: int) -> bool:
        """A resumed training passes through its old surrogates again, and one with new settings starts small."""
        if self._is_own():
            return bool(settled > self._origin["settled"])
        before = self._origin.get("settings", {})
        if any(before.get(name) != self._settings[name] for name in ("band", "parameters", "traits", "designs")):
            return True
        earlier = Claim.of(joined(self._lock.status, self._summary)).estimate
        new, old = (math.inf if x is None else x for x in (result.error_estimate, earlier))
        return bool(new <= old)
