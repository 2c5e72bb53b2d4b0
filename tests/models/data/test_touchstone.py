"""Touchstone files as tools write them, against values worked out by hand."""

import pickle
import sys

import numpy as np
import pytest

from pmor_dist.errors import InputError
from pmor_dist.models.data.touchstone import read_touchstone

S = np.array([[0.1, 0.01j], [-10, -1j]])
ROW = "0.1 0 -10 0 0 0.01 0 -1"
CLEAN = f"! mesuré\n# GHz S RI R 50\n1.5 {ROW}\n2 {ROW}\n"
VERSION_2 = "[Version] 2.0\n# GHz {kind} RI R 50\n[Number of Ports] 2\n{keywords}\n[Network Data]\n{rows}\n[End]\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="network.s2p"):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_touchstone(path)

    return read


FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 and crlf": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(".", ","),
    "title, tabs and comments": f"Exported data\n#\tghz\tri\n\n1.5\t{ROW} ! first\n\n2 {ROW}",
    "options in another order": f"# RI R 50 S MHz\n1500 {ROW}\n2000 {ROW}\n",
    "defaults": "#\n1.5 0.1 0 10 180 0.01 90 1 -90\n2 0.1 0 10 180 0.01 90 1 -90\n",
    "decibels": "# Hz S DB R 50\n1.5e9 -20 0 20 180 -40 90 0 -90\n2e9 -20 0 20 180 -40 90 0 -90\n",
    "noise data": f"{CLEAN}1.5 0.7 0.6 69 0.38\n2 2.7 0.4 -33 0.4\n",
    "comments that start like HFSS's": CLEAN.replace("\n2 ", "\n! Port impedance 50 ohm\n! Gamma 1\n! Port[7] = x\n2 "),
    "a port impedance above the data": f"! Port Impedance 75 0 75 0\n{CLEAN}",
    "optional keywords": VERSION_2.format(
        kind="S",
        keywords="[Begin Information]\n# Hz\n[Number of Ports] 9\n1 2\n[End Information]\n[Reference]\n50 ! one\n50\n"
        "[Number of Noise Frequencies] 1\n[Interconnect Port Groups] 1,2\n[Mixed-Mode Order] S1 S2",
        rows=f"1.5 {ROW}\n2 {ROW}\n[Noise Data]\n1.5 0.7 0.6 69 0.38",
    ),
    "a remark behind a #": f"# Created on 3 May\n{CLEAN}",
    "keywords without a version": CLEAN.replace("\n1.5", "\n[Number of Ports] 2\n[Reference] 50\n50\n1.5"),
    "version 2": VERSION_2.format(
        kind="S",
        keywords="[Two-Port Data Order] 12_21\n[Number of Frequencies] 2",
        rows="1.5 0.1 0 0 0.01\n-10 0 0 -1\n2 0.1 0 0 0.01 -10 0 0 -1",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network(form, read):
    network = read(FORMS[form])
    assert (network.kind, network.impedance, network.hertz.tolist()) == ("S", 50, [1.5e9, 2e9])
    np.testing.assert_allclose(network.values, [S, S], atol=1e-14)


def test_more_than_two_ports_go_row_by_row(read):
    network = read("# GHz S RI\n1 11 0 12 0 13 0\n21 0 22 0 23 0\n31 0 32 0 33 0\n", "tee.S3P")
    np.testing.assert_array_equal(network.values[0], [[11, 12, 13], [21, 22, 23], [31, 32, 33]])


@pytest.mark.parametrize(
    "line", ["S RI R 50\n1 0.5 0", "S RI R 100\n1 0.2 0", "Z RI R 75\n1 2 0", "Y RI R 75\n1 0.5 0"]
)
def test_one_load_in_every_kind_and_reference(line, read):
    network = read(f"# GHz {line}\n", "load.s1p")  # 150 ohm
    converted = [network.converted(*target)[0, 0, 0] for target in [("Z", 50), ("Y", 50), ("S", 50), ("S", 150)]]
    assert converted == pytest.approx([150, 1 / 150, 0.5, 0])


def test_version_2_is_not_normalised_and_may_hold_half_a_matrix(read):
    network = read(VERSION_2.format(kind="Z", keywords="[Matrix Format] Lower", rows="1 30 0 10 0 20 0"), "tee.ts")
    np.testing.assert_array_equal(network.values[0], [[30, 10], [10, 20]])


def test_a_reference_for_each_port_is_converted(read):
    through = "1 0.6 0 0.8 0 0.8 0 -0.6 0"  # a wire from 25 to 100 ohm
    network = read(VERSION_2.format(kind="S", keywords="[Reference] 25 100", rows=through))
    assert network.impedance is None
    np.testing.assert_allclose(network.converted("S", 50)[0], [[0, 1], [1, 0]], atol=1e-6)


def test_port_impedances_in_the_comments_of_a_field_solver_count(read):
    network = read("# GHz S RI\n1 0.2 0\n! Gamma ! 0 1\n! Port Impedance 100 0\n", "load.s1p")
    assert network.converted("Z", 50)[0, 0, 0] == pytest.approx(150)


def test_the_impedances_of_terminals_are_a_matrix_over_several_lines(read):
    comment = "! Port Impedance25 0 1 0\n!   1 0 100 0\n"
    network = read(f"# GHz S RI\n1 {ROW}\n{comment}2 {ROW}\n{comment}")
    np.testing.assert_array_equal(network.reference, [[25, 100], [25, 100]])


def test_mixed_modes_keep_their_order_and_refer_to_twice_and_half_the_impedance(read):
    # Each port has 150 ohm to ground, so the pair has 300 ohm between its ports and 75 ohm in common.
    network = read(VERSION_2.format(kind="S", keywords="[Mixed-Mode Order]\nC1,2 D1,2", rows="1 0.5 0 0 0 0 0 0.5 0"))
    assert (network.modes, network.impedance) == (("C1,2", "D1,2"), 50)
    np.testing.assert_allclose(network.converted("Z", 50)[0], np.diag([75, 300]), atol=1e-9)
    np.testing.assert_allclose(network.converted("S", 150)[0], 0, atol=1e-9)


@pytest.mark.parametrize("ports", [1, 2, 3, 4])
def test_the_records_tell_the_ports_where_the_ending_does_not(ports, read):
    record = (" 0.5 0" * ports + "\n") * ports
    assert read(f"# GHz S RI\n1{record}2{record}", "network.txt").values.shape == (2, ports, ports)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no option line"),
        ("# GHz S RI R 50\n", "holds no data"),
        (CLEAN[:-6], "line 4: a 2-port needs 9 numbers"),
        ("# GHz S RI\n1 0 0\n2 0 0\n3 0 0\n", "line 2: a 2-port needs 9 numbers"),
        (CLEAN.replace("\n2 ", "\n1 "), "line 4: the frequency falls"),
        (CLEAN.replace("-10", "nan"), "not finite"),
        (CLEAN.replace("-10", "n/a"), "line 3: .* is not a row of numbers"),
        (CLEAN.replace("RI", "XY"), "'xy' has no meaning"),
        (CLEAN.replace("R 50", "R 0"), "reference impedance above zero"),
        (FORMS["version 2"].replace("Frequencies] 2", "Frequencies] 3"), "declares 3 frequencies but holds 2"),
        (FORMS["version 2"].replace("[Network", "[Mixed-Mode Order] D1,2 D1,2\n[Network"), "both D1,2 and C1,2"),
        (FORMS["version 2"].replace("[Network", "[Reference] 50 50 50\n[Network"), "one for each of its 2 ports"),
        (FORMS["version 2"].replace("[Network", "[Matrix Format] Sparse\n[Network"), "Full, Lower or Upper"),
        (FORMS["version 2"].replace("12_21", "11_22"), "must be 12_21 or 21_12"),
    ],
    ids=range(14),
)
def test_a_damaged_file_is_refused(content, message, read):
    with pytest.raises(InputError, match=rf"network\.s2p.*{message}"):
        read(content)


def test_a_pickle_is_not_loaded(read, tmp_path):
    class Maker:
        def __reduce__(self):
            return (tmp_path / "loaded").mkdir, ()

    with pytest.raises(InputError):
        read(pickle.dumps(Maker(), protocol=0))
    assert not (tmp_path / "loaded").exists()


def test_without_scikit_rf_the_message_says_how_to_install_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(InputError, match=r'pip install "\.\[touchstone\]"'):
        read(CLEAN)


def test_public_files_read_as_scikit_rf_reads_them(data):
    from skrf.io.touchstone import Touchstone

    paths = [*(data / "touchstone").iterdir(), *(data / "bus_resonator").glob("*01.s2p")]
    assert len(paths) == 4
    for path in paths:
        ours, theirs = read_touchstone(path), Touchstone(path)
        np.testing.assert_allclose(ours.hertz, theirs.f, rtol=1e-15)
        np.testing.assert_array_equal(ours.values, theirs.s)
        np.testing.assert_array_equal(ours.reference, theirs.z0)
