"""The output's error, of which the method's own stopping rule says nothing."""

from dataclasses import dataclass

import numpy as np

from pmor_dist.methods.check import MARGIN, Check, Finding, plan_check
from pmor_dist.methods.jobs import Probe
from pmor_dist.surrogate.model import Surrogate

_LEAST_PROBES = 4
"""The least number of extra probes, so that a loop which ended too early is still checked across the band."""


@dataclass(frozen=True)
class Accuracy:
    """What the check found, and the 90th percentile over the box of the error at the nearest sample."""

    finding: Finding
    misfit: float

    @property
    def estimate(self) -> float | None:
        estimate = self.finding.estimate
        return None if estimate is None else max(estimate, self.misfit)

    def supports(self, tolerance: float) -> bool:
        return self.finding.supports(tolerance) and MARGIN * self.misfit <= tolerance


def check_of(surrogate: Surrogate, solves: int) -> Check:
    """The usual check. Without parameters that is a handful of solves, so as many again as the loop made are added.

    One look-ahead among the test frequencies is easily passed with peaks still unseen.
    """
    check = plan_check(surrogate, 0, solves)
    if surrogate.box.dimension:
        return check
    per_probe = check.weights.shape[1]
    probes = max(_LEAST_PROBES, solves // per_probe)
    # A quadrature's nodes crowd around every known peak, however weak, and that is where unknown ones hide.
    band = surrogate.band
    _, weights = band.quadrature(surrogate.parts[0].compact(np.zeros(0)).poles)
    places = (np.arange(per_probe * probes).reshape(per_probe, probes).T + 0.5) * len(weights) / (per_probe * probes)
    positions = np.interp(places, np.arange(len(weights) + 1), np.r_[0, np.cumsum(weights)])
    jobs = [Probe((), tuple(band.line(row).tolist())) for row in positions]
    return Check(
        (*check.jobs, *jobs), np.vstack([check.weights, weights[places.astype(int)] * len(weights) / per_probe])
    )
