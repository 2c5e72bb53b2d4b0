"""Harwell-Boeing, PETSc, Abaqus and plain text, and the formats that are refused by name."""

import gzip
import io
import pickle
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from pmor_dist.errors import InputError
from pmor_dist.models.matrices.files import MatrixFiles, MatrixInFile
from tests.support.solving import matrices_model, solved

K = np.array([[2.0, -1], [-1, 2]])
A = np.array([[200.5, 0, 3], [0, -5, 0], [7, 0, 0.25]])


@pytest.fixture
def read(tmp_path):
    def read(content, name="matrix"):
        file, _, selector = name.partition(":")
        (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        with MatrixFiles() as files:
            return files.matrix(MatrixInFile(tmp_path / file, selector), "A").toarray()

    return read


def boeing(kind, values, layout="(3E10.3)", sides=""):
    """The lower triangle of a 2 × 2 matrix, with no space between the indices."""
    counts = "".join(f"{count:14}" for count in (0, 1, 1, values.count("\n") + 1, bool(sides)))
    formats = f"(3I1)           (3I1)           {layout:20}{layout}"
    fifth = "F                          1             0\n" * bool(sides)
    return f"A title\n{counts}\n{kind:14}{2:14}{2:14}{3:14}{0:14}\n{formats}\n{fifth}134\n122\n{values}\n{sides}"


RSA = boeing("RSA", " 2.000E+00-1.000E+00 2.000E+00")


def petsc(*objects, index=">i4", scalar=">f8"):
    content = b""
    for value in objects:
        if sparse.issparse(value):
            head, value = [1211216, *value.shape, value.nnz, *np.diff(value.indptr), *value.indices], value.data
        else:
            head = [1211216, *value.shape, -1] if value.ndim == 2 else [1211214, len(value)]
        content += np.array(head, index).tobytes() + value.astype(scalar).tobytes()
    return content


def saved(write, *arguments, **options):
    write(file := io.StringIO(), *arguments, **options)
    return file.getvalue()


READ = {
    "scipy's Harwell-Boeing": (saved(scipy.io.hb_write, sparse.csc_array(A)), "a.rua", A),
    "symmetric": (RSA, "k", K),
    "Rutherford-Boeing, on Windows": (RSA.lower().replace("\n", "\r\n").encode("utf-16"), "k", K),
    "unsymmetric": (RSA.replace("RSA", "RUA"), "k", np.tril(K)),
    "Fortran's exponents": (
        boeing("RSA", " 2.000D+00-1.000-100  20.00000", "(1P,3D10.3)"),
        "k",
        [[2, -1e-100], [-1e-100, 2]],
    ),
    "Hermitian": (boeing("CHA", "2. 0. 0.\n1. 3. 0.", "(3F3.0)"), "k", [[2, -1j], [1j, 3]]),
    "right-hand side": (boeing("RSA", "2. -1. 2.", sides="4. 5.\n"), "k.matrix:rhs", [[4], [5]]),
    "PETSc": (petsc(sparse.csr_array(A)), "a", A),
    "PETSc, compressed": (gzip.compress(petsc(sparse.csr_array(K))), "k.mat.gz", K),
    "PETSc, complex and 64-bit": (petsc(sparse.csr_array(1j * A), index=">i8", scalar=">c16"), "a", 1j * A),
    "PETSc, dense": (petsc(A[:2]), "a", A[:2]),
    "PETSc, a system": (petsc(sparse.csr_array(A), A[0], A[2]), "a:Vec2", A[2:].T),
    "Abaqus": ("1,1, 1,1, 2.0\n2,1, 1,1, -1.0\n2,1, 2,1, 2.0\n", "k.txt", K),
    "Abaqus, an internal node": ("-1,1,-1,1,3\n7,2,-1,1,-1\n7,2,7,2,2\n", "k.mtx", [[2, -1], [-1, 3]]),
    "Abaqus, unsymmetric": ("1,1,1,1,2\n1,2,1,1,-1\n1,1,1,2,4\n", "k.mtx", [[2, 4], [-1, 0]]),
    "Abaqus, coordinates": ("1 1  2.0e+00\n1 2 -1.0e+00\n2 1 -1.0e+00\n2 2  2.0e+00\n", "k.mtx", K),
    "CSV": ("2,-1\n-1,2\n", "k.csv", K),
    "savetxt": (saved(np.savetxt, A, header="stiffness in N/m"), "a", A),
    "savetxt, complex": (saved(np.savetxt, A - 1j * A.T, delimiter=","), "a", A - 1j * A.T),
    "writematrix, complex": ("2+1i,-1\n-1,0-2i\n", "k", [[2 + 1j, -1], [-1, -2j]]),
    "a DataFrame": (pd.DataFrame(A).to_csv(), "a", A),
    "headings": (pd.DataFrame(A, columns=["x", "y", "z"]).to_csv(index=False), "a", A),
    "a German spreadsheet": ("\ufeff200,5;0;3\r\n0;-5;0\r\n7;0;0,25\r\n;;\r\n", "a.csv", A),
    "decimal commas and spaces": ("200,5 0 3\n0 -5 0\n7 0 0,25\n", "a", A),
    "a column": ("1\n2.5D0\n", "b", [[1], [2.5]]),
    "whole numbers": ("2 1 1\n1 2 1\n1 1 2\n", "a", np.eye(3) + 1),
    "three inputs": ("1 0 0\n0 1 0\n0 0 1\n0 0 0\n", "b", np.eye(4, 3)),
    "one triangle": ("1 1 2.0\n1 2 -1.0\n2 2 2.0\n", "k.sti:symmetric", K),
    "coordinates": ("1 1 2.0\n1 2 -1.0\n2 2 2.0\n", "k:coordinate", np.triu(K)),
    "said to be dense": ("1 1 2.0\n1 2 -1.0\n2 2 2.0\n", "k:dense", [[1, 1, 2], [1, 2, -1], [2, 2, 2]]),
}


@pytest.mark.parametrize(("content", "name", "matrix"), READ.values(), ids=READ)
def test_read(read, content, name, matrix):
    np.testing.assert_array_equal(read(content, name), matrix)


def workbook():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    return file.getvalue()


REFUSED = [
    (RSA[:-12], "k", "cut short"),
    (RSA[:-3], "k", "cut short"),
    (RSA.replace("134", "143"), "k", "pointers must rise"),
    (RSA.replace("122", "123"), "k", "no place in a 2 × 2"),
    (RSA.replace("RSA", "RSE"), "k", "not assembled"),
    (RSA, "k:rhs", "no right-hand sides"),
    (boeing("RSA", "2 -1 2"), "k", "no decimal point"),
    (petsc(sparse.csr_array(A))[:-8], "a", "PETSc.*cut short"),
    (petsc(sparse.csr_array(A), scalar=">f4"), "a", "double precision"),
    (petsc(A, A[0]), "a", "several matrices.*Mat1"),
    ("1, 1,1, 1,1, 2.0\n", "k.mtx", "ELEMENT BY ELEMENT"),
    ("*USER ELEMENT, NODES=2\n*MATRIX,TYPE=STIFFNESS\n1.0,\n", "k.mtx", "MATRIX GENERATE"),
    ("*CLOAD, REAL\n1,1,1.0\n*CLOAD, REAL\n2,1,1.0\n", "f.mtx", "one load case"),
    ("2 2 2\n1 1 4.0\n2 2 5.0\n", "k.mtx", "%%MatrixMarket"),
    ("1 1 2.0\n1 2 -1.0\n2 2 2.0\n", "k.txt", ":coordinate.*:symmetric.*:dense"),
    ("1,1,1,1,2.5\n2,1,2,1,2.5\n", "k.csv", "Abaqus"),
    (pd.DataFrame(A).to_csv(index=False), "a", "header=False"),
    ("1,2\n3\n", "a", "line 2 has 1 number"),
    ("1,,2\n3,4,5\n", "a", "line 1.*zeros out"),
    ("#DIV/0!,2\n3,4\n", "a", "line 1.*DIV"),
    ("1,(2.5)\n3,4\n", "a", "2.5.*not a number"),
    ("1;2.345\n3;4\n", "a", "decimals or thousands"),
    ("       2       2       6       2KAA     1P,3E23.16\n", "k", "Nastran.*OP4.*pyNastran"),
    (np.int32([24, 2, 2, 6, 2, 0, 0, 24]).tobytes(), "k", "Nastran.*OP4"),
    ("$ a comment\nDMIG    KAAX           0       6       2\n", "k", "DMIG"),
    (b"\1\0\2\0\0\0\0\7", "file.full", "ANSYS.*HBMAT"),
    ("Mat Object: 1 MPI process\n", "k", "binary viewer"),
    ("% Size = 1 1\nzzz = zeros(1,3);\nzzz = [\n1 1 4\n];\n", "k.m", "view for MATLAB"),
    (workbook(), "k", "spreadsheet"),
    (pickle.dumps(K), "k", "pickle"),
    (tarfile.TarInfo("k.mtx").tobuf(), "k", "tar archive"),
    (bytes(range(256)), "k", "unknown format"),
]


@pytest.mark.parametrize(("content", "name", "cause"), REFUSED, ids=[cause for *_, cause in REFUSED])
def test_refused(read, content, name, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name)


def test_the_files_of_abaqus_share_their_unknowns(tmp_path):
    files = {
        "K": "10,1, 10,1, 2.0\n10,6, 10,1, -1.0\n10,6, 10,6, 2.0\n30,1, 10,6, -1.0\n30,1, 30,1, 2.0\n",
        "M": "10,1, 10,1, 3.0\n30,1, 30,1, 4.0\n",
        "B": "** Assembled nodal loads\n*CLOAD, REAL\n30, 1, 5.0\n*CLOAD, IMAGINARY\n10, 6, 1.0\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.mtx").write_text(text)
    model = matrices_model("K + s**2*M", output="state", folder=tmp_path, **{name: f"{name}.mtx" for name in files})
    operator = 2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1) - np.diag([3, 0, 4])
    np.testing.assert_allclose(solved(model, 1j).output.ravel(), np.linalg.solve(operator, [0, 1j, 5]))
