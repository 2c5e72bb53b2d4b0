"""The studies in workflows/paper, against the paper's closed forms and the models' own eigenvalues."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigs, eigsh, splu
from scipy.stats import qmc

import pmor_dist
from pmor_dist.examples import helmholtz, rlc_tree
from pmor_dist.methods.classic import Classic
from pmor_dist.methods.classic.heaviside import Terms, cost_matrix, match_terms
from pmor_dist.models.matrices.norm import norm_factor
from pmor_dist.models.sketch import sketch
from pmor_dist.study import load_study
from pmor_dist.surrogate.record import Traits
from pmor_dist.training.coordinator import Coordinator
from tests.support.classic import Trained, train, true_errors
from tests.support.drive import Bench, solver_of

WORKFLOWS = Path(__file__).parents[3] / "workflows"
FLIP = 5 - 2 * np.sqrt(5)


def trainer(name, shortcut=lambda solve: solve):
    """Trains a study with some settings changed. The trainings share their solves."""
    path = WORKFLOWS / "paper" / f"{name}.toml"
    solve, traits = solver_of(load_study(path))
    bench = Bench(shortcut(solve))

    def changed(**settings):
        study = load_study(path, [f"classic.{key}={value}" for key, value in settings.items()])
        coordinator = Coordinator(Classic(study.band, study.box, traits, study.training.tolerance, study.classic))
        bench.drive(coordinator)
        return Trained(coordinator, bench)

    return changed


@pytest.fixture(scope="module")
def steering():
    return trainer("mode_steering")


@pytest.mark.parametrize("w", [0, 0.3, 2])
def test_the_cost_matrix_of_uncoupled_modes(w):
    first, second = (Terms(np.array([2 * p, 0]), np.array([[1, 0], [0, 0]])) for p in (-1, 1))
    np.testing.assert_allclose(cost_matrix(first, second, w), [[4, 2 + w], [2 + w, 0]])
    assert not w or match_terms(first, second, w)[1].tolist() == [0, 1]


@pytest.mark.parametrize(("weight", "middle"), [(FLIP - 1e-4, np.sqrt(1.25)), (FLIP + 1e-4, 0)])
def test_the_matching_of_coupled_modes_flips(steering, weight, middle):
    surrogate = steering(points=[[-1], [1]], weight=weight).surrogate
    np.testing.assert_allclose(np.sort(surrogate.at([0]).poles.real), [-middle, middle], atol=1e-8)


def test_mode_steering_trains_as_it_is(tmp_path):
    surrogate = pmor_dist.train(WORKFLOWS / "paper" / "mode_steering.toml", tmp_path / "run", workers=1)
    assert surrogate.summary["state"] == "converged"
    assert surrogate.summary["classic"]["distances"][-1] <= 1e-2
    for p in np.linspace(-1, 1, 12):
        root, signs = np.hypot(p, 0.5), np.array([-1, 1])
        residues = np.c_[1 + signs * p / root, signs * 0.5 / root] / 2
        np.testing.assert_allclose(surrogate.poles([p]), p + signs * root, atol=2e-3)
        np.testing.assert_allclose(surrogate.residues([p])[:, :, 0], residues, atol=2e-3)


def test_refinement_gathers_at_the_branch_point():
    run = trainer("bifurcation")()
    p, rounds = run.record.points[:, 0], run.record.rounds
    assert np.abs(p[rounds == rounds.max()] - 0.2).max() < 0.2
    assert np.mean(np.abs(p - 0.2) < 0.2) > 0.5
    assert "max_level = 8" in run.verdict.reason
    for x in (-0.83, -0.1, 0.47, 0.9):
        np.testing.assert_allclose(run.surrogate.poles([x]) ** 2, [x - 0.2] * 2, atol=3e-3)
        assert run.surrogate(1 + 1j, [x]).item() == pytest.approx(1 / (2j - x + 0.2), rel=1e-2)


@pytest.mark.parametrize("real", [True, False])
def test_a_sample_on_the_double_pole_does_not_break_the_run(real):
    def solve(s, p):
        return 1 / (s**2 - p[0])

    run = train(solve, band=load_study(WORKFLOWS / "paper" / "bifurcation.toml").band, traits=Traits(real=real))
    assert (0,) in run.points
    for p in (-0.83, -0.1, 0.07, 0.9):
        np.testing.assert_allclose(run.surrogate.poles([p]) ** 2, [p, p], atol=3e-3)
    assert run.surrogate(0.7, [0]).item() == pytest.approx(1 / 0.7**2, rel=1e-4)
    assert np.quantile(true_errors(run.surrogate, solve), 0.9) < 1e-2


def separated(direct):
    """The same Helmholtz solves without a factorisation, from the modes along each axis."""
    m, n = helmholtz(), 101
    weigh, first, every = norm_factor(m["M"]), slice(n), slice(None, None, n)
    (a, across), (b, up) = (
        eigh(m[name][part, part].toarray(), m["M"][part, part].toarray())
        for name, part in (("K1", first), ("K2", every))
    )
    load = up.T @ m["b"].reshape(n, n) @ across * m["M"][0, 0]

    def solve(s, point):
        state = (up @ (load / (a + point[0] * b[:, None] - s)) @ across.T).reshape(-1, 1)
        return state, sketch(weigh @ state)

    for ours, theirs in zip(solve(31 + 0j, (0.7,)), direct(31 + 0j, (0.7,)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8 * np.abs(theirs).max())
    return solve


@pytest.fixture(scope="module")
def cases():
    changed = trainer("helmholtz", separated)
    return {share: changed(tol_synth=share) for share in (0, 1, 0.5)}


def test_helmholtz_poles_are_the_discrete_eigenvalues(cases):
    m, surrogate = helmholtz(), cases[0.5].surrogate
    exact = eigsh(m["K1"] + 0.425 * m["K2"], 12, m["M"], sigma=0, v0=np.cos(np.arange(10201)))[0]
    poles = surrogate.poles([0.425])
    misses = np.abs(poles[(poles.real > 10) & (poles.real < 50), None] / exact - 1)
    assert np.sum(misses.min(axis=1) > 0.005) <= 1
    assert np.sum(misses.min(axis=0)[(exact > 10) & (exact < 50)] > 0.005) <= 1
    assert surrogate.shape == (10201, 1)


def test_helmholtz_is_richer_or_poorer_by_tol_synth(cases):
    tables = {share: run.table for share, run in cases.items()}
    assert tables[0]["poles"] > tables[0.5]["poles"] > tables[1]["poles"]
    assert tables[0]["synthetic_poles"] > tables[0.5]["synthetic_poles"] > tables[1]["synthetic_poles"] == 0
    assert len(cases[1].points) < min(len(cases[0].points), len(cases[0.5].points))
    for run in cases.values():
        assert run.verdict.state == "limit"
        assert run.verdict.reason.startswith("the Heaviside distance is within tolerance")


def test_the_plot_of_the_poles_shows_them_over_the_closed_form(cases, tmp_path):
    plots = runpy.run_path(WORKFLOWS / "benchmarks" / "paper_plots.py")
    figure = plots["poles"]({share: run.surrogate for share, run in cases.items()})
    figure.savefig(tmp_path / "poles.png")
    *lines, dots = figure.axes[2].lines
    p, z = dots.get_xydata()[np.abs(dots.get_ydata() - 30) < 20].T
    exact = np.array([np.interp(p, *line.get_data()) for line in lines])
    assert np.mean(np.abs(z / exact - 1).min(axis=0) < 0.005) > 0.8


@pytest.fixture(scope="module")
def tree():
    """The start alone: the centre and its 18 forward points. The benchmark goes on from there."""
    return trainer("rlc_tree")(max_samples=19)


def resonances(matrices, values):
    """The tree's poles from 0.5e9 to 7.5e9 rad/s, by shifted inverse iteration."""
    storage = matrices["E0"] + sum(x * matrices[f"E{name}"] for name, x in values.items() if name[0] != "R")
    loss = matrices["A0"] + sum(x * matrices[f"A{name[1:]}"] for name, x in values.items() if name[0] == "R")
    factors = splu((loss - 4e9j * storage).tocsc())
    operator = LinearOperator(loss.shape, lambda x: factors.solve(storage @ x), dtype=complex)
    poles = 4e9j + 1 / eigs(operator, 18, v0=np.cos(np.arange(1603)), tol=1e-6, return_eigenvectors=False)
    return poles[np.abs(poles.imag - 4e9) < 3.5e9]


