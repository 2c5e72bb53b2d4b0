import numpy as np
import pytest

from pmor_dist.methods.outlook import further_cost, outlook

COSTS = np.array([10.0, 20, 40, 80])


def test_a_power_law_is_continued_whatever_one_round_says():
    estimates = 100 / COSTS**2
    assert further_cost(COSTS, estimates, 100 / 320**2) == pytest.approx(240)
    costs = np.geomspace(20, 80, 9)
    assert further_cost(costs, np.where(costs == costs[3], 9, 100 / costs**2), 100 / 320**2) == pytest.approx(240)


@pytest.mark.parametrize("estimates", [[0.3, 0.25, 0.31, 0.28], [np.nan] * 4, [np.nan, np.nan, 1, 0.1], [1, 2, 3, 4]])
def test_a_flat_rising_or_short_history_has_no_trend(estimates):
    assert "no trend" in outlook(np.c_[COSTS, COSTS, estimates], 1e-3, "solve", 90, is_budget=True)


def test_the_note_counts_in_the_unit_of_the_budget():
    history = np.c_[COSTS, 200 * COSTS, 100 / COSTS**2]
    assert "about 89 more sweeps" in outlook(history, 1.3 * 100 / 160**2, "sweep", 9, is_budget=True)
    assert "within the tolerance" in outlook(history, 0.1, "sweep", 9, is_budget=True)
    assert "no trend" in outlook(history, 1e-3, "sweep", 9, is_budget=False)
