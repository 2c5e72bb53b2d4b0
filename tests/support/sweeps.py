"""A resonator's sweeps, for tests that write them as one program or another does."""

import numpy as np

from pmor_dist.models.data import read_designs
from pmor_dist.study import Study

F = np.linspace(1, 3, 9)
"""In GHz."""
LENGTHS = (1, 1.125, 1.5)


def response(length=1, f=F):
    return 1 / (1 + 2j * (f * length / 2 - 2 / (f * length)))


def decibels(values):
    return 20 * np.log10(abs(values))


def degrees(values):
    return np.angle(values, deg=True)


def lines(*columns, between=","):
    """Rows of these columns, of which any may be one value for all rows."""
    return "".join(between.join(map(str, row)) + "\n" for row in zip(*np.broadcast_arrays(*columns), strict=True))


def read_file(folder, content, *, name="sweep.txt", parameters=None, band=(1, 3), **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    model, frequency = {"kind": "data", "table": name, **keys}, {"band": band, "unit": "GHz"}
    return read_designs(Study(model=model, parameters=parameters or {}, frequency=frequency, folder=folder))


def outputs_of(designs):
    """The outputs (frequencies, outputs, inputs) of the only design."""
    ((_, readings),) = designs.sweeps
    return readings.outputs
