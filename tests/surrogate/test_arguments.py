"""Whatever names its columns is read by name."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import pmor_dist
from pmor_dist.errors import InputError
from pmor_dist.numerics.band import Band
from pmor_dist.numerics.box import Box, Parameter
from pmor_dist.surrogate.arguments import points_in
from tests.support.tracked import oscillator, trained

BOX = Box((Parameter("k", 0.5, 2), Parameter("c", 0.03, 0.1)))
POINTS = np.array([[0.7, 0.04], [1.9, 0.08]])
FRAME = pd.DataFrame({"c": POINTS[:, 1], "k": POINTS[:, 0]}, index=["first", "second"])
RECORDS = FRAME.to_records(index=False)
Swapped = namedtuple("Swapped", "c k")

TABLES = {
    "DataFrame": FRAME,
    "transposed": FRAME.reset_index(drop=True).T,
    "unnamed columns": pd.DataFrame(POINTS, index=["first", "second"]),
    "records": RECORDS,
    "structured": np.array(RECORDS.tolist(), dtype=[("c", float), ("k", float)]),
    "dicts": FRAME.to_dict("records"),
    "rows": [row for _, row in FRAME.iterrows()],
    "named tuples": list(FRAME.itertuples(index=False)),
    "Dataset": FRAME.to_xarray(),
    "DataArray": xr.DataArray(FRAME),
    "lists": POINTS.tolist(),
}
ROWS = {
    "Series": FRAME.iloc[0],
    "unnamed Series": pd.Series(POINTS[0]),
    "record": RECORDS[0],
    "named tuple": Swapped(0.04, 0.7),
    "DataArray": xr.DataArray(FRAME)[0],
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_tables(table):
    assert points_in(BOX, table).tolist() == POINTS.tolist()


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_rows(row):
    assert points_in(BOX, row).tolist() == POINTS[0].tolist()


def test_a_column_gives_the_values_of_its_own_parameter():
    assert points_in(Box(BOX.parameters[:1]), FRAME.reset_index()["k"]).tolist() == [[0.7], [1.9]]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (FRAME.rename(columns={"k": "K"}), "unknown parameter K"),
        (FRAME.assign(mass=1.0), "unknown parameter mass"),
        (FRAME[["k"]], "no value for the parameter c"),
        (FRAME.reset_index()["k"], "no value for the parameter c"),
        (FRAME[["k", "c", "k"]], "k is given twice"),
        (FRAME.assign(k="stiff"), "k must be real numbers"),
    ],
)
def test_wrong_names_are_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        points_in(BOX, table)


def test_every_call_reads_by_name():
    surrogate = trained(oscillator, Band(0, 0.3, "Hz"), BOX, 1e-1).result.surrogate
    calls = [
        lambda p: surrogate(0.1, p),
        lambda p: surrogate.gradient(0.1, p),
        surrogate.poles,
        surrogate.residues,
        lambda p: pmor_dist.state_space(surrogate, p).A,
        lambda p: pmor_dist.plot(surrogate, "bode", p, ax=Figure().subplots()).axes[0].lines[0].get_ydata(),
    ]
    for call in calls:
        np.testing.assert_array_equal(call(FRAME.iloc[0]), call({"k": 0.7, "c": 0.04}))
