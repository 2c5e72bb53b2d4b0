from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh, spsolve

from pmor_dist.examples import helmholtz, rlc_tree
from pmor_dist.models.build import build_model
from pmor_dist.study import load_study
from tests.support.solving import solved

WORKFLOWS = Path(__file__).parents[2] / "workflows"


def test_helmholtz_eigenvalues_converge_to_the_closed_form_at_second_order():
    p = 0.425
    exact = np.sort([np.pi**2 * (k**2 + p * (ell + 0.5) ** 2) for k in range(5) for ell in range(8)])[:8]
    errors = []
    for nodes in (21, 41):
        m = helmholtz(nodes)
        found = eigsh(m["K1"] + p * m["K2"], 8, m["M"], sigma=0, v0=np.cos(np.arange(nodes**2)))[0]
        errors.append(np.abs(np.sort(found) / exact - 1).max())
    assert errors[1] < 0.01
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_helmholtz_excites_and_sees_every_mode_up_to_the_end_of_the_band():
    m = helmholtz(31)
    values, modes = eigsh(m["K1"] + 0.21 * m["K2"], 16, m["M"], sigma=0, v0=np.cos(np.arange(31**2)))
    residues = np.linalg.norm(m["probes"] @ modes, axis=0) * np.abs(m["b"][:, 0] @ modes)
    assert values.max() > 50
    assert residues[values < 50].min() > 0.01 * residues.max()


def test_helmholtz_workflows_match_a_direct_solve():
    m, s, p = helmholtz(), 31 + 0.2j, 0.7
    state = spsolve(m["K1"] + p * m["K2"] - s * m["M"], m["b"])
    probes, field = (
        solved(build_model(load_study(WORKFLOWS / name)), s, p=p) for name in ("helmholtz.toml", "helmholtz_state.toml")
    )
    assert field.output.shape == (10201, 1)
    np.testing.assert_allclose(field.output[:, 0], state, atol=1e-10 * np.abs(state).max())
    np.testing.assert_allclose(probes.output[:, 0], m["probes"] @ state, rtol=1e-9)
    assert np.linalg.norm(field.sketch) == pytest.approx(np.sqrt(np.vdot(state, m["M"] @ state).real), rel=0.15)


def test_rlc_tree_matches_nodal_analysis_of_the_circuit():
    study, s = load_study(WORKFLOWS / "rlc_tree.toml"), 3.3e9j
    p = dict(zip(study.box.names, np.linspace(-0.1, 0.1, 9), strict=True))
    m = rlc_tree()
    assert m["E0"].shape == (1603, 1603)

    # Nodes 0 to 799 end the cells, and node 800 is port I.
    branch = ["main"] * 400 + ["up"] * 200 + ["down"] * 200
    storage, loss = m["E0"].diagonal(), -m["A0"].diagonal()
    nodal = np.zeros((801, 801), dtype=complex)
    for cell, name in enumerate(branch):
        impedance = loss[cell] + 5e-3 * p[f"R_{name}"] + s * (storage[cell] + 0.25e-9 * p[f"L_{name}"])
        ends = [{0: 800, 600: 399}.get(cell, cell - 1), cell]
        nodal[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / impedance
        nodal[cell, cell] += s * (storage[800 + cell] + 0.25e-12 * p[f"C_{name}"])
    ports = [800, 599, 799]
    admittance = np.linalg.inv(np.linalg.inv(nodal)[np.ix_(ports, ports)])

    model = build_model(study)
    np.testing.assert_allclose(solved(model, s, **p).output, admittance, rtol=1e-8)
    assert (model.traits().real, model.traits().network) == (True, "Y")
