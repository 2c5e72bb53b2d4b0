"""Evaluated responses as CSV, .npz and .mat."""

import csv
import math
import zipfile
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from pmor_dist.errors import InputError
from pmor_dist.export.evaluation import Evaluation
from pmor_dist.export.files import replacing

MAT_LIMIT = 2**31
"""Bytes in one variable of a version 5 .mat file."""


def as_text(cell: str) -> str:
    """A CSV cell that a spreadsheet shows and does not run as a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def print_csv(evaluation: Evaluation, stream: TextIO) -> None:
    """A row for each point and frequency. The parameters have columns only in a table of points."""
    surrogate = evaluation.surrogate
    names = [as_text(name) for name in surrogate.box.names] if evaluation.table else []
    frequency = f"frequency [{surrogate.band.unit}]" if surrogate.band.oscillatory else "frequency"
    entries = [f"{part}_{i + 1}_{j + 1}" for i, j in np.ndindex(surrogate.shape) for part in ("re", "im")]
    entries += [f"error_{i + 1}_{j + 1}" for i, j in np.ndindex(surrogate.shape) if evaluation.with_errors]
    bars = evaluation.pieces(errors=True)
    csv.writer(stream, lineterminator="\n").writerow([*names, frequency, *entries])
    for piece in evaluation.pieces():
        n, m = piece.values.shape[:2]
        columns = [
            np.repeat(piece.points[:, : len(names)], m, axis=0),
            np.tile(piece.frequencies, n)[:, None],
            piece.values.reshape(n * m, -1).view(float),
        ]
        if evaluation.with_errors:
            columns.append(next(bars).values.reshape(n * m, -1))
        stream.writelines(",".join(map(repr, row)) + "\n" for row in np.hstack(columns).tolist())


def write_csv(evaluation: Evaluation, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        print_csv(evaluation, stream)


def write_npz(evaluation: Evaluation, path: Path) -> None:
    """The response goes into the archive piece by piece, so it may be larger than the memory."""
    with replacing(path) as temporary:
        with temporary.open("wb") as stream:
            np.savez(stream, **_axes(evaluation))
        for name, dtype in _arrays(evaluation).items():
            with (
                zipfile.ZipFile(temporary, "a") as archive,
                archive.open(f"{name}.npy", "w", force_zip64=True) as member,
            ):
                header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": evaluation.shape}
                np.lib.format.write_array_header_1_0(member, header)
                for piece in evaluation.pieces(errors=name == "error"):
                    member.write(piece.values.tobytes())


def write_mat(evaluation: Evaluation, path: Path) -> None:
    from scipy.io import savemat

    size = 16 * math.prod(evaluation.shape)
    if size >= MAT_LIMIT:
        raise InputError(f"{path}: the response takes {size / 2**30:.1f} GiB and a .mat file holds 2; write .npz")
    arrays = _axes(evaluation)
    for name in _arrays(evaluation):
        pieces = [piece.values.ravel() for piece in evaluation.pieces(errors=name == "error")]
        arrays[name] = np.concatenate(pieces).reshape(evaluation.shape)
    arrays["parameter_names"] = arrays["parameter_names"].astype(object)  # a cell array: no padding with spaces
    with replacing(path) as temporary, temporary.open("wb") as stream:
        savemat(stream, arrays)


def _arrays(evaluation: Evaluation) -> dict[str, type]:
    return {"response": complex, "error": float} if evaluation.with_errors else {"response": complex}


def _axes(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "frequencies": evaluation.frequencies,
        "unit": np.array(evaluation.surrogate.band.unit),
        "parameters": evaluation.points if evaluation.table else evaluation.points[0],
        "parameter_names": np.array(evaluation.surrogate.box.names, dtype=str),
    }
