import re

import numpy as np
import pytest

from pmor_dist.report.words import trust
from tests.support.handmade import oscillators, with_summary


@pytest.mark.parametrize(
    ("fields", "level", "words"),
    [
        ({}, "yes", "can be trusted to 1 %: its error is estimated at 0.4 % or less at nine in ten points"),
        ({"validation": {"error": 0.006}}, "yes", "fresh solves measured 0.6 %"),
        ({"validation": {"error": 0.06}}, "no", "cannot be trusted to 1 %, although training converged"),
        ({"failed_samples": 3}, "partly", "except near 3 points where the solver failed"),
        ({"state": "limit", "error_estimate": 0.2}, "no", "cannot be trusted to 1 %: training stopped at a limit"),
        ({"state": "running", "error_estimate": None}, "no", "still under way; its error is unknown"),
        ({"state": "interrupted", "reason": "killed"}, "partly", "unconfirmed, as training was interrupted (killed)"),
        (
            {"state": "failed", "reason": "most solves fail", "error_estimate": 1},
            "no",
            "training failed (most solves fail)",
        ),
    ],
)
def test_the_sentence_follows_the_evidence(fields, level, words):
    surrogate = oscillators()
    verdict = trust(surrogate.summary | fields, surrogate)
    assert verdict.level == level
    assert words in verdict.sentence


def test_the_sentence_says_down_to_which_level_the_curves_hold():
    surrogate = with_summary(oscillators((1, 1), names=()), error_estimate=0.04)
    bar = 0.04 * surrogate.at().norm(surrogate.band)  # flat, so 1 dB is reached where the curve is 8.2 times that
    level = int(
        re.search(r"hold to 1 dB down to a level of −(\d+) dB", trust(surrogate.summary, surrogate).sentence)[1]
    )
    assert -level == pytest.approx(20 * np.log10(bar / 0.122), abs=1.5)
    poor = with_summary(surrogate, error_estimate=5.0, state="limit")
    assert "not even the peaks" in trust(poor.summary, poor).sentence
    summary = surrogate.summary | {"error_unit": "dB", "floor": -70, "tolerance": 0.2, "error_estimate": 0.1}
    assert (
        "to 0.2 dB down to 70 dB below its peak: its error is estimated at 0.1 dB" in trust(summary, surrogate).sentence
    )
