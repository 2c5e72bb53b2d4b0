"""The format that docs/format.md describes, as the Zarr library and every later release must read it."""

import json
import math
import shutil
import zipfile
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest
import zarr

import pmor_dist
from pmor_dist.store import read_status, write_archive
from pmor_dist.store.objects.codec import pack, unpack
from pmor_dist.store.objects.kinds import KINDS
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import warm_start_for
from pmor_dist.study import load_study
from tests.support.studies.logged import difference
from tests.support.studies.logged_solver import exact

FIXTURES = sorted((Path(__file__).parent.parent / "fixtures").glob("format_*"))


def edit(path, change):
    metadata = json.loads(path.read_text())
    change(metadata["attributes"])
    path.write_text(json.dumps(metadata))


@pytest.mark.filterwarnings("error")
def test_zarr_reads_every_node_and_finds_the_solves(trained):
    root = zarr.open_group(trained.run, mode="r")
    assert (root.attrs["format"], root.attrs["format_version"]) == ("pmor_dist", 1)
    arrays = [node[:] for _, node in root.members(max_depth=None) if isinstance(node, zarr.Array)]
    assert len(arrays) == len(list(trained.run.rglob("c.0*")))
    found = []
    for _, job in root["solves"].arrays():
        point = dict(zip(root.attrs["parameters"], job.attrs["point"], strict=True))
        for row in job[:]:
            assert row[3:5] == pytest.approx(exact(row[1], point)[0], rel=1e-12)
            found.append((row[1].real, row[1].imag, *point.values()))
    assert sorted(found) == sorted(trained.calls())


def test_there_are_few_files_and_no_pickle(trained):
    files = trained.files()
    points = {call[2:] for call in trained.calls()}
    assert len(files) <= 4 * len(points) + 12
    assert {path.name for path in files} <= {"zarr.json", "c.0", "c.0.0"}


def test_states_are_kept_only_on_request(project, trained, client):
    project.train(client, "training.keep_states=true", "training.max_solves=1")
    for run, is_kept in [(project.run, True), (trained.run, False)]:
        job = next(job for _, job in zarr.open_group(run / "solves", mode="r").arrays() if job.shape[0])
        assert ("state" in job.attrs["columns"]) == is_kept
        if is_kept:
            assert job[0, -6:] == pytest.approx(exact(job[0, 1], dict(zip("ab", job.attrs["point"], strict=True)))[1])


def test_a_newer_version_is_refused_by_name(trained, client):
    edit(trained.run / "zarr.json", lambda attributes: attributes.update(format_version=7))
    files = trained.files()
    for use in (pmor_dist.load, read_status, lambda run: trained.train(client)):
        with pytest.raises(pmor_dist.InputError, match="format version 7"):
            use(trained.run)
    assert trained.files() == files


def test_only_listed_classes_are_ever_made(trained):
    path = next(trained.run.glob("surrogates/*/zarr.json"))
    edit(path, lambda attributes: attributes["objects"][-1].update(kind="hologram"))
    with pytest.raises(pmor_dist.InputError, match=r"'hologram'.*newer release"):
        pmor_dist.load(trained.run)
    assert all(map(is_dataclass, KINDS.values()))
    with pytest.raises(TypeError, match=r"kinds\.py"):
        pack(Path())


def test_the_codec_keeps_every_number_and_type():
    arrays = np.array([[1 + 2j, math.nan]]), np.array([True, False]), np.arange(6).reshape(2, 3).T, np.zeros((0, 2))
    record = KINDS["record"](*arrays, (math.inf, -0.1j, None, "text"), arrays[0])
    packed = pack(record)
    back = unpack(type(packed)(json.loads(json.dumps(packed.objects, allow_nan=False)), packed.values))
    for found, given in zip([back.points, back.rounds, back.errors, back.poles], arrays, strict=True):
        np.testing.assert_array_equal(found, given, strict=True)
    assert back.synthetic == record.synthetic
    assert back.history is back.points


def test_an_archive_holds_the_same_surrogate_and_is_zarr_too(trained, tmp_path):
    surrogate, path = pmor_dist.load(trained.run), tmp_path / "model.zip"
    write_archive(surrogate, path)
    assert difference(pmor_dist.load(path), surrogate) == 0
    assert pmor_dist.load(path).summary == surrogate.summary
    with zarr.storage.ZipStore(path, mode="r") as store:
        assert len(zarr.open_group(store, mode="r")["surrogate"][:]) == len(pack(surrogate).values)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(pmor_dist.InputError, match="damaged"):
        pmor_dist.load(path)


