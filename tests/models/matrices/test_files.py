import bz2
import gzip
import io
import lzma
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.matrices.files import MatrixFiles, MatrixInFile
from tests.support.solving import matrices_model, solved

A = np.array([[200.0, 0, 3], [0, 5, 0], [7, 0, 250]])
MARKET = "%%MatrixMarket matrix coordinate real general\n% a comment\n3 3 5\n1 1 2e2\n3 1 7.0\n2 2 5\n1 3 3\n3 3 250\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.mat"


def read(path, selector=""):
    with MatrixFiles() as files:
        return files.matrix(MatrixInFile(path, selector), "A").toarray()


WRITERS = {
    "mat": lambda file, a: scipy.io.savemat(file, {"other": 1, "A": a}),
    "mat 4": lambda file, a: scipy.io.savemat(file, {"A": a}, format="4"),
    "mat, sparse": lambda file, a: scipy.io.savemat(file, {"only": sparse.csc_array(a)}, do_compression=True),
    "npz": lambda file, a: np.savez_compressed(file, A=a, other=1),
    "npy": np.save,
    "npz, sparse": lambda file, a: sparse.save_npz(file, sparse.csr_array(a)),
    "market": lambda file, a: scipy.io.mmwrite(file, sparse.coo_array(a)),
    "market, dense": scipy.io.mmwrite,
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_type_and_compression(path, form):
    for matrix in (A, A.astype(np.uint8), A.astype(np.int32), A.astype(np.float32), A + 1j * A.T):
        WRITERS[form](file := io.BytesIO(), matrix)
        for packed in (bytes, gzip.compress, bz2.compress, lzma.compress):
            path.write_bytes(packed(file.getvalue()))
            np.testing.assert_array_equal(read(path), matrix)


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_cut_short_is_refused(path, form):
    WRITERS[form](file := io.BytesIO(), A)
    path.write_bytes(file.getvalue()[:-12])
    with pytest.raises(InputError, match=r"model\.mat"):
        read(path)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(
    ("symmetry", "matrix"),
    [("symmetric", A + A.T), ("skew-symmetric", A - A.T), ("hermitian", A + A.T + 1j * (A - A.T))],
)
def test_half_a_matrix_is_completed(tmp_path, symmetry, matrix, dense):
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix if dense else sparse.coo_array(matrix), symmetry=symmetry)
    np.testing.assert_array_equal(read(tmp_path / "a.mtx"), matrix)


@pytest.mark.parametrize("entries", ["3\n1 1 4\n1 2 -1\n2 2 5", "4\n1 1 4\n1 2 -1\n2 1 -1\n2 2 5"])
def test_a_symmetric_file_may_hold_the_upper_triangle_or_both(path, entries):
    path.write_text(BANNER.replace("general", "symmetric") + "2 2 " + entries)
    np.testing.assert_array_equal(read(path), [[4, -1], [-1, 5]])


