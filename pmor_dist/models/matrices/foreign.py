"""Formats that are known and not read, each with a way to convert it."""

import re

_SAVE = "and save it with scipy.io.mmwrite"
_NASTRAN = f"Read it with pyNastran {_SAVE}"
_ANSYS = "Write the matrix with HBMAT in /AUX2, or with *EXPORT as MMF"

# By a pattern in the file's start, its endings, what it is, and the way out.
_FORMATS: list[tuple[bytes | None, tuple[str, ...], str, str]] = [
    (rb"\A# Created by Octave", (), "in Octave's own format", "Save it with: save -v7"),
    (rb"\Aversion https://git-lfs", (), "only a Git LFS pointer", "Fetch the file with: git lfs pull"),
    (
        rb"\A[ \d-]{32}.{8}1P, ?\d[ED]\d+\.\d+|\A(\x18\0\0\0.{24}\x18\0\0\0|\0\0\0\x18.{24}\0\0\0\x18)",
        (".op4", ".out4"),
        "a Nastran OUTPUT4 (OP4) file",
        f"Read it with pyNastran's read_op4 {_SAVE}",
    ),
    (rb"(\A|\n)DMIG?[ *,]", (".pch", ".bdf", ".dmig"), "a Nastran punch or bulk data file (DMIG)", _NASTRAN),
    (None, (".op2",), "a Nastran OUTPUT2 (OP2) file", _NASTRAN),
    (rb"\Ad\0\0\0\0\0\0.[\x02\x04\x08]\0\0\0", (".full", ".emat", ".sub"), "a binary file of ANSYS", _ANSYS),
    (None, (".sim", ".odb", ".fil"), "an Abaqus database", "Write the matrix as text with *MATRIX OUTPUT"),
    (None, (".mph",), "a COMSOL model", "Get the matrix with mphmatrix in MATLAB, and save it as .mat"),
    (rb"\A%?(Mat|Vec) Object:", (), "PETSc's text view", "Write it with a binary viewer: -mat_view binary:FILE"),
    (rb"\nzzz = zeros\(", (), "PETSc's view for MATLAB", "Write it with a binary viewer: -mat_view binary:FILE"),
    (rb"\A\xd0\xcf\x11\xe0", (".xlsx", ".xlsm", ".ods"), "a spreadsheet", "Save the sheet as CSV"),
    (rb"\A\x80[\x02-\x05]", (), "a pickle, which could run code", f"Load it yourself {_SAVE}"),
    (rb"\APAR1|\AARROW1", (), "a Parquet or Arrow table", f"Read it with pandas {_SAVE}"),
    (rb"\ACDF[\x01\x02\x05]", (), "a NetCDF 3 file", f"Read it with scipy.io.netcdf_file {_SAVE}"),
    (rb"\A(RD[XA]\d\n|X\n\0\0\0)", (), "in R's own format", "Save it with Matrix::writeMM"),
    (rb"\A.{257}ustar", (), "a tar archive", "Unpack it"),
    (rb"\A(\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!)", (), "compressed with Zstandard, 7-Zip or RAR", "Unpack it"),
    (rb"\A\s*(\{\s*\"|\[\s*\[)", (".json",), "JSON, or a printed array", f"Read it in Python {_SAVE}"),
]


def foreign_format(start: bytes, suffixes: list[str]) -> str | None:
    """Why a file with this start and these endings is not read, if its format is known."""
    for pattern, endings, name, advice in _FORMATS:
        if (pattern and re.search(pattern, start, re.DOTALL)) or set(endings) & set(suffixes):
            return f"is {name}. {advice}"
    return None
