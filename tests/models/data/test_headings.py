"""A heading is understood whole or refused by name, and `model.columns` stands in for it."""

import numpy as np
import pytest

from pmor_dist.errors import InputError
from tests.support.sweeps import F, decibels, degrees, lines, outputs_of, response

Y = response()
RE, IM, MAG, DB, DEG, RAD = Y.real, Y.imag, abs(Y), decibels(Y), degrees(Y), np.angle(Y)

UNDERSTOOD = {
    "Re(Z)/Ohm;-Im(Z)/Ohm": (RE, -IM),
    "Z' (Ω);−Z'' (Ω)": (RE, -IM),
    "Zreal;Zimag": (RE, IM),
    "-re;im": (-RE, IM),
    "|Z| (kΩ);-Phase (°)": (MAG / 1e3, -DEG),
    "Z_real_kohm;Z_imag_ohm": (RE / 1e3, IM),
    "re(Z) [MOhm];im(Z) [mOhm]": (RE / 1e6, IM * 1e3),
    "re(Y(1,1)) [mSie];im(Y(1,1)) [mS]": (RE * 1e3, IM * 1e3),
    "re [mV];im [V]": (RE * 1e3, IM),
    "re [mm/N];im [mm/N]": (RE, IM),
    "dB(H) [mm/N];deg(H);F [N]": (DB, DEG, 2),
    "Magnitude [dBµV];Phase [rad]": (DB + 120, RAD),
    "Magnitude (dBmV);Phase (deg)": (DB + 60, DEG),
    "mag_dBV;phase_deg": (DB, DEG),
    "Magnitude (m/N);Phase (deg)": (MAG, DEG),
    "Gain (V/V);Phase in degrees": (MAG, DEG),
    "mag(S21) [%];ang_rad(S21) [rad]": (100 * MAG, RAD),
    "-dB(S21);deg(S21)": (-DB, DEG),
    "S21 (dB);Phase (deg)": (DB, DEG),
    "S21 Log Mag(dB);S21 Phase(°)": (DB, DEG),
    "S21 Real(mU);S21 Imag(U)": (1e3 * RE, IM),
    "dB20(St(in_T1,in_T1)) [];cang_deg(St(in_T1,in_T1)) [deg]": (DB, DEG),
    "emw.S21dB (dB);arg(emw.S21) (rad)": (DB, RAD),
    "real(p2/p1) (1);imag(p2/p1) (1)": (RE, IM),
    "re:Trc1_S21;im:Trc1_S21": (RE, IM),
    "Real part of V(out);Imaginary part of V(out)": (RE, IM),
    "dB(V(phase));deg(V(phase))": (DB, DEG),
    "Phase [deg];re;im": (0, RE, IM),
    "re;im;Gain (dB);VSWR;Angle of attack (deg)": (RE, IM, DB, 1 + MAG, 5),
    "Amplitude (Vpp);Gain (dB);Phase (°)": (F, DB, DEG),
    "Mag [V];dB;deg": (2, DB, DEG),
    "Amplitude [V];S21 (dB);Phase (deg)": (2, DB, DEG),
    "Amplitude [V];Phase [deg];re(V(out));im(V(out))": (2, 30, RE, IM),
    "mag;phase [deg];Angle [rad]": (MAG, DEG, F),
    "S(2,1)-re;S(2,1)-im": (RE, IM),
    "mag [W];deg": (MAG, DEG),
    "re [kelvin];im [kelvin]": (RE, IM),
    "mag [(m/s²)/N];deg": (MAG, DEG),
    "-S21 (1)": ([f"{y.real}{y.imag:+}i" for y in -Y],),
    "Z(kOhm)": ([f"{y.real}{y.imag:+}i" for y in Y / 1e3],),
    "Impedance (kΩ), Point: 1": ([f"{y.real}{y.imag:+}i" for y in Y / 1e3],),
    "S21 [dB]": ([f"({db}dB,{angle}°)" for db, angle in zip(DB, DEG, strict=True)],),
    "H": ([f"{y.real}{y.imag:+}i" for y in Y],),
    "Z [kOhm]": ([f"({y.real},{y.imag})" for y in Y / 1e3],),
    "V": ([f"{abs(y)}∠{degrees(y)}°" for y in Y],),
}


