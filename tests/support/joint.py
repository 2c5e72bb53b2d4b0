"""Training with `joint` or `auto` in this process, and a small system whose equation is known."""

import numpy as np

from pmor_dist.methods.joint.collection import SolveCollection
from pmor_dist.methods.protocol import Goal
from pmor_dist.methods.table import method_named
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.interpolation.scattered import scattered_points
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator
from tests.support.drive import Bench
from tests.support.tracked import box_of
from tests.support.zoo import Specimen

CHAIN = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)


def chain(*, inputs=1, damping=0.05, dimension=2, outputs=None, tolerance=1e-3, **options):
    """Five masses on springs. One parameter scales all springs, and the other adds one."""

    def matrices(p):
        a, b = np.r_[p, 0.5, 0.5][:2]
        stiffness, seen = CHAIN * (1 + 0.3 * a) + np.diag([0.4 * b, 0, 0, 0, 0]), np.eye(5)[[1, 4]]
        return stiffness, damping * np.eye(5), np.eye(5), np.eye(5, inputs), seen if outputs is None else outputs

    return Specimen(Band(0.2, 1.3), box_of(*[(0, 1)] * dimension), tolerance, matrices, **options)


def collected(model, count):
    """So many solves at scattered points and frequencies."""
    collection = SolveCollection(model.box, 1e-9, real=model.real)
    for x in scattered_points(count, model.box.dimension + 1, seed=1):
        point, s = model.box.point(x[1:]), model.band.line((x[:1] + 1) / 2)
        collection.add(point, Readings(s, *(x[None] for x in model.solve(s[0], point))))
    return collection


def trained(model, method="auto", *, solve=None, bench=None, budget=2000, rng=None, **goal):
    """The coordinator of a finished training."""
    goal = Goal(model.band, model.box, Traits(real=model.real), model.tolerance, **goal)
    coordinator = Coordinator(method_named(method).start(goal), budget)
    (bench or Bench(solve or model.solve)).drive(coordinator, rng)
    return coordinator


def true_error(model, run):
    return np.quantile(model.errors(run.result.surrogate, 20), 0.9)
