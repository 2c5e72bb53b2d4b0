"""Parametric sweeps as each program writes them give the values of the formula that made them."""

import sys
from itertools import product

import numpy as np
import pytest
import pyuff
from skrf.network import Network
from skrf.networkSet import NetworkSet

from pmor_dist.errors import InputError
from tests.support.sweeps import LENGTHS, F, decibels, degrees, lines, outputs_of, response

L = {"L": (1, 1.5)}
Y = response()
SWEEPS = {length: response(length) for length in LENGTHS}


def each(block):
    return "".join(block(length, y, run) for run, (length, y) in enumerate(SWEEPS.items(), start=1))


def sums(values):
    return np.array([f"{y.real}{y.imag:+}i" if y.imag else str(y.real) for y in values], dtype=object)


def hfss_wide(values):
    header = [f"\"{part}(S(2,1)) [] - $L='{value}' W='2mm'\"" for part in ("re", "im") for value in values]
    parts = [part(y) for part in (np.real, np.imag) for y in SWEEPS.values()]
    return f'"Freq [GHz]",{",".join(header)}\n{lines(F, *parts)}'


def cst(length, run, headings, *columns):
    header = "\t".join(f'"S2,1 ({run}) [{heading}]"' for heading in headings)
    start = f'#Parameters = {{W=2; L={length}; Mesh Pass=3}}\n#"Frequency / GHz"\t{header}\n#{"-" * 30}\n'
    return start + lines(F, *columns, between="\t")


def ltspice(cell):
    def step(length, y, run):
        cells = np.array([cell(one) for one in y], dtype=object)
        return f"Step Information: L={1000 * length:g}m C=4.7µ  (Run: {run}/3)\n" + lines(1e9 * F, cells, between="\t")

    return f"Freq.\tV(out)\n{each(step)}".replace("\n", "\r\n")


def aligned(*headings):
    return "% " + "".join(f"{heading:<24} " for heading in headings).rstrip() + "\n"


COMSOL = "% Model:              stub.mph\n% Version:            COMSOL 6.1.0.252\n% Table:              Table 1\n"
COMSOL_CSV = '% Model,stub.mph\n% Version,COMSOL 6.1.0.252\n% Date,"May 3 2024, 10:15"\n'
CITI_LISTS = "".join(f"VAR_LIST_BEGIN\n{lines(values)}VAR_LIST_END\n" for values in (LENGTHS, 1e9 * F))
PARAMETRIC = {
    "HFSS, wide": hfss_wide(["1mm", "1.125mm", "1.5mm"]),
    "HFSS, wide, in two units": hfss_wide(["1mm", "1125um", "1.5mm"]),
    "HFSS, over the variable": '"L [mm]",'
    + ",".join(f"\"{part}(S(2,1)) [] - Freq='{f}GHz' Phase='0deg'\"" for f in F for part in ("re", "im"))
    + "\n"
    + each(lambda length, y, _: lines(length, *y.view(float)[:, None])),
    "HFSS, long, without quotes": "L [mm],Freq [GHz],mag(S(2,1)) [],ang_rad(S(2,1)) [rad]\n"
    + each(lambda length, y, _: lines(length, F, abs(y), np.angle(y))),
    "CST, polar": each(lambda length, y, run: cst(length, run, ["Magnitude", "Phase"], abs(y), degrees(y))),
    "CST, saved by a spreadsheet": each(lambda length, y, run: cst(length, run, ["Re", "Im"], y.real, y.imag))
    .replace('#"Frequency / GHz"', '"#""Frequency / GHz"""')
    .replace("\t", ","),
    "CST, a block for each part": each(lambda length, y, run: cst(length, run, ["Real Part"], y.real))
    + each(lambda length, y, run: cst(length, run, ["Imaginary Part"], y.imag)),
    "CST, older": each(
        lambda length, y, _: "".join(
            f"     Frequency / GHz       S2,1 (L={length})/{part}\n{'-' * 50}\n{lines(F, values, between='      ')}\n"
            for part, values in (("abs,dB", decibels(y)), ("arg,degrees", degrees(y)))
        )
    ),
    "COMSOL, text": COMSOL
    + aligned("L (mm)", "freq (GHz)", "S-parameter, dB, 21 component (dB)", "S-parameter, 21 component (1)")
    + each(lambda length, y, _: lines(length, F, decibels(y), sums(y), between="    ")),
    "COMSOL, CSV": f"{COMSOL_CSV}% L,freq (Hz),Frequency (Hz),Total acoustic pressure (Pa)\n"
    + each(lambda length, y, _: lines(length, 1e9 * F, 1e9 * F, sums(y))),
    "COMSOL, wide": COMSOL
    + aligned("freq (GHz)", *(f"L={length} mm, W=2, emw.S21 (1)" for length in LENGTHS))
    + lines(F, *map(sums, SWEEPS.values()), between="   "),
    "COMSOL, data export": COMSOL
    + aligned("X", "Y", *(f"comp1.emw.S21 (1) @ freq={f}; L={length}" for length in LENGTHS for f in F))
    + lines(0, 0, *sums(np.concatenate(list(SWEEPS.values())))[:, None], between="   "),
    "LTspice, polar": ltspice(lambda y: f"({decibels(y):.14e}dB,{degrees(y):.14e}°)").encode("cp1252"),
    "LTspice, Cartesian": ltspice(lambda y: f"{y.real:.14e},{y.imag:.14e}").encode("utf-16-le"),
    "CITI, one entry": f"CITIFILE A.01.00\nVAR L MAG 3\nVAR freq MAG 9\nDATA S[2,1] DBANGLE\n{CITI_LISTS}BEGIN\n"
    + each(lambda _, y, run: lines(decibels(y), degrees(y), between=",  "))
    + "END\n",
    "MDIF, of ADS": each(
        lambda length, y, _: (
            f"VAR L(real) = {length}\nBEGIN SP1.SP\n% freq(real) K(real) S[1,1](complex)\n"
            f"% PortZ[1](complex)\n{lines(1e9 * F, 7, y.real, y.imag, 75, 0, between=' ')}END\n"
        )
    ),
    "MDIF, with options": each(
        lambda length, y, _: (
            f"VAR L = {length} mm\nBEGIN ACDATA\n# AC( GHZ S DB R 50 FC 1 0 )\n% F n11x n11y\n"
            f"{lines(F, decibels(y), degrees(y), between=' ')}END\n"
            "BEGIN NDATA\n% F nfmin n11x n11y rn\n1 2 3 4 5\nEND\n"
        )
    ),
}


