import csv
import io
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from pmor_dist.cli.eval import command
from pmor_dist.errors import InputError, SurrogateWarning
from pmor_dist.export import evaluation
from pmor_dist.export.files import replacing
from pmor_dist.export.responses import write_npz
from pmor_dist.numerics.band import Band
from tests.support.handmade import oscillators, with_summary

POINT = ["--param", "gap=2.5", "--param", "mass=1.2"]
POINTS = np.array([[1.2, 2.5], [3, 1], [2, 4]])
TABLE = "Designs\r\nnote;gap;mass\r\na;2,5;1,2\r\n\r\nb;1;3\r\nc;4;2\r\n"


def columns_of(text):
    header, *rows = csv.reader(io.StringIO(text))
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def test_csv_holds_every_digit(run):
    surrogate = oscillators()
    columns = columns_of(run(command, surrogate, *POINT, "--frequencies", "2:8:7"))
    assert columns["frequency [MHz]"].tolist() == [2, 3, 4, 5, 6, 7, 8]
    expected = surrogate(np.arange(2, 9), POINTS[0])
    for i, j in np.ndindex(2, 3):
        values = columns[f"re_{i + 1}_{j + 1}"] + 1j * columns[f"im_{i + 1}_{j + 1}"]
        np.testing.assert_allclose(values, expected[:, i, j], rtol=1e-13)


def test_frequencies_follow_the_band(run):
    surrogate = oscillators(names=(), band=Band(10, 1e4, log=True))
    np.testing.assert_allclose(columns_of(run(command, surrogate))["frequency [rad/s]"][::250], [10, 10**2.5, 1e4])
    given = columns_of(run(command, surrogate, "--frequencies", "10:1e3:3"))
    np.testing.assert_allclose(given["frequency [rad/s]"], [10, 100, 1000])


@pytest.mark.parametrize("piece", [5, 30, 100, 10**6])
@pytest.mark.parametrize("name", ["y.csv", "y.npz", "Y.MAT"])
def test_a_table_of_points_in_pieces_of_any_size(run, monkeypatch, name, piece):
    monkeypatch.setattr(evaluation, "VALUES_IN_A_PIECE", piece)
    Path("points.csv").write_text(TABLE, encoding="utf-16")
    surrogate = oscillators()
    run(command, surrogate, "--points", "points.csv", "--frequencies", "2:8:7", "-o", name)
    if name == "y.csv":
        table = np.loadtxt(name, delimiter=",", skiprows=1)
        points, response = table[::7, :2], table[:, 3:].copy().view(complex).reshape(3, 7, 2, 3)
    else:
        saved = dict(np.load(name)) if name == "y.npz" else loadmat(name, squeeze_me=True)
        points, response = saved["parameters"], saved["response"]
        assert list(saved["parameter_names"]) == ["mass", "gap"]
    np.testing.assert_array_equal(points, POINTS)
    np.testing.assert_allclose(response, surrogate(np.arange(2, 9), POINTS), rtol=1e-12)


def test_param_fills_a_column_that_the_table_lacks(run):
    Path("points.csv").write_text("mass\n1\n2\n")
    columns = columns_of(run(command, oscillators(), "--points", "points.csv", *POINT[:2], "--frequencies", "3:3:1"))
    assert (columns["mass"].tolist(), columns["gap"].tolist()) == ([1, 2], [2.5, 2.5])


