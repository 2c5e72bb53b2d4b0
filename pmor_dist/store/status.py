"""How a run stands, as any process can read it."""

import math
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from pmor_dist.store.files.nodes import Json
from pmor_dist.store.lock import add_call, has_failed, is_alive, latest_call
from pmor_dist.store.run import create_run, run_attributes
from pmor_dist.store.solves.ledger import count_solves, count_sweeps
from pmor_dist.store.surrogates import surrogate_summary


def blank_status() -> Json:
    return {
        "state": "interrupted",
        "reason": "",
        "samples": 0,
        "solves": 0,
        "new_solves": 0,
        "sweeps": 0,
        "failed_samples": 0,
        "error_estimate": None,
        "tolerance": None,
        "error_unit": "relative",
        "method": None,
        "method_used": None,
        "failures": [],
        "seconds": {"wall": 0.0, "solver": 0.0},
        "notes": [],
    }


def call_status(run: Path) -> Json:
    """The latest call's status. One that says it is running, but has died, is shown as interrupted."""
    run_attributes(run)
    number, call = latest_call(run)
    alive = is_alive(call)
    if not alive and latest_call(run) != (number, call):  # it ended in good order just now
        return call_status(run)
    status: Json = blank_status() | call.get("status", {})
    if not call or (status["state"] == "running" and not alive):
        solves = count_solves(run)
        new_solves = max(status["new_solves"] + solves - status["solves"], 0) if call else 0
        reason = "the training process ended without a word: it was killed, or its machine went down"
        status |= {"state": "interrupted", "reason": reason, "solves": solves, "new_solves": new_solves}
        status["sweeps"] = count_sweeps(run)
        status = {name: value for name, value in status.items() if name not in ("busy_workers", "workers")}
    return status


def read_status(run: str | os.PathLike[str]) -> Json:
    """The fields of `--json`."""
    return joined(call_status(Path(run)), surrogate_summary(Path(run)))


def joined(status: Json, of_surrogate: Json) -> Json:
    """A call's status with the surrogate's fields, less those in another measure than that of the call's tolerance."""
    if of_surrogate:  # the first release named only the study's method, and `classic` by its own field
        of_surrogate = {"method_used": "classic" if "classic" in of_surrogate else "tracked"} | of_surrogate
    floor = status.get("floor")
    withheld = [] if of_surrogate.get("floor") == floor else ["error_estimate", "floor"]
    withheld += [] if of_surrogate.get("validation", {}).get("floor") == floor else ["validation"]
    return status | {name: value for name, value in of_surrogate.items() if name not in withheld}


def mark_queued(run: str | os.PathLike[str], job_id: str, cluster: str = "") -> None:
    """Record that a batch job will train this run, unless it has begun already. `cluster` is named if it is another."""
    folder = create_run(run)
    number, call = latest_call(folder)
    if is_alive(call) or call.get("owner", {}).get("job_id") == str(job_id):
        return
    queued = {"state": "queued", "reason": f"job {job_id} waits in the queue", "new_solves": 0, "job_id": str(job_id)}
    status = {name: value for name, value in call_status(folder).items() if name != "job_cluster"}
    status |= queued | ({"job_cluster": cluster} if cluster else {})
    add_call(folder, number + 1, {"id": uuid.uuid4().hex, "status": status, "follows_failure": has_failed(call)})


def plain(value: Any) -> Any:
    """The value in JSON's types, with null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
