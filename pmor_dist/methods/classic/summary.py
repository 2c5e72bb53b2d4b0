"""What a run of the published method tells its user."""

from collections.abc import Sequence
from typing import Any

from pmor_dist.methods.classic.accuracy import Accuracy
from pmor_dist.methods.classic.assembly import Assembler
from pmor_dist.methods.classic.loop import EXHAUSTED
from pmor_dist.methods.classic.refinement import Iteration
from pmor_dist.methods.classic.result import FinalPart
from pmor_dist.methods.classic.stopping import in_band
from pmor_dist.methods.protocol import Verdict
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box
from pmor_dist.numerics.rational.sample import Sample
from pmor_dist.study.classic import ClassicSettings

_OWN_RULE = (
    "The classic method stops by the Heaviside distance between poles and residues, which is not the output's error; "
    "error_estimate is the output's error."
)
UNCHECKED = "No scattered points have been checked, so error_estimate rests on grid points alone and may be too low."


def verdict_of(accuracy: Accuracy, tolerance: float, limits: list[str], settings: ClassicSettings, box: Box) -> Verdict:
    """`converged` only if sampling ended by the method's own rule and the check supports the tolerance too."""
    estimate, finding = accuracy.estimate, accuracy.finding
    error = "unknown" if estimate is None else f"about {estimate:.2g}"
    if limits:
        return Verdict("limit", f"sampling stopped at {' and '.join(limits)}, and the output's error is {error}")
    if settings.points:
        ended = "every listed point is sampled"
    elif box.dimension:
        ended = "the Heaviside distance is within tolerance at every test point"
    else:
        ended = "the frequency loop has ended"
    if accuracy.supports(tolerance):
        return Verdict("converged", f"{ended}, and the output's error is {error}")
    if estimate is None or finding.failed_share:
        error += f", with the solver failing at {finding.failed_share:.0%} of the points checked"
    return Verdict("limit", f"{ended}, but the output's error, {error}, does not support a claim of {tolerance:g}")


def details_of(
    iterations: Sequence[Iteration],
    samples: Sequence[Sample],
    parts: Sequence[FinalPart],
    assembler: Assembler,
    band: Band,
    *,
    unsettled: bool,
) -> dict[str, Any]:
    """The notes, and under "classic" the rows of the paper's tables.

    `band` has the offset at which errors are measured. `unsettled`: a limit kept refinement from going on.
    """
    notes = [_OWN_RULE, UNCHECKED]
    if band != assembler.band:
        size = f"{band.offset:g}" if band.offset else f"{band.relative_offset:.1%} of the frequency"
        notes.append(f"A pole lies on the band, so errors are measured at an offset of {size}.")
    if exhausted := sum(sample.reason == EXHAUSTED for sample in samples):
        notes.append(
            f"At {exhausted} of {len(samples)} samples the frequency loop used every test frequency: raise "
            "classic.frequency_test_points or, if the solver is noisy, classic.frequency_tolerance."
        )
    settings = assembler.settings
    distances = [max(iteration.distances, default=None) for iteration in iterations]
    if unsettled and settings.distance == "all" and not all(in_band(s.fit.poles, band).all() for s in samples):
        notes.append(
            "The Heaviside distance counts poles outside the band, which no sample shows accurately, so it may never "
            'fall within tolerance: classic.distance = "band" leaves them out.'
        )
    if lost := sum(part.lost for part in parts):
        notes.append(
            f"tol_synth removed {lost} poles that samples show inside the band: lower classic.tol_synth, or use "
            "classic.split, to keep their peaks."
        )
    if any(part.basis != settings.basis for part in parts):
        notes.append("The listed points are not a sparse grid, so radial functions interpolate them in place of hats.")
    table = {
        "iterations": len(iterations),
        "distances": distances,
        "sample_solves": sum(len(sample.s) for sample in samples),
        "poles": max(part.poles.shape[1] for part in parts),
        "synthetic_poles": int(sum(part.synthetic.sum() for part in parts)),
    }
    return {"notes": notes, "classic": table}