@pytest.mark.parametrize("layout", PARAMETRIC)
def test_a_parametric_sweep_is_read(layout, read):
    designs = read(PARAMETRIC[layout], parameters=L)
    assert [point for (point,), _ in designs.sweeps] == list(LENGTHS)
    for (length,), readings in designs.sweeps:
        np.testing.assert_allclose(readings.s, 2e9j * np.pi * F)
        np.testing.assert_allclose(readings.outputs, SWEEPS[length][:, None, None], atol=1e-12)


@pytest.mark.parametrize("layout", PARAMETRIC)
def test_its_variable_must_be_declared(layout, read):
    with pytest.raises(InputError, match=r"several designs, which differ in (the column )?'\$?L"):
        read(PARAMETRIC[layout])


@pytest.mark.parametrize("layout", PARAMETRIC)
def test_a_damaged_file_is_read_or_refused_in_our_words(layout, read):
    content = PARAMETRIC[layout]
    for place in np.linspace(0, 1, 6) ** 2 * len(content):
        for damaged in (content[: int(place)], content[: int(place)] + content[int(place) + 6 :]):
            try:
                assert read(damaged, parameters=L).sweeps
            except InputError as error:
                assert "sweep.txt" in str(error) or "all designs need" in str(error)


def test_the_traces_of_ltspice_are_the_outputs(read):
    rows = "".join(
        f"{1e9 * f:e}\t{y.real:.14e},{y.imag:.14e}\t{y.imag:.14e},0e+00\n" for f, y in zip(F, Y, strict=True)
    )
    np.testing.assert_allclose(outputs_of(read(f"Freq.\tV(out)\tI(R1)\n{rows}"))[..., 0].T, [Y, Y.imag])


def test_the_reference_that_cst_gives_must_be_the_studys(read):
    header = '#"Frequency / GHz"\t"S1,1 [Re]"\t"S1,1 [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"\n#-----\n'
    content = header + lines(F, Y.real, Y.imag, 75, 0, between="\t")
    np.testing.assert_array_equal(outputs_of(read(content, network="S", impedance=75))[:, 0, 0], Y)
    with pytest.raises(InputError, match="refers to 75 ohm and not to 50"):
        read(content, network="S")


def test_the_channels_of_an_analyser_stand_side_by_side(read):
    content = (
        "!CSV A.01.01\n!Keysight Technologies,N5247B,0,A.17\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n"
        f"{lines(1e9 * F, decibels(Y), degrees(Y))}END\n\nBEGIN CH2_DATA\nFreq(Hz),S11 Real(U),S11 Imag(U)\n"
        f"{lines(1e9 * F, 1 - Y.real, -Y.imag)}END\n"
    )
    np.testing.assert_allclose(outputs_of(read(content))[..., 0].T, [1 - Y, Y])


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ('"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n', ""),
        ("! FILETYPE CSV\n! DATA Freq,S11,S11 Mem\n! FREQ UNIT Hz\n! DATA UNIT dB\nBEGIN\n", "END\n"),
    ],
    ids=["ENA", "FieldFox"],
)
def test_formatted_data_need_their_columns_stated(start, end, read):
    content = start + lines(1e9 * F, Y.real, Y.imag) + end
    with pytest.raises(InputError, match=r"model\.columns"):
        read(content)
    np.testing.assert_array_equal(outputs_of(read(content, columns={"entries": {"real": 2, "imag": 3}}))[:, 0, 0], Y)


MATRIX = np.array([[1, 2], [3, 4]]) / 10