def test_what_is_not_a_run_is_named_as_such(project, client, tmp_path):
    with zipfile.ZipFile(tmp_path / "photos.zip", "w") as archive:
        archive.writestr("a.txt", "a")
    causes = {tmp_path / "nothing": "does not exist", project.study: "is a study", tmp_path / "photos.zip": "neither"}
    for path, cause in (causes | {project.folder: "neither"}).items():
        with pytest.raises(pmor_dist.InputError, match=cause):
            pmor_dist.load(path)
    for run in (project.folder, project.study):
        with pytest.raises(pmor_dist.InputError, match="not a pmor_dist run"):
            project.train(client, run=run)
    assert not project.calls("started")


def test_there_is_a_fixture_of_this_version(trained):
    version = json.loads((trained.run / "zarr.json").read_text())["attributes"]["format_version"]
    assert f"format_{version}" in [fixture.name for fixture in FIXTURES]


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda fixture: fixture.name)
def test_runs_of_earlier_releases_open_and_resume(fixture, tmp_path, client):
    folder = shutil.copytree(fixture, tmp_path / "copy")
    expected = json.loads((folder / "expected.json").read_text())
    for path in ("study.run", "surrogate.zip"):
        values = pmor_dist.load(folder / path)(expected["frequencies"], expected["parameters"]).ravel()
        assert values == pytest.approx(np.array(expected["values"]) @ [1, 1j], rel=1e-8)
        assert pmor_dist.load(folder / path).summary["method_used"] == "tracked"
    ledger = Ledger(folder / "study.run")
    assert ledger.solves == expected["solves"]
    assert all(ledger.journal(key).outcome() for key in ledger.entries)
    assert pmor_dist.train(folder / "study.toml", client=client).summary["new_solves"] == 0
    tighter = pmor_dist.train(load_study(folder / "study.toml", ["training.tolerance=0.01"]), client=client).summary
    assert (tighter["state"], tighter["solves"] - tighter["new_solves"]) == ("converged", expected["solves"])


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda fixture: fixture.name)
def test_runs_of_earlier_releases_replay_from_their_jobs(fixture, tmp_path, client):
    """Without its surrogate a run has no verdict to adopt, so the method must find each job by its key."""
    folder = shutil.copytree(fixture, tmp_path / "copy")
    expected, run = json.loads((folder / "expected.json").read_text()), folder / "study.run"
    shutil.rmtree(run / "surrogates")
    stored = Ledger(run).entries
    surrogate = pmor_dist.train(folder / "study.toml", client=client)
    values = surrogate(expected["frequencies"], expected["parameters"]).ravel()
    assert values == pytest.approx(np.array(expected["values"]) @ [1, 1j], rel=1e-8)
    ledger = Ledger(run)
    for key in ledger.entries.keys() - stored.keys():
        # Only a check may be made again: this fit is exact, so round-off has a share in where its solves go.
        assert ledger.ending(key) == "readings"
        (old,) = (other for other in stored if stored[other].point == ledger.entries[key].point)
        new_s, old_s = (ledger.journal(each).outcome().s for each in (key, old))
        assert (new_s != old_s).any()
        assert new_s == pytest.approx(old_s, rel=0.02)


@pytest.mark.parametrize(
    "path", [path for folder in FIXTURES for path in sorted(folder.glob("others/*.zip"))], ids=lambda path: path.stem
)
def test_every_kind_of_stored_surrogate_gives_what_it_gave(path):
    values = pmor_dist.load(path)(np.linspace(0.2, 0.7, 5), [0.93])
    assert values.ravel() == pytest.approx(np.loadtxt(path.with_suffix(".txt")).view(complex), rel=1e-7)


@pytest.mark.parametrize(("has_state", "known"), [(True, 0), (False, 3)])
def test_a_first_release_training_without_a_state_builds_on_all_its_points(has_state, known, tmp_path):
    run = shutil.copytree(FIXTURES[0] / "study.run", tmp_path / "copy")
    ledger, settings = (
        Ledger(run),
        json.loads(next(run.glob("trainings/*/zarr.json")).read_text())["attributes"]["settings"],
    )
    for path in [] if has_state else run.glob("solves/*/zarr.json"):
        edit(path, lambda attributes: attributes["columns"].pop("sketch"))
    assert [len(warm_start_for(ledger, settings).sampled) for _ in range(2)] == [known, known]
    assert len(list(run.glob("trainings/*/"))) == 2 - has_state