def test_the_tree_starts_as_in_the_paper(tree):
    assert sorted(np.abs(tree.record.points).sum(axis=1)) == pytest.approx([0] + 18 * [0.1])
    job, sample = tree.coordinator.settled[0]
    np.testing.assert_allclose(sample.s[:10], 4e9j * (1 + np.polynomial.chebyshev.chebpts1(10)))
    exact = resonances(rlc_tree(), tree.surrogate.box.named(job.point))
    assert np.abs(exact[:, None] - tree.surrogate.poles(job.point)).min(axis=1).max() < 1e6
    assert tree.surrogate.shape == (3, 3)


@pytest.mark.parametrize(
    "points",
    [
        0.2 * qmc.Halton(9, scramble=False).random(101)[1:] - 0.1,
        np.outer(np.linspace(-0.1, 0.1, 8), np.repeat([-1, 1, 1], 3)),
    ],
    ids=["halton", "diagonal"],
)
def test_the_tree_follows_its_poles_better_than_the_nearest_sample(tree, points):
    surrogate, matrices, misses = tree.surrogate, rlc_tree(), []
    for point in points:
        exact = resonances(matrices, surrogate.box.named(point))
        nearest = tree.record.poles[np.argmin(np.linalg.norm(tree.record.points - point, axis=1))]
        found = surrogate.poles(point), nearest
        misses.append([np.abs(poles / exact[:, None] - 1).min(axis=1).mean() for poles in found])
    ours, nearest = np.median(misses, axis=0)
    assert ours < min(0.01, nearest / 2)
    assert tree.verdict.state == "limit"
