"""What a report says in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pmor_dist.phrases import counted
from pmor_dist.report.depth import BELIEVED, believed_level
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.surrogate.model import Surrogate


@dataclass(frozen=True)
class Trust:
    level: Literal["yes", "partly", "no"]
    sentence: str


def trust(summary: Mapping[str, Any], surrogate: Surrogate | None) -> Trust:
    """One sentence on whether the surrogate can be trusted, and how far down. Fresh solves outrank the estimate."""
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
    goal = f" to {stated(summary, tolerance)}" if tolerance else ""
    if "floor" in summary:
        goal += f" down to {-summary['floor']:g} dB below its peak"
    checked = summary.get("validation") or {}
    where = "at nine in ten points of the parameter box" if surrogate.box.dimension else "over the band"
    evidence = (
        "its error is unknown"
        if estimate is None
        else f"its error is estimated at {stated(summary, estimate)} or less {where}"
    )
    if checked.get("error") is not None:
        evidence += f", and fresh solves measured {stated(summary, checked['error'])}"
    if "floor" not in summary and estimate is not None:
        evidence += f"; {_depth(surrogate)}"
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


def _depth(surrogate: Surrogate) -> str:
    """An L2 error says little of weak entries and notches, so the error bars are asked."""
    if (level := believed_level(Excerpt.for_page(surrogate))) is None:
        return f"not even the peaks of its curves hold to {BELIEVED:g} dB"
    return f"its curves hold to {BELIEVED:g} dB down to a level of {level} dB".replace("-", "−")


def measure_of(summary: Mapping[str, Any]) -> str:
    if "floor" in summary:
        return (
            "The error is the largest 20 log₁₀(1 + |Ŷ − Y| / max(|Y|, floor)) over the band and the entries, with the "
            f"floor {-summary['floor']:g} dB below the peak at each design."
        )
    return "The error is ‖Ŷ − Y‖ / ‖Y‖ in the L2 norm over the band, all entries together."


def stated(summary: Mapping[str, Any], error: float) -> str:
    """An error or a tolerance from the summary, in its unit."""
    return f"{error:.3g} dB" if summary.get("error_unit") == "dB" else percent(error)


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g} %" if share >= 1e-6 else f"{share:.2g}"
