"""A table of designs is read into sweeps of one kind, or refused."""

import numpy as np
import pytest

from pmor_dist.errors import InputError
from pmor_dist.models.data import read_designs
from pmor_dist.study import Study

F = np.array([1, 1.5, 2.25, 3, 4])
TABLE = "file,R\na.s1p,10\nb.s1p,200\n"


def impedance(resistance, f=F):
    return resistance + 20j * f


def reflection(resistance, f=F, reference=50):
    return (impedance(resistance, f) - reference) / (impedance(resistance, f) + reference)


def rows(f, values, delimiter=" "):
    return "".join(delimiter.join(map(str, (x, y.real, y.imag))) + "\n" for x, y in zip(f, values, strict=True))


def touchstone(resistance, f=F, reference=50):
    return f"# GHz S RI R {reference}\n{rows(f, reflection(resistance, f, reference))}"


@pytest.fixture
def read(tmp_path):
    def read(files=(), *, parameters=("R",), unit="GHz", band=(1, 4), **keys):
        for name, text in {
            "designs.csv": TABLE,
            "a.s1p": touchstone(10),
            "b.s1p": touchstone(200),
            **dict(files),
        }.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        model = {"kind": "data", "table": "designs.csv", **keys}
        box = dict.fromkeys(parameters, (10, 200))
        return read_designs(Study(model=model, parameters=box, frequency={"band": band, "unit": unit}, folder=tmp_path))

    return read


def assert_holds(designs, response):
    assert [point for point, _ in designs.sweeps] == [(10,), (200,)]
    for (resistance,), readings in designs.sweeps:
        np.testing.assert_allclose(readings.outputs[:, 0, 0], response(resistance, readings.s.imag / 2e9 / np.pi))


def test_each_design_keeps_its_own_frequencies_within_the_band(read):
    designs = read({"b.s1p": touchstone(200, np.array([0.5, 1, 2, 2, 2.5, 3.5, 4, 9]))}, unit="MHz", band=(1e3, 4e3))
    assert_holds(designs, reflection)
    np.testing.assert_allclose(designs.sweeps[1][1].s, 2e9j * np.pi * np.array([1, 2, 2.5, 3.5, 4]))
    assert (designs.traits.real, designs.traits.network, designs.traits.impedance) == (True, "S", 50)


def test_a_table_from_a_german_spreadsheet_on_windows(read):
    table = "Entwürfe;;\r\n;;\r\nFile;r [Ω];Notiz\r\n..\\größe 1\\a.s1p;10,0;gut\r\n;;\r\n..\\b.s1p;2,0E+02;\r\n"
    files = {"tables/t.csv": table.encode("utf-16"), "größe 1/a.s1p": touchstone(10)}
    assert_holds(read(files, table="tables\\t.csv"), reflection)


def test_mixed_impedances_and_kinds_are_converted_to_what_the_study_states(read):
    mixed = {"b.s1p": touchstone(200, reference=75)}
    with pytest.raises(InputError, match=r"model\.impedance: is needed.* a\.s1p .* 50 ohm and b\.s1p .* 75 ohm"):
        read(mixed)
    assert_holds(read(mixed, impedance=30), lambda resistance, f: reflection(resistance, f, 30))
    assert_holds(read(mixed, network="Z"), impedance)
    mixed = {"b.s1p": f"# GHz Z RI R 1\n{rows(F, impedance(200))}"}
    with pytest.raises(InputError, match=r"model\.network: is needed"):
        read(mixed)
    assert_holds(read(mixed, network="S", impedance=50), reflection)


