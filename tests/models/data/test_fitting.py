"""Existing sweeps through the command line, to a surrogate."""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest

import pmor_dist
from pmor_dist.models.data import read_designs
from pmor_dist.models.data.touchstone import read_touchstone
from pmor_dist.study import load_study


def run(*arguments):
    command = [sys.executable, "-m", "pmor_dist", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def trained(study):
    done = run("train", study, "--json")
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout), pmor_dist.load(study.with_suffix(".run"))


def written(path, table, band, parameters=""):
    model = f'[model]\nkind = "data"\ntable = {json.dumps(os.fspath(table))}\n'
    path.write_text(f'{model}[parameters]\n{parameters}\n[frequency]\nband = {band}\nunit = "GHz"\n')
    return path


def relative(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def test_a_design_that_is_left_out_of_the_bus_resonator(data, tmp_path):
    folder = data / "bus_resonator"
    header, *rows = (folder / "designs.csv").read_text().split()
    (tmp_path / "designs.csv").write_text(
        "\n".join([header, *(f"{folder}/{row}" for row in rows if ",2100" not in row)])
    )
    summary, surrogate = trained(written(tmp_path / "bus.toml", "designs.csv", [6, 16], "length = [100, 5100]"))
    assert (summary["samples"], summary["solves"]) == (10, 0)

    resonances = surrogate.poles({"length": 2100}).imag / 2e9 / np.pi
    assert resonances[resonances > 6].min() == pytest.approx(7.984, rel=0.004)
    left_out = read_touchstone(folder / "BusResonator_17_param05.s2p")
    error = relative(surrogate(left_out.hertz / 1e9, {"length": 2100}), left_out.values)
    assert summary["error_estimate"] > error / 3


@pytest.mark.parametrize("name", ["190ghz_tx_measured.S2P", "Agilent_E5071B.s4p", "ring slot.s2p"])
def test_one_measurement_fits_as_well_as_its_summary_says(name, data, tmp_path):
    network = read_touchstone(data / "touchstone" / name)
    f = network.hertz / 1e9
    with warnings.catch_warnings(action="ignore", category=pmor_dist.SurrogateWarning):
        surrogate = pmor_dist.train(written(tmp_path / "one.toml", network.path, [float(f[0]), float(f[-1])]))
    summary, error = surrogate.summary, relative(surrogate(f), network.values)
    assert error <= (0.01 if summary["state"] == "converged" else min(3 * summary["error_estimate"], 0.1))
    assert (surrogate.traits.network, surrogate.traits.impedance) == ("S", network.impedance)


def test_suggested_designs_are_added_and_what_eval_writes_is_read_back(tmp_path):
    f = np.linspace(1, 3, 201)

    def response(length):
        return 1 / (1 + 20j * (f * length / 30 - 30 / f / length))

    def simulate(lengths):
        for length in lengths:
            columns = np.c_[f, response(length).real, response(length).imag]
            np.savetxt(tmp_path / f"{length}.s1p", columns, header="GHz S RI R 50")
        (tmp_path / "designs.csv").write_text("file,length\n" + "".join(f"{x}.s1p,{x}\n" for x in lengths))

    study = written(tmp_path / "stub.toml", "designs.csv", [1, 3], "length = [12, 24]")
    simulate([12, 24])
    first, _ = trained(study)
    suggested = [design["length"] for design in first["suggested"]]
    assert first["state"] == "limit" and suggested and all(12 < length < 24 for length in suggested)
    simulate([12, 24, *suggested])
    second, surrogate = trained(study)
    assert second["samples"] == 2 + len(suggested) and second["error_estimate"] < first["error_estimate"]

    (tmp_path / "points.csv").write_text("length\n13\n22.5\n")
    for output, table in (("all.csv", "all.csv"), ("each.s1p", "each_designs.csv")):
        done = run("eval", tmp_path / "stub.run", "--points", tmp_path / "points.csv", "-o", tmp_path / output)
        assert done.returncode == 0, done.stderr
        sweeps = read_designs(load_study(study, [f"model.table={table}"])).sweeps
        assert [point for point, _ in sweeps] == [(13,), (22.5,)]
        for (length,), readings in sweeps:
            expected = surrogate(readings.s.imag / 2e9 / np.pi, {"length": length})
            np.testing.assert_allclose(readings.outputs, expected, atol=1e-9)
