"""One equation from sweeps that exist already, whose many outputs stand in for a state."""

from dataclasses import replace

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.methods.calibration import calibrated, errors_of
from pmor_dist.methods.check import UNCLAIMED
from pmor_dist.methods.data_verdict import SUGGESTIONS, verdict_on_data
from pmor_dist.methods.joint.learner import EquationLearner
from pmor_dist.methods.joint.sampling import apart, expected_error, scanned_offers
from pmor_dist.methods.misfit import bounded, misfit, usual_misfit
from pmor_dist.methods.protocol import Goal, Result, Sweeps, Verdict
from pmor_dist.surrogate.equation.part import EquationPart

_MOST_LEFT_OUT = 24
"""Each costs a fit. So many give a fair 90th percentile."""

_SCANNED = 100
"""Designs at which the uncertainty is looked at: ten of them lie beyond its 90th percentile."""


def fit_designs(goal: Goal, designs: Sweeps) -> tuple[Result, Verdict]:
    """The surrogate, whatever the order of the designs. `details["suggested"]` lists the designs to simulate next.

    The estimate is the larger of two 90th percentiles: of the error at each design when it is left out, and of the
    calibrated uncertainty over the box, which also covers what lies beyond the designs.
    """
    learner, box, designs = EquationLearner(goal), goal.box, sorted(designs, key=lambda design: design[0])
    for point, readings in designs:
        learner.collection.add(point, readings)
    learner.update()
    n, cube = len(designs), learner.collection.cube
    offers = scanned_offers(learner, _SCANNED, 0, goal.floor, cube[:0])
    part = learner.finished_part(expected := expected_error(offers))
    errors, held_out = [], []
    for k in np.random.default_rng(0).permutation(n)[: _MOST_LEFT_OUT * (n > 1)]:
        others = learner.surrogate(_without(part, cube[k]), 0, expected)
        errors.append(misfit(others, *designs[k], dense=True, floor=goal.floor))
        held_out.append(errors_of(others, *designs[k]))
    estimate = max(expected, float(np.quantile(errors or [0], 1 - UNCLAIMED, method="weibull")))
    verdict = verdict_on_data(cube, estimate, goal.tolerance)
    if learner.lacks_state:
        verdict = Verdict("limit", f"{learner.collection.output_rows} outputs are too few to stand in for a state")
    new = [offer for offer in offers if box.point(offer.u) not in learner.collection]
    wanted = apart(new, SUGGESTIONS, cube) if new and verdict.state != "converged" else []
    details = {"notes": learner.notes, "method_used": "joint", "suggested": [box.named(box.point(x.u)) for x in wanted]}
    result = Result(calibrated(learner.surrogate(part, 0, estimate), held_out), estimate, details)
    return bounded(
        result, verdict, usual_misfit(result.surrogate, designs, dense=True, floor=goal.floor), goal.tolerance
    )


def _without(part: EquationPart, u: Array) -> EquationPart:
    solves = part.solves
    if not (kept := (solves.cube != u).any(axis=1)).any():
        return part
    return replace(part, solves=replace(solves, s=solves.s[kept], cube=solves.cube[kept], columns=solves.columns[kept]))
