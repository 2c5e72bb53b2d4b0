"""Bands that hold dozens of resonances, against direct solves."""

from pathlib import Path

from pmor_dist.numerics.band import Band
from pmor_dist.study import load_study
from tests.support.drive import solver_of
from tests.support.tracked import box_of, trained, true_errors


def assert_converges(solve, band, least_poles):
    run = trained(solve, band, box_of(), 1e-3, max_solves=150)
    assert run.verdict.state == "converged"
    assert len(run.result.surrogate.poles()) >= least_poles
    assert true_errors(run.result.surrogate, solve, 1)[0] < 1e-3


def test_the_rlc_tree_up_to_8_ghz():
    solve, _ = solver_of(load_study(Path(__file__).parents[3] / "workflows/rlc_tree.toml"))
    assert_converges(lambda s, point: solve(s, (0.03,) * 9), Band(0, 8, "GHz"), 200)


def test_mna_4(data, tmp_path):
    model = f'kind = "matrices"\nfile = "{data}/slicot/MNA_4.mat"\noperator = "s*E - A"\ninput = "B"'
    (tmp_path / "study.toml").write_text(f'[model]\n{model}\n[frequency]\nband = [1e9, 1e11]\nunit = "rad/s"')
    study = load_study(tmp_path / "study.toml")
    assert_converges(solver_of(study)[0], study.band, 40)
