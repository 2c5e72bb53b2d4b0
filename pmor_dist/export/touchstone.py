"""Evaluated responses as Touchstone files (version 1, which every tool reads)."""

import csv
import math
import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, SurrogateWarning
from pmor_dist.export.evaluation import Evaluation
from pmor_dist.export.files import replacing
from pmor_dist.export.responses import as_text
from pmor_dist.surrogate.record import Traits

_UNITS = {"rad/s": ("Hz", 1 / (2 * math.pi)), "THz": ("GHz", 1e3)}
"""The units that Touchstone lacks: the one to use instead, and the factor."""

_PAIRS_IN_A_LINE = 4


def write_touchstone(evaluation: Evaluation, path: Path) -> Path:
    """Write one file, or for a table of points a numbered file for each and a CSV that lists them.

    Returns the one file or the list.
    """
    _check(evaluation, path)
    n = len(evaluation.points)
    paths = [path.with_stem(f"{path.stem}_{k + 1:0{len(str(n))}}") for k in range(n)] if evaluation.table else [path]
    with ExitStack() as files:  # none takes its place until all are written
        for target, point in zip(paths, evaluation.points, strict=True):
            with files.enter_context(replacing(target)).open("w", encoding="ascii") as stream:
                _print_network(replace(evaluation, points=point[None]), stream)
        if not evaluation.table:
            return path
        listing = path.with_name(f"{path.stem}_designs.csv")
        with files.enter_context(replacing(listing)).open("w", encoding="utf-8", newline="") as stream:
            table = csv.writer(stream, lineterminator="\n")
            table.writerow(["file", *map(as_text, evaluation.surrogate.box.names)])
            for target, point in zip(paths, evaluation.points, strict=True):
                # "./" keeps such a name from being a formula, and is still the same file.
                name = target.name if as_text(target.name) == target.name else f"./{target.name}"
                table.writerow([name, *point.tolist()])
        return listing


def _check(evaluation: Evaluation, path: Path) -> None:
    surrogate = evaluation.surrogate
    outputs, inputs = surrogate.shape
    if outputs != inputs:
        raise InputError(
            f"{path}: Touchstone needs as many outputs as inputs, and the surrogate is {outputs} × {inputs}"
        )
    if path.suffix.lower() != f".s{inputs}p":
        raise InputError(f"{path}: the surrogate is {inputs} × {inputs}, so the file must end in .s{inputs}p")
    if not surrogate.band.oscillatory:
        raise InputError(f'{path}: Touchstone needs frequencies in Hz, and the band\'s unit is "none"')
    if evaluation.frequencies.min() < 0:
        raise InputError(f"{path}: Touchstone cannot hold negative frequencies; choose others with --frequencies")
    if surrogate.traits.network is None:
        message = "the study does not set model.network, so the response is written as if it were S-parameters"
        warnings.warn(message, SurrogateWarning, stacklevel=2)


def _print_network(evaluation: Evaluation, stream: TextIO) -> None:
    surrogate = evaluation.surrogate
    ports = surrogate.shape[0]
    unit, factor = _UNITS.get(surrogate.band.unit, (surrogate.band.unit, 1.0))
    stream.write("! Written by pmor-dist from a surrogate\n")
    for name, value in zip(surrogate.box.names, evaluation.points[0].tolist(), strict=True):
        stream.write(f"! parameter {name!a} = {value!r}\n")
    stream.write(f"# {unit} S RI R {surrogate.traits.impedance:.15g}\n")
    for piece in evaluation.pieces():
        matrices = _scattering(
            piece.values[0].conj() if surrogate.traits.conjugated else piece.values[0], surrogate.traits
        )
        if ports == 2:  # the format's one exception: a single line, column by column
            matrices = matrices.mT.reshape(-1, 1, 4)
        for frequency, matrix in zip((factor * piece.frequencies).tolist(), matrices.tolist(), strict=True):
            lines = [
                " ".join(f"{value.real!r} {value.imag!r}" for value in row[start : start + _PAIRS_IN_A_LINE])
                for row in matrix
                for start in range(0, len(row), _PAIRS_IN_A_LINE)
            ]
            stream.write(f"{frequency!r} " + "\n  ".join(lines) + "\n")


def _scattering(values: Array, traits: Traits) -> Array:
    """S-parameters (m, ports, ports). Readers disagree on how Y and Z are normalised, so those are converted."""
    identity = np.eye(values.shape[-1])
    if traits.network == "Z":
        return np.linalg.solve(values + traits.impedance * identity, values - traits.impedance * identity)
    if traits.network == "Y":
        return np.linalg.solve(identity + traits.impedance * values, identity - traits.impedance * values)
    return values