def citi(variables, arrays):
    head = "".join(f"VAR {name} MAG {len(values)}\n" for name, values in variables.items())
    data = "".join(f"DATA {name} RI\n" for name in arrays)
    lists = "".join(f"VAR_LIST_BEGIN\n{lines(values)}VAR_LIST_END\n" for values in variables.values())
    segment = "SEG_LIST_BEGIN\nSEG 1000000000 3000000000 9\nSEG_LIST_END\n"
    blocks = "".join(f"BEGIN\n{lines(y.real, y.imag)}END\n" for y in arrays.values())
    return f"CITIFILE A.01.01\n#NA VERSION 1\nNAME DATA\n{head}VAR FREQ MAG 9\n{data}{lists}{segment}{blocks}"


def test_citi_pairs_two_variables_with_their_sweeps(read):
    points = list(product(LENGTHS, (2, 5)))
    y = np.concatenate([response(length) / width for length, width in points])
    arrays = {f"S[{i + 1},{j + 1}]": MATRIX[i, j] * y for j, i in np.ndindex(2, 2)}
    arrays |= {f"PortZ[{port}]": 75 + 0 * y for port in (1, 2)}
    designs = read(citi({"L": LENGTHS, "W": (2, 5)}, arrays), parameters=L | {"W": (2, 5)})
    assert (designs.traits.network, designs.traits.impedance, len(designs.sweeps)) == ("S", 75, 6)
    for (length, width), readings in designs.sweeps:
        np.testing.assert_allclose(readings.outputs, response(length)[:, None, None] / width * MATRIX)


def test_citi_may_have_a_package_for_each_entry_and_is_converted(read):
    content = "".join(citi({}, {f"Y[{i + 1},{j + 1}]": MATRIX[i, j] * Y}) for i, j in np.ndindex(2, 2))
    np.testing.assert_allclose(outputs_of(read(content, network="Z")), np.linalg.inv(Y[:, None, None] * MATRIX))


@pytest.mark.parametrize("ports", [2, 3, 5])
def test_mdif_as_scikit_rf_writes_it(ports, read, tmp_path):
    matrix = np.arange(1, ports**2 + 1).reshape(ports, ports) / 100
    networks = [
        Network(f=F, f_unit="GHz", s=y[:, None, None] * matrix, z0=75, name="stub", params={"L": length})
        for length, y in SWEEPS.items()
    ]
    NetworkSet(networks).write_mdif(str(tmp_path / "set.mdf"), values={"L": LENGTHS}, data_types={"L": "double"})
    designs = read((tmp_path / "set.mdf").read_bytes(), parameters=L)
    assert (designs.traits.impedance, len(designs.sweeps)) == (75, 3)
    for (length,), readings in designs.sweeps:
        np.testing.assert_allclose(readings.outputs, SWEEPS[length][:, None, None] * matrix)


@pytest.fixture
def universal(tmp_path):
    def universal(functions, **keys):
        (path := tmp_path / "written.uff").unlink(missing_ok=True)
        for node, reference, kind, values in functions:
            places = {"rsp_node": node, "rsp_dir": -3, "ref_node": reference, "ref_dir": 3, "func_type": kind}
            units = {"ordinate_axis_units_lab": "m/s2", "orddenom_axis_units_lab": "N", "orddenom_spec_data_type": 13}
            function = {"type": 58, "x": 1e9 * F, "data": values, "abscissa_spec_data_type": 18}
            pyuff.UFF(str(path)).write_sets(function | places | units | keys, mode="add")
        return path.read_bytes()

    return universal


@pytest.mark.parametrize(("binary", "even"), list(product((0, 1), repeat=2)))
def test_the_frfs_of_a_universal_file_make_a_matrix(binary, even, read, universal):
    functions = [((9, 10)[i], (9, 10)[j], 4, MATRIX[i, j] * Y) for i, j in reversed(list(np.ndindex(2, 2)))]
    coherence = (9, 9, 6, abs(Y))
    designs = read(universal([coherence, *functions], binary=binary, abscissa_spacing=even))
    np.testing.assert_allclose(outputs_of(designs), Y[:, None, None] * MATRIX, rtol=1e-9)
    assert "'im(H(10-Z,9+Z)) [m/s2/N]', in m/s2/N" in dict(designs.taken)["entry 2, 1"]


def test_a_universal_file_that_cannot_be_used_says_why(read, universal, monkeypatch):
    whole = universal([(1, 1, 4, Y), (2, 1, 4, Y)])
    for content, message in [
        (whole[:-100], "cut short"),
        (universal([(1, 1, 6, abs(Y))]), "no complex frequency response"),
        (universal([(1, 1, 4, Y), (1, 1, 4, Y)]), r"holds H\(1-Z,1\+Z\) twice"),
        (universal([(1, 1, 4, Y), (2, 2, 4, Y)]), "no columns for the entry"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)
    monkeypatch.setitem(sys.modules, "pyuff", None)
    with pytest.raises(InputError, match=r'pip install "\.\[uff\]"'):
        read(whole)


def test_a_raw_file_is_refused_by_its_name(read):
    with pytest.raises(InputError, match=r"is a SPICE raw file.*Export data as text"):
        read("Title: * stub.asc\nDate: today\nPlotname: AC Analysis\nBinary:\n".encode("utf-16-le") + bytes(16))