@pytest.mark.parametrize("header", UNDERSTOOD)
def test_a_heading_is_understood_with_its_sign_and_unit(header, read):
    designs = read(f"f;{header}\n{lines(F, *UNDERSTOOD[header], between=';')}")
    np.testing.assert_allclose(outputs_of(designs)[:, 0, 0], Y)


@pytest.mark.parametrize(
    "header",
    [
        "re(Z);im(S)",
        "re(Z);im(-Z)",
        "dB(S11);deg(Z11)",
        "dB(S11);deg(S21)",
        "mag(V(a));deg(V(b))",
        "re(Z)/Z0;im(Z)/Z0",
        "2*re;im",
        "mag(S21)^2;deg(S21)",
        "log(mag(S21));deg(S21)",
        "dB10(S21);deg(S21)",
        "Magnitude [dBm];Phase [deg]",
        "Magnitude [dB re 20 µPa];Phase [deg]",
        "Magnitude [Np];Phase [deg]",
        "Magnitude [V^2];Phase [deg]",
        "Insertion loss (dB);Phase (deg)",
        "Gain;Phase (deg)",
        "Isolation (dB);Isolation (deg)",
        "mag(S21) [W];deg(S21)",
        "im [negated];re",
        "im [backwards];re",
        "re [V];im [A]",
        "re [kOhm];im",
        "re [k];im [k]",
        "im (negated);re",
        "mag (squared);deg",
        "re [1e-3 V];im [1e-3 V]",
        "ang_deg(S21) [rad];mag(S21)",
        "ang_deg(S21) [mdeg];mag(S21)",
        "phase;mag",
        "S21(DB);VSWR",
    ],
)
def test_a_heading_that_is_understood_in_part_is_refused_by_name(header, read):
    with pytest.raises(InputError, match=r"model\.columns") as refusal:
        read(f"f;{header}\n{lines(F, MAG, DEG, between=';')}")
    assert repr(header.split(";")[0]) in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "columns", "network"),
    [
        ("Amplitude [V];Phase [deg];dB(S21)", (2, 30, DB), None),
        ("Phase1 [deg];dB(S11)", (30, DB), None),
        ("re(Va);im(Va);mag(Vb);phase(Vb)", (RE, IM, MAG, DEG), None),
        ("S21 [dB]", ([f"({db},{angle})" for db, angle in zip(DB, DEG, strict=True)],), None),
        ("S21 (mag,deg)", ([f"({size},{angle})" for size, angle in zip(MAG, DEG, strict=True)],), None),
        ("re(conj(S21));im(conj(S21))", (RE, IM), "S"),
        ("Re(-Z);Im(-Z)", (RE, IM), "Z"),
        ("re [microohm];im [microohm]", (RE, IM), "Z"),
    ],
)
def test_no_output_is_made_of_what_only_resembles_one(header, columns, network, read):
    with pytest.raises(InputError, match=r"model\.columns"):
        read(f"f;{header}\n{lines(F, *columns, between=';')}", network=network)


def test_an_entry_that_is_printed_as_real_stays_in_its_matrix(read):
    table = f"f;emw.S11 (1);emw.S21 (1)\n{lines(F, MAG, [f'{y.real}{y.imag:+}i' for y in Y], between=';')}"
    np.testing.assert_allclose(outputs_of(read(table))[:, :, 0], np.c_[MAG, Y])


def test_the_network_chooses_among_quantities(read):
    table = f"f,dB(S(1,1)),deg(S(1,1)),re(Z(1,1)),im(Z(1,1))\n{lines(F, DB, DEG, 2 * RE, 2 * IM)}"
    np.testing.assert_allclose(outputs_of(read(table, network="S"))[:, 0, 0], Y)
    np.testing.assert_allclose(outputs_of(read(table, network="Z"))[:, 0, 0], 2 * Y)
    with pytest.raises(InputError, match=r"several quantities.*Choose one with model\.network"):
        read(table)
    with pytest.raises(InputError, match=r"'re \[ohm\]' holds Z parameters"):
        read(f"f,re [ohm],im [ohm]\n{lines(F, RE, IM)}", network="S")
    with pytest.raises(InputError, match=r"'re\(Zin\)' holds Z parameters"):
        read(f"f,re(Zin),im(Zin)\n{lines(F, RE, IM)}", network="S")


