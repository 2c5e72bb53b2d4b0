"""Tables and text as people save them give the clean file's numbers, or a message that names the cause."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmor_dist.errors import InputError
from pmor_dist.text import find_file, read_table, read_text

CLEAN = "länge,gap\n1600,0.25\n2100.5,-1.5e-3\n"
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-16, big-endian": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "accents as macOS writes them": unicodedata.normalize("NFD", CLEAN).encode(),
    "semicolons and decimal commas": "länge;gap\n1600;0,25\n2100,5;-1,5E-03\n".encode(),
    "Excel's Unicode text": "länge\tgap\r\n1600\t0,25\r\n2100,5\t-0,0015\r\n".encode("utf-16"),
    "quoted decimal commas": 'länge,gap\n1600,"0,25"\n"2100,5","-0,0015"\n'.encode(),
    "thousands": 'länge,gap\n"1,600",0.25\n"2,100.5",-0.0015\n'.encode(),
    "German thousands": "länge;gap\n1.600;0,25\n2.100,5;-0,0015\n".encode(),
    "a title": f"Sweep of länge, gap and more\nsep=,\n\n{CLEAN}".encode(),
    "a title in a legacy code page": "Größen\n".encode("cp1252") + CLEAN.encode(),
    "empty rows and columns": "\n,länge,gap,,\n,,,,\n,1600,0.25,,\n\n,2100.5,-1.5e-3,,\n,,,,\n".encode(),
    "NumPy's savetxt": "# länge gap\n1.6e+03 2.5e-01\n2.1005e+03 -1.5e-03\n".encode(),
    "other case, units, order and spaces": "Gap [mm] , LÄNGE (µm), note\n 0.25, 1600, a\n−1.5D-3, 2100.5\n".encode(),
    "two files joined": "länge,gap\n1600,0.25\n# more\nlänge,gap\n2100.5,-1.5e-3".encode(),
}


def columns(tmp_path, content, names=("länge", "gap")):
    (path := tmp_path / "points.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, names)
    return [table.numbers(name).tolist() for name in names]


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_table_gives_the_clean_numbers(form, tmp_path):
    assert columns(tmp_path, SAVED[form]) == [[1600, 2100.5], [0.25, -0.0015]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("länge,gap\n", "no rows below its header"),
        ("länge;gap\n1.600;2\n", "line 2, column 'länge': 1.600 may mean 1.6 or 1600"),
        ("länge,gap\n1600,0,25\n", "line 2: has 3 cells, but the header has 2. With decimal commas"),
        ("länge,gap\n1,2\n3,\n", "line 3, column 'gap': is empty"),
        ("länge,gap\n#N/A,2\n", "'#N/A' is not a finite number"),
        ("länge,gap\n1,nan\n", "'nan' is not a finite number"),
        ("länge,gap\n1,1e999\n", "not a finite number"),
        ("länge,gap\n1,1_0\n", "not a finite number"),
        ("länge,gap\n1,2 mm\n", "'2 mm' is not a finite number"),
        ('länge,gap\n1,"2\n3,4\n', "line 2: a quotation mark is opened"),
        ("länge,gaps\n1,2\n", "no column 'gap'. Did you mean 'gaps'?"),
        ("länge,gap,gap\n1,2,3\n", "2 columns named 'gap'"),
        (CLEAN.encode("cp1252"), "save the file as UTF-8"),
        (b"PK\x03\x04 a workbook", "Save it as plain text or CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(content, cause, tmp_path):
    with pytest.raises(InputError, match=r"points\.csv") as refusal:
        columns(tmp_path, content)
    assert cause in str(refusal.value)


def test_names_that_differ_only_in_case_keep_their_columns(tmp_path):
    assert columns(tmp_path, "r,R\n1,2\n", ["R", "r"]) == [[2], [1]]


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_come_back_exactly(rows, style, encoding, tmp_path_factory):
    delimiter, mark = style
    lines = [("länge", "gap"), *([f"{value:.17e}".replace(".", mark) for value in row] for row in rows)]
    content = "\r\n".join(map(delimiter.join, lines)).encode(encoding)
    assert columns(tmp_path_factory.mktemp("table"), content) == [list(column) for column in zip(*rows, strict=True)]


@given(body=st.text('0123456789.,;e-"\n\t #', max_size=40))
def test_any_table_is_read_or_refused(body, tmp_path_factory):
    try:
        lengths, gaps = columns(tmp_path_factory.mktemp("table"), f"länge,gap\n{body}")
    except InputError as error:
        assert "points.csv" in str(error)
    else:
        assert len(lengths) == len(gaps) > 0


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="larger than the limit of 1024 MB"):
        read_text(path)


def test_paths_as_people_type_them(tmp_path):
    (path := tmp_path / unicodedata.normalize("NFD", "données 2") / "a b.s2p").parent.mkdir()
    path.touch()
    assert find_file(tmp_path, " .\\données 2\\a b.s2p ").samefile(path)
    with pytest.raises(InputError, match=r"Did you mean 'a b\.s2p'"):
        find_file(path.parent, "A B.S2P")
    with pytest.raises(InputError, match="Windows machine"):
        find_file(tmp_path, "C:\\Users\\me\\a.s2p")
    with pytest.raises(InputError, match="there is no file"):
        find_file(tmp_path, "x" * 5000)