def test_a_large_evaluation_is_never_whole_in_memory(tmp_path):
    job = evaluation.Evaluation(oscillators((8, 8)), np.linspace(1, 9, 500), np.full((150, 2), 2.0), table=True)
    tracemalloc.start()
    write_npz(job, tmp_path / "large.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "large.npz").stat().st_size / 4


def test_names_are_no_formulas_and_can_be_read_back(run):
    surrogate = oscillators(names=("=1+1", '@a,"b"'))
    Path("points.csv").write_text('=1+1,"@a,""b"""\n2,3\n')
    run(command, surrogate, "--points", "points.csv", "--frequencies", "3:3:1", "-o", "first.csv")
    first = Path("first.csv").read_text()
    assert list(columns_of(first))[:2] == ["'=1+1", '\'@a,"b"']
    assert run(command, surrogate, "--points", "first.csv", "--frequencies", "3:3:1") == first


@pytest.mark.parametrize(
    ("ports", "network", "unit", "hertz"),
    [(1, "S", "GHz", 1e9), (2, "S", "THz", 1e12), (2, "Y", "rad/s", 0.5 / np.pi), (5, "Z", "kHz", 1e3)],
)
def test_scikit_rf_reads_the_same_network(run, ports, network, unit, hertz):
    skrf = pytest.importorskip("skrf")
    surrogate = oscillators((ports, ports), band=Band(1, 9, unit), network=network, impedance=75.0)
    run(command, surrogate, *POINT, "--frequencies", "2:8:7", "-o", f"y.s{ports}p")
    read = skrf.Network(f"y.s{ports}p")
    np.testing.assert_allclose(read.f, hertz * np.arange(2, 9))
    np.testing.assert_allclose(read.z0, 75)
    np.testing.assert_allclose(getattr(read, network.lower()), surrogate(np.arange(2, 9), POINTS[0]), rtol=1e-8)


def test_a_table_gives_a_touchstone_file_for_each_point(run):
    skrf = pytest.importorskip("skrf")
    Path("points.csv").write_text(TABLE)
    surrogate = oscillators((2, 2), network="S")
    run(command, surrogate, "--points", "points.csv", "--frequencies", "2:8:7", "-o", "=y.s2p")
    rows = list(csv.DictReader(io.StringIO(Path("=y_designs.csv").read_text())))
    assert [row.pop("file") for row in rows] == [f"./=y_{k}.s2p" for k in (1, 2, 3)]
    for k, row in enumerate(rows, 1):
        np.testing.assert_allclose(skrf.Network(f"=y_{k}.s2p").s, surrogate(np.arange(2, 9), row))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (POINT[:2], r"--param mass=VALUE \(1 to 3\)"),
        (["--param", "mas=2"], "Did you mean 'mass'"),
        (["--param", "mass"], "NAME=VALUE"),
        (["--param", "mass=1,5"], "decimal mark is a point"),
        (["--param", "mass=nan"], "not a finite number"),
        ([*POINT, "--param", "gap=2"], "given twice"),
        (["--param", "mass=2", "--param", "gap=0"], "must be positive"),
        ([*POINT, "--frequencies", "1:9"], "LOW:HIGH:N"),
        ([*POINT, "--frequencies", "9:1:5"], "LOW must be below HIGH"),
        ([*POINT, "--frequencies", "1:9:0.5"], "whole number"),
        ([*POINT, "--frequencies", "1:9:1e12"], "whole number"),
        ([*POINT, "-o", "y.xlsx"], "must end in"),
        ([*POINT, "-o", "y.s2p"], "2 × 3"),
        ([*POINT, "-o", "absent/y.csv"], "no folder"),
        (["--points", "absent.csv"], "absent.csv"),
        (["--points", "points.csv", *POINT[:2]], "remove one"),
        (["--points", "points.csv", "-o", "points.csv"], "would overwrite"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(run, arguments, message):
    Path("points.csv").write_text(TABLE)
    with pytest.raises(InputError, match=message):
        run(command, oscillators(), *arguments)
    assert sorted(path.name for path in Path().iterdir()) == ["points.csv", "surrogate.zip"]


def test_what_the_claim_does_not_cover_is_said_once(run):
    surrogate = with_summary(oscillators(), state="limit", reason="the budget is spent")
    with pytest.warns(SurrogateWarning) as caught:
        run(command, surrogate, "--param", "mass=7", "--param", "gap=2", "--frequencies", "0:9:4")
    frequency, mass, state = (str(one.message) for one in caught if one.category is SurrogateWarning)
    assert "outside the band" in frequency and "mass = 7" in mass and "the budget is spent" in state


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "y.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "y.csv") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_error_bars_are_written_on_request(run):
    surrogate, asked = oscillators(), [*POINT, "--frequencies", "2:8:7", "--error"]
    bars = surrogate.error(np.arange(2, 9), POINTS[0])
    assert columns_of(run(command, surrogate, *asked))["error_2_3"] == pytest.approx(bars[:, 1, 2])
    for name, read in [("y.npz", np.load), ("y.mat", loadmat)]:
        run(command, surrogate, *asked, "-o", name)
        assert read(name)["error"] == pytest.approx(bars)
    with pytest.raises(InputError, match="no place for error bars"):
        run(command, surrogate, *asked, "-o", "y.s2p")