@pytest.mark.parametrize(
    ("header", "f", "first", "second"),
    [
        ("frequency,re,im", F, np.real, np.imag),
        ("Freq [MHz],im(S11),re(S11)", 1e3 * F, np.imag, np.real),
        ("f (rad/s),mag_1_1,phase_1_1 [rad]", 2e9 * np.pi * F, np.abs, np.angle),
        ("frequency_hz,dB(S21),deg(S21)", 1e9 * F, lambda y: 20 * np.log10(abs(y)), lambda y: np.angle(y, deg=True)),
    ],
    ids=["plain", "unit", "polar", "decibels"],
)
def test_sweeps_in_csv(header, f, first, second, read):
    files = {"designs.csv": TABLE.replace("s1p", "csv")}
    for name, resistance in (("a.csv", 10), ("b.csv", 200)):
        values = first(impedance(resistance)) + 1j * second(impedance(resistance))
        files[name] = f"{header}\n{rows(f[::-1], values[::-1], ',')}"
    designs = read(files)
    assert_holds(designs, impedance)
    assert (designs.traits.real, designs.traits.network) == (False, None)


@pytest.mark.parametrize("name", ["R", "f", "mag"])
def test_all_sweeps_in_one_table(name, read):
    body = [f"{r},{line}" for r in (10, 200) for line in rows(F, impedance(r), ",").splitlines()]
    table = "\n".join([f"{name},frequency [GHz],re_1_1,im_1_1", *body])
    assert_holds(read({"designs.csv": table}, parameters=[name]), impedance)


@pytest.mark.parametrize("table", ["a.s1p", "a.csv", "designs.csv"])
def test_one_sweep_is_a_study_without_parameters(table, read):
    files = {"a.csv": f"frequency,re,im\n{rows(F, reflection(10), ',')}", "designs.csv": "file\na.s1p\n"}
    ((point, readings),) = read(files, parameters=(), table=table).sweeps
    assert point == ()
    np.testing.assert_allclose(readings.outputs[:, 0, 0], reflection(10))


TWO_PORT = "# GHz S RI\n" + "".join(f"{f} 0 0 1 0 1 0 0 0\n" for f in F)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"designs.csv": TABLE.replace("b.s1p", "b.s2p"), "b.s2p": TWO_PORT}, "a.s1p is 1 × 1 and b.s2p is 2 × 2"),
        ({"designs.csv": TABLE.replace("b.s1p", "c.s1p")}, "line 3: there is no file"),
        ({"designs.csv": TABLE.replace("b.s1p", "./a.s1p")}, "lines 2 and 3 name the same file"),
        ({"designs.csv": TABLE.replace("200", "10")}, "lines 2 and 3 have the same parameters"),
        ({"designs.csv": TABLE.replace("200", "2000")}, "line 3, column 'R': 2000 is outside [10, 200]"),
        ({"designs.csv": TABLE.replace(",R", ",L")}, "has no column 'R'"),
        ({"designs.csv": TABLE.replace("file", "name")}, "has no column 'file'"),
        ({"b.s1p": touchstone(200, F / 2)}, "b.s1p: covers 0.5 to 2 GHz, but the band is 1 to 4"),
        ({"b.s1p": touchstone(200, F[::2])}, "with 3 frequencies in the band"),
        ({"b.s1p": touchstone(200) + "4 0 0\n"}, "different values at the one frequency 4"),
        (
            {"designs.csv": TABLE.replace("b.s1p", "b.csv"), "b.csv": f"f,re,im\n{rows(F, impedance(200), ',')}"},
            "model.network: is needed, as a.s1p holds S parameters at 50 ohm and the CSV files do not say",
        ),
    ],
    ids=range(11),
)
def test_designs_that_do_not_go_together_are_refused(files, message, read):
    with pytest.raises(InputError) as refusal:
        read(files)
    assert message in str(refusal.value)


def test_the_fingerprint_follows_the_numbers(read, tmp_path):
    before = read().fingerprint
    assert read({"a.s1p": f"! saved again\n{touchstone(10)}".encode("utf-16")}).fingerprint == before
    for files in ({"b.s1p": touchstone(199)}, {"designs.csv": TABLE.replace("200", "199")}):
        after = read(files).fingerprint
        assert [name for name in before if before[name] != after[name]] == ["design b.s1p"]