@pytest.mark.parametrize(("first", "second"), [("Source", "Load"), ("P2", "P10"), ("1:1", "1:2")])
def test_named_ports_make_a_matrix(first, second, read):
    pairs = {(second, first): 3, (first, first): 1, (second, second): 4, (first, second): 2}
    header = ";".join(f"{part}(S({output},{input_})) []" for output, input_ in pairs for part in ("re", "im"))
    columns = [factor * part for factor in pairs.values() for part in (RE, IM)]
    designs = read(f"f;{header}\n{lines(F, *columns, between=';')}")
    np.testing.assert_allclose(outputs_of(designs), Y[:, None, None] * [[1, 2], [3, 4]])


def test_an_angle_that_is_a_variable_is_no_phase(read):
    with pytest.raises(InputError, match="and no phase"):
        read(f"Phase [deg],Freq [GHz],dB(S11) []\n{lines(0, F, DB)}")


@pytest.mark.parametrize("other", ["re(Z11),im(Z11)", "re(S21),im(S21)"])
def test_files_of_one_study_hold_one_quantity(other, read, tmp_path):
    for name, header in (("a", "re(S11),im(S11)"), ("b", other)):
        (tmp_path / f"{name}.csv").write_text(f"f,{header}\n{lines(F, RE, IM)}")
    with pytest.raises(InputError, match=r"all designs need the same \w+, but a\.csv has .* and b\.csv has"):
        read("file,L\na.csv,1\nb.csv,2\n", parameters={"L": (1, 2)})


def test_a_cell_outside_the_band_is_not_judged(read):
    table = f"f,dB,deg\n0,-inf,nan\n0.9,-10,70\n{lines(F[1:], DB[1:], DEG[1:])}4,,\n"
    np.testing.assert_allclose(outputs_of(read(table))[:, 0, 0], Y[1:])
    with pytest.raises(InputError, match="line 2, column 'dB': '-inf' is not a finite number"):
        read(table, band=(0, 3))
    with pytest.raises(InputError, match=r"covers 1\.25 to 3 GHz"):
        read(table.replace("0.9,-10,70\n", ""))


def test_stated_columns_stand_in_for_headings(read):
    rows = "".join(lines(length, 1e3 * F, 1e3 * RE, -1e3 * IM, DB, RAD) for length in (1, 2))
    columns = {
        "frequency": "Stimulus",
        "frequency_unit": "MHz",
        "parameters": {"L": "Länge"},
        "entries": [{"real": "A", "imag": "B", "scale": 1e-3, "conjugate": True}, {"db": "re(C)*2", "radians": 6}],
    }
    designs = read(f"A title\nLänge,Stimulus,A,B,re(C)*2,D\n{rows}", parameters={"L": (1, 2)}, columns=columns)
    assert [point for point, _ in designs.sweeps] == [(1,), (2,)]
    np.testing.assert_allclose(designs.sweeps[1][1].outputs, np.stack([Y, Y], axis=1)[..., None])
    np.testing.assert_allclose(designs.sweeps[1][1].s, 2e9j * np.pi * F)


@pytest.mark.parametrize("above", ["", "Measured on 3 May\n\n", "# x y z\n"])
@pytest.mark.parametrize("between", [",", " ", "\t"])
def test_numbered_columns_need_no_header(above, between, read):
    table = above + lines(F, MAG, DEG, between=between)
    designs = read(table, columns={"frequency": 1, "entries": {"magnitude": 2, "degrees": 3}})
    np.testing.assert_allclose(outputs_of(designs)[:, 0, 0], Y)
    with pytest.raises(InputError, match=r"model\.columns"):
        read(table)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"entries": [{"real": "re"}]}, "needs `real` and `imag`"),
        ({"entries": [{"complex": 0}]}, "number from 1"),
        ({"entries": [{"complex": 2}, {"complex": 3, "output": 3}]}, "each entry of the 3 × 1 output once"),
        ({"entries": [{"real": "re", "imag": "img"}]}, "no column 'img'. Did you mean 'im'"),
        ({"frequency": 4}, "has 3 columns"),
        ({"frequency_unit": "mHz"}, "millihertz"),
        ({"parameters": {"L": "re"}}, "model.columns.parameters.L: is not in [parameters]"),
    ],
)
def test_a_mistake_in_the_stated_columns_is_named(columns, message, read):
    with pytest.raises(InputError) as refusal:
        read(f"f,re,im\n{lines(F, RE, IM)}", columns=columns)
    assert message in str(refusal.value)