@pytest.mark.parametrize(
    "content",
    [
        MARKET.encode("utf-8-sig"),
        MARKET.encode("utf-16"),
        MARKET.replace("comment", "Gerät").encode("cp1252"),
        MARKET.replace("\n", "\r\n").encode(),
        MARKET.replace("\n", "\r").encode(),
        ("\n" + MARKET.replace("\n", " \n\n").replace(" ", "\t ")).encode(),
        MARKET.upper().replace("2E2", "0.2D+03").encode(),
        MARKET.replace("3 3 5", "3 3 6").replace("2 2 5", "2 2 1\n2 2 4").encode(),
    ],
)
def test_matrix_market_as_people_save_it(path, content):
    path.write_bytes(content)
    np.testing.assert_array_equal(read(path), A)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Dear reader\n", "holds no matrix.*MATLAB, NumPy, MatrixMarket"),
        ("# Created by Octave 8", "save -v7"),
        ("version https://git-lfs", "git lfs pull"),
        (MARKET.replace("7.0", "7,5"), "line 5.*decimals with a point"),
        (MARKET.replace("7.0", "nan"), "NaN"),
        (MARKET.replace("1 1 2e2", "0 0 2e2"), "count from 1"),
        (MARKET.replace("3 3 5", "3 3 4"), "declares 4 entries and holds 5"),
        (MARKET.replace("general", "symmetric"), "both triangles and they disagree"),
        (BANNER + f"{10**12} {10**12} 1\n1 1 1\n", "limit of 100,000,000 rows"),
        (BANNER + f"9 9 {10**12}\n1 1 1\n", "limit of 1,000,000,000"),
        (BANNER.replace("coordinate", "array") + "1000000 1000000\n1\n", "limit of 1,000,000,000"),
    ],
)
def test_bad_text_is_refused_with_its_cause(path, content, message):
    path.write_text(content)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_declared_size_is_refused_before_memory_is_taken(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("A.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with pytest.raises(InputError, match="beyond the limit"):
        read(path)
    scipy.io.savemat(path, {"A": sparse.csc_array((2 * 10**9, 1))})
    with pytest.raises(InputError, match="beyond the limit"):
        read(path)


def test_a_pickle_is_not_read(tmp_path):
    np.savez(tmp_path / "a.npz", A=sparse.csc_array(A))
    with pytest.raises(InputError, match="save_npz"):
        read(tmp_path / "a.npz")


def cell(*entries):
    array = np.empty((1, len(entries)), dtype=object)
    for index, entry in enumerate(entries):
        array[0, index] = entry
    return array


def save_hdf5(path, variables):
    """The layout of MATLAB's -v7.3."""

    def write(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            kind, node = "struct", group.create_group(name)
            for field, entry in value.items():
                write(node, field, entry)
        elif sparse.issparse(value):
            node = group.create_group(name)
            node.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, str):
            kind, node = "char", group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
        elif value.dtype == object:
            store = group.file.require_group("#refs#")
            references = [[write(store, str(len(store)), entry).ref] for entry in value[0]]
            kind, node = "cell", group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        else:
            pairs = [("real", "f8"), ("imag", "f8")]
            node = group.create_dataset(name, data=value.T.copy().view(pairs) if value.dtype == complex else value.T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
def test_structs_and_cells(path, save):
    parts = cell(A[:2], sparse.csc_array(A[:, :2]), {"deep": 1j * A})
    save(path, {"sys": {"A": parts, "B": cell(2 * A), "name": "beam"}, "K": A})
    for selector, matrix in {
        "K": A,
        "sys.A{1}": A[:2],
        "sys.A{1,2}": A[:, :2],
        "sys.A{3}.deep": 1j * A,
        "sys.B": 2 * A,
    }.items():
        np.testing.assert_array_equal(read(path, selector), matrix)
    for selector, message in {
        "": "holds several matrices",
        "system": "no variable 'system'",
        "sys": "fields: A, B, name",
        "sys.A": "1 × 3 cell",
        "sys.A{0}": "count from 1",
        "sys.C": "no field 'C'",
        "sys.name": "not a matrix of numbers",
        "K.x": "not a struct",
    }.items():
        with pytest.raises(InputError, match=message):
            read(path, selector)


def test_an_array_of_structs(path):
    scipy.io.savemat(path, {"runs": np.array([(A,), (2 * A,)], dtype=[("K", object)])})
    np.testing.assert_array_equal(read(path, "runs(2).K"), 2 * A)


def test_a_study_names_files_with_any_ending_in_any_folder(tmp_path):
    (tmp_path / "modèle 1").mkdir()
    (tmp_path / "modèle 1/heat.A").write_text(MARKET)
    scipy.io.savemat(tmp_path / "loads.mat", {"sys": {"b": np.uint8([1, 2, 3])}})
    model = matrices_model("s*I - A", A="modèle 1\\heat.A", B="loads.mat:sys.b", folder=tmp_path)
    assert solved(model, 1j).output.item() == pytest.approx([1, 2, 3] @ np.linalg.solve(1j * np.eye(3) - A, [1, 2, 3]))
    with pytest.raises(InputError, match=r"model\.matrices\.A.*heat\.E"):
        matrices_model("s*I - A", A="heat.E", B="loads.mat:sys.b", folder=tmp_path)
