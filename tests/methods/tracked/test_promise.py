"""A quick share of the generated models on which the error claim is measured."""

import numpy as np
import pytest

from tests.support.tracked import trained
from tests.support.zoo import FAMILIES, specimen


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_converged_is_true_and_the_estimate_is_fair(family):
    model = specimen(family, 0)
    run = trained(model.solve, model.band, model.box, model.tolerance, real=model.real)
    truth = np.quantile(model.errors(run.result.surrogate, 30), 0.9)
    assert run.verdict.state == "converged"
    assert truth <= model.tolerance
    assert run.result.error_estimate >= truth / 3
