"""The public studies, trained on two workers and measured by direct solves or by their published response."""

import numpy as np
import pytest
from scipy.io import loadmat

import pmor_dist
from pmor_dist.models.build import build_model
from pmor_dist.study import load_study


def direct_errors(study, surrogate, count):
    """At random points, on a quadrature that resolves the surrogate's peaks."""
    band, solver = surrogate.band, build_model(study).open()
    for u in np.random.default_rng(99).uniform(-1, 1, (count, study.box.dimension)):
        point = study.box.named(study.box.point(u))
        positions, weights = band.quadrature(surrogate.poles(point), panels=6)
        truth = np.array([solution.output for solution in solver.solve(band.line(positions), point)])
        wrong = surrogate(band.frequencies(positions), point) - truth
        yield np.sqrt(weights @ (abs(wrong) ** 2).sum((1, 2)) / (weights @ (abs(truth) ** 2).sum((1, 2))))


@pytest.mark.parametrize(("name", "tolerance", "most"), [("microthruster", 0.1, 3000), ("sandwich_beam", 0.05, 2000)])
def test_parametric_studies_converge_truly(data, client, tmp_path, name, tolerance, most):
    study = load_study(data / name / "study.toml", [f"training.tolerance={tolerance}", f"training.max_solves={most}"])
    surrogate = pmor_dist.train(study, tmp_path, client=client)
    assert surrogate.summary["state"] == "converged"
    assert surrogate.summary["solves"] <= most
    assert np.quantile(list(direct_errors(study, surrogate, 20)), 0.9) <= tolerance
    assert pmor_dist.train(study, tmp_path).summary["new_solves"] == 0


@pytest.mark.parametrize("name", ["iss", "CDplayer", "building", "tline"])
def test_models_without_parameters_give_their_published_response(data, client, tmp_path, name):
    published = loadmat(data / "slicot" / f"{name}.mat")
    w, magnitudes = published["w"].ravel(), published["mag"]
    settings = [f"model.file={name}.mat", f"frequency.band=[{w.min()}, {w.max()}]"]
    study = load_study(data / "slicot/iss.toml", settings + ["model.operator=s*E - A"] * ("E" in published))
    surrogate = pmor_dist.train(study, tmp_path, client=client)
    found = abs(surrogate(w)).transpose(0, 2, 1).reshape(magnitudes.shape)
    assert surrogate.summary["state"] == "converged"
    assert np.linalg.norm(found - magnitudes) <= 1e-3 * np.linalg.norm(magnitudes)
    assert pmor_dist.train(study, tmp_path).summary["new_solves"] == 0
