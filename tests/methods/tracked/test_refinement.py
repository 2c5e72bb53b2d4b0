"""The acquisition function, on samples whose leave-one-out errors are given."""

from types import SimpleNamespace

import numpy as np
import pytest

from pmor_dist.methods.tracked.refinement import Acquisition, error_beyond_the_samples
from pmor_dist.methods.tracked.region import Region
from pmor_dist.methods.tracked.variance import INTEGRATION_POINTS, INTEGRATION_SEED, RegionVariance
from pmor_dist.numerics.interpolation.kernels import Kernel
from pmor_dist.numerics.interpolation.scattered import scattered_points

KERNEL = Kernel("matern", np.array([2.0]))
EVEN = np.linspace(-1, 1, 9)
GAPPED = np.array([-1, -0.75, -0.5, -0.25, 0, 1])


def learner_with(x, errors=1e-3):
    region = Region(-np.ones(1), np.ones(1), members=np.arange(len(x)))
    fit = SimpleNamespace(errors=errors * np.ones(len(x)), kernel=KERNEL)
    return SimpleNamespace(cube=x[:, None], regions=[region], fits=[fit])


def kriging_variance(x, u):
    """By the bordered system of universal kriging with a linear trend."""
    trend = np.c_[np.ones(len(x)), x]
    system = np.block([[KERNEL(x[:, None], x[:, None]), trend], [trend.T, np.zeros((2, 2))]])
    right = np.c_[KERNEL(u, x[:, None]), np.ones(len(u)), u].T
    return 1 - (right * np.linalg.solve(system, right)).sum(axis=0)


def test_the_best_node_and_the_errors_after_it_are_those_of_refitting_with_it():
    learner = learner_with(GAPPED)
    part = RegionVariance(learner.regions[0], learner.fits[0], learner.cube, [], {(x,) for x in GAPPED}, [])
    u = scattered_points(INTEGRATION_POINTS, 1, seed=INTEGRATION_SEED)
    before = part.process_variance * kriging_variance(GAPPED, u)
    after = {x: part.process_variance * kriging_variance(np.r_[GAPPED, x], u) for x in np.arange(1, 8) / 8}
    gain, node = part.best()
    assert node == (min(after, key=lambda x: after[x].sum()),)
    assert gain == pytest.approx((before - after[node[0]]).sum(), rel=1e-5)
    part.condition_on(node)
    np.testing.assert_allclose(part.errors**2, after[node[0]], atol=1e-6 * before.max())


@pytest.mark.parametrize("side", [-1, 1])
def test_samples_go_where_the_errors_are_large(side):
    acquisition = Acquisition(learner_with(EVEN, np.where(side * EVEN > 0, 1e-2, 1e-5)))
    assert all(side * acquisition.take()[0] > 0 for _ in range(3))


def test_the_predicted_error_is_proportional_to_the_leave_one_out_errors_and_no_larger():
    small, large = (Acquisition(learner_with(GAPPED, error)) for error in (1e-4, 1e-2))
    assert large.now == pytest.approx(100 * small.now)
    assert large.now <= large.estimate <= 1e-2 * (1 + 1e-12)


def test_a_pending_node_counts_like_one_that_was_taken():
    first = Acquisition(learner_with(GAPPED))
    second = Acquisition(learner_with(GAPPED), pending=[first.take()])
    assert second.expected == pytest.approx(first.expected)
    assert second.expected < second.now
    assert second.take() == first.take()


def test_no_node_is_taken_twice_or_amid_failures():
    acquisition = Acquisition(learner_with(EVEN[:5]), failed=[(0.5,), (0.75,), (1.0,)])
    nodes = [x for (x,) in iter(acquisition.take, None)]
    assert len(set(nodes)) == len(nodes) > 0
    assert max(nodes) < 0.5
    assert set(nodes).isdisjoint(EVEN[:5])


def test_beyond_the_samples_the_error_grows_with_the_cube_of_the_distance():
    # The samples end at 0 and are 0.25 apart; a tenth of the cube lies beyond 0.8.
    assert error_beyond_the_samples(learner_with(EVEN[:5])) == pytest.approx(1e-3 * (0.8 / 0.25) ** 3, rel=0.05)
