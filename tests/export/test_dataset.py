"""The solves as xarray opens them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from click.testing import CliRunner

import pmor_dist
from pmor_dist.cli.program import program
from pmor_dist.export import dataset
from tests.support.studies import logged_solver

FIXTURE = Path(__file__).parents[1] / "fixtures/format_1/study.run"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def invoke(*words):
    return CliRunner().invoke(program, [str(word) for word in words], catch_exceptions=False)


def test_every_solve_is_there_with_its_labels(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "_VALUES_IN_A_CHUNK", 100)
    files = trained.files()
    assert invoke("export", trained.run, "-o", tmp_path / "all.zarr").exit_code == 0
    solves = xarray.open_zarr(tmp_path / "all.zarr").load()
    assert solves.output.dims == ("solve", "output_index", "input_index")
    assert solves.output.shape == (trained.status["solves"], 2, 1)
    s, a, b = (solves[name].values for name in "sab")
    assert set(zip(s.real, s.imag, a, b, strict=True)) <= set(trained.calls())
    exact = [logged_solver.exact(x, {"a": y, "b": z})[0] for x, y, z in zip(s, a, b, strict=True)]
    np.testing.assert_allclose(solves.output[..., 0], exact, rtol=1e-12)
    np.testing.assert_array_equal(solves.frequency, s.imag)
    assert solves.frequency.units == "rad/s"
    assert solves.seconds.sum().item() == pytest.approx(trained.status["seconds"]["solver"], abs=1e-5)
    assert trained.files() == files


@pytest.mark.parametrize(("names", "labels"), [([], []), (["output", "w/h"], ["output_", "w_h"])])
def test_any_parameters_and_no_surrogate(tmp_path, client, names, labels):
    study = pmor_dist.Study(
        model=lambda s, p: 1 / (s + 1),
        parameters={name: [1, 2] for name in names},
        frequency={"band": [1, 2], "unit": "kHz"},
        training={"max_solves": 1},
    )
    with pytest.warns(pmor_dist.SurrogateWarning):
        pmor_dist.train(study, tmp_path / "run", client=client)
    shutil.rmtree(tmp_path / "run/surrogates")
    assert invoke("export", tmp_path / "run", "-o", tmp_path / "all.zarr").exit_code == 0
    solves = xarray.open_zarr(tmp_path / "all.zarr")
    np.testing.assert_allclose(solves.output[:, 0, 0], 1 / (solves.s + 1))
    np.testing.assert_allclose(solves.frequency, solves.s.imag / (2000 * np.pi))
    assert [solves[label].long_name for label in labels] == names


def test_only_an_earlier_export_is_replaced(tmp_path):
    run = shutil.copytree(FIXTURE, tmp_path / "run.zarr")
    assert [invoke("export", run, "-o", tmp_path / "all.zarr").exit_code for _ in range(2)] == [0, 0]
    assert "not an earlier export" in invoke("export", run, "-o", run).stderr
    assert "holds no solves" in invoke("export", FIXTURE.with_name("surrogate.zip"), "-o", tmp_path / "b.zarr").stderr
    solves = json.loads(invoke("status", run, "--json").stdout)["solves"]
    assert xarray.open_zarr(tmp_path / "all.zarr").sizes["solve"] == solves
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.zarr", "run.zarr"]


@pytest.mark.parametrize("url", ["s3://bucket/beam.run", "file:///beam.run", "simplecache::gs://bucket/beam.run"])
def test_a_url_is_refused_and_makes_no_folder(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = FIXTURE.with_suffix(".toml")
    calls = [["train", study, "--run", url], ["submit", study, "--dry-run", "--run", url]]
    calls += [[command, url] for command in ("status", "validate", "eval", "report")]
    for words in [*calls, ["export", url, "-o", "a.zarr"], ["export", FIXTURE, "-o", f"{url}.zarr"]]:
        done = invoke(*words)
        assert (done.exit_code, "is a URL" in done.stderr) == (2, True)
    for call in (lambda: pmor_dist.train(study, url), lambda: pmor_dist.load(url)):
        with pytest.raises(pmor_dist.InputError, match="is a URL"):
            call()
    assert not list(tmp_path.iterdir())
