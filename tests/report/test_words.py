import pytest

from pmor_dist.report.words import trust
from tests.support.handmade import oscillators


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
