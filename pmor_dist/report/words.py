"""What a report says in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pmor_dist.phrases import counted
from pmor_dist.surrogate.model import Surrogate


@dataclass(frozen=True)
class Trust:
    level: Literal["yes", "partly", "no"]
    sentence: str


def trust(summary: Mapping[str, Any], surrogate: Surrogate | None) -> Trust:
    """One sentence on whether the surrogate can be trusted. Fresh solves outrank the run's own estimate."""
    state, reason = summary.get("state"), str(summary.get("reason") or "").strip().rstrip(".")
    stopped = {
        "running": "training is still under way",
        "queued": "training waits in the queue",
        "interrupted": "training was interrupted",
        "failed": "training failed",
    }.get(str(state), "training stopped at a limit") + (f" ({reason})" if reason and state != "running" else "")
    if surrogate is None:
        return Trust("no", f"There is no surrogate to trust: {stopped}.")

    tolerance, estimate = summary.get("tolerance"), summary.get("error_estimate")
    goal = f" to {percent(tolerance)}" if tolerance else ""
    checked = summary.get("validation") or {}
    where = "at nine in ten points of the parameter box" if surrogate.box.dimension else "over the band"
    evidence = (
        "its error is unknown" if estimate is None else f"its error is estimated at {percent(estimate)} or less {where}"
    )
    if checked.get("error") is not None:
        evidence += f", and fresh solves measured {percent(checked['error'])}"
    worst = max(estimate or 0, checked.get("error") or 0)
    if state != "converged" and estimate is not None and worst <= (tolerance or 0):
        return Trust(
            "partly", f"This surrogate cannot yet be trusted{goal}: {evidence}, but unconfirmed, as {stopped}."
        )
    if state != "converged":
        yet = " yet" if state in ("running", "queued", "interrupted") else ""
        return Trust("no", f"This surrogate cannot{yet} be trusted{goal}: {stopped}; {evidence}.")
    if tolerance and (checked.get("error") or 0) > tolerance:
        return Trust("no", f"This surrogate cannot be trusted{goal}, although training converged: {evidence}.")
    if failed := summary.get("failed_samples"):
        gaps = f"except near {counted(failed, 'point')} where the solver failed"
        return Trust("partly", f"This surrogate can be trusted{goal}, {gaps}: {evidence}.")
    return Trust("yes", f"This surrogate can be trusted{goal}: {evidence}.")


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g} %" if share >= 1e-6 else f"{share:.2g}"
