"""The studies in inputs/, each made from a formula in the layout that some program writes."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import pmor_dist
from pmor_dist.cli import check
from pmor_dist.errors import InputError
from pmor_dist.models.data import read_designs
from pmor_dist.study import load_study

INPUTS = Path(__file__).parent / "inputs"
S11, S21 = (-20 - 20j) / (80 - 20j), 0.1 + 0.3j


def designs_of(name):
    return read_designs(load_study(INPUTS / f"{name}.toml"))


@pytest.mark.parametrize(
    ("name", "hertz", "entry", "value"),
    [
        *((name, 1e3, (0, 0), 10 + 100 / (1 + 10j)) for name in ("minus_im", "minus_im_tail")),
        ("dbv", 100, (0, 0), 98.96 - 10.40j),
        ("kohm", 1e9, (0, 0), 30 - 20j),
        *((name, 1e9, (0, 0), S11) for name in ("s_and_z", "phase_variable")),
        ("pair", 2e9, (1, 0), 0.9),
        *((name, 1e9, (1, 0), S21) for name in ("impedance_note", "impedance_words", "information")),
        ("touchstone_as_txt", 1e9, (1, 0), S21),
        *((name, 1e9, (0, 0), S21) for name in ("bode_gain", "pna", "dc_nan")),
    ],
)
def test_one_sweep_has_its_right_value(name, hertz, entry, value):
    ((_, readings),) = designs_of(name).sweeps
    (outputs,) = readings.outputs[np.isclose(readings.s, 2j * np.pi * hertz)]
    assert outputs[entry] == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize("name", ["comsol", "cst_steps", "hfss_cang", "hfss_named_ports", "ltspice_steps"])
def test_a_parametric_sweep_has_its_right_values(name):
    sweeps = designs_of(name).sweeps
    assert [point for point, _ in sweeps] == [(1,), (1.1,), (1.2,)]
    for (length,), readings in sweeps:
        x = readings.s.imag / 2e9 / np.pi * length
        np.testing.assert_allclose(readings.outputs[:, 0, 0], 1 / (1 + 2j * (x / 2 - 2 / x)), rtol=1e-5)


@pytest.mark.parametrize(("name", "message"), [("caps", "'C [pF]'"), ("z_called_s", "'re(Z(1,1)) []' holds Z")])
def test_a_refusal_names_the_column(name, message):
    with pytest.raises(InputError) as refusal:
        designs_of(name)
    assert message in str(refusal.value)


@pytest.mark.parametrize(("name", "first"), [("cutoff", "\n8 "), ("dc_nan", "\n1 ")])
def test_rows_outside_the_band_are_as_if_absent(name, first, tmp_path):
    text = (INPUTS / f"{name}.s1p").read_text()
    (tmp_path / f"{name}.s1p").write_text("# GHz S RI" + text[text.index(first) :])
    (tmp_path / "study.toml").write_bytes((INPUTS / f"{name}.toml").read_bytes())
    assert read_designs(load_study(tmp_path / "study.toml")).fingerprint == designs_of(name).fingerprint


def test_a_port_below_cut_off_is_named_with_the_frequency():
    with pytest.raises(InputError, match=r"port 1 is below cut-off at 6\.25 GHz and up to 6\.5 GHz"):
        read_designs(load_study(INPUTS / "cutoff.toml", ["frequency.band=[6.2, 12]"]))


def test_check_says_which_column_it_took_for_what():
    printed = CliRunner().invoke(check.command, [str(INPUTS / "kohm.toml")]).output
    assert "frequency       from 'Freq [GHz]', in GHz\n" in printed
    assert "real part from 're(Z(1,1)) [kOhm]' × 1000, imaginary part from 'im(Z(1,1)) [ohm]', in ohm\n" in printed


def test_a_surrogate_of_mixed_modes_says_so(tmp_path):
    surrogate = pmor_dist.train(INPUTS / "pair.toml", run=tmp_path / "pair.run")
    assert surrogate(2.0)[0, 1, 0] == pytest.approx(0.9, rel=1e-4)
    assert "D1,2 D3,4 C1,2 C3,4" in surrogate.summary["notes"][0]
