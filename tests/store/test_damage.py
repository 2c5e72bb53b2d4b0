"""Damage to a finished run is noticed, and made good by the same call."""

import json
import shutil

import pytest

import pmor_dist
from tests.support.studies.logged import difference


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


def zero_tail(path):
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))


DAMAGE = {
    "flipped": lambda path: flip(path, -20),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-30]),
    "zeroed": zero_tail,
    "emptied": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
}


def sweeps(project):
    """The folders of the frequency loops' solves."""
    folders = sorted(path.parent for path in project.run.glob("solves/*/zarr.json"))
    return [folder for folder in folders if (folder / "c.0.0").stat().st_size > 4004 + 4 * 180]


def test_damaged_solves_are_made_again_and_no_others(trained, client):
    before, lost = pmor_dist.load(trained.run), 0
    for folder, (name, damage) in zip(sweeps(trained), DAMAGE.items(), strict=False):
        lost += json.loads((folder / "zarr.json").read_text())["shape"][0] if name in ("emptied", "missing") else 1
        damage(folder / "c.0.0")
    after = trained.train(client)
    assert len(sweeps(trained)) >= len(DAMAGE)
    assert after.summary["new_solves"] == trained.repeats() == lost
    assert difference(after, before) < 1e-9


def test_damaged_descriptions_cost_no_more_than_the_first_request_of_their_jobs(trained, client):
    before = pmor_dist.load(trained.run)
    held = sum(json.loads((folder / "zarr.json").read_text())["shape"][0] for folder in sweeps(trained)[:4])
    for folder, name in zip(sweeps(trained), ["truncated", "zeroed", "emptied", "missing"], strict=False):
        DAMAGE[name](folder / "zarr.json")
    flip(sweeps(trained)[-1] / "c.0.0", 8)  # the index, which only other readers use
    for name in ("zarr.json", "calls/*/zarr.json"):
        DAMAGE["truncated"](next(trained.run.glob(name)))
    assert difference(trained.train(client), before) < 1e-9
    assert trained.repeats() < held


@pytest.mark.parametrize("name", ["flipped", "missing"])
def test_a_damaged_surrogate_is_never_loaded_and_is_rebuilt_without_a_solve(trained, client, name):
    before = pmor_dist.load(trained.run)
    DAMAGE[name](next(trained.run.glob("surrogates/*/c.0")))
    for chunk in trained.run.glob("fits/*/c.0"):
        DAMAGE[name](chunk)
    with pytest.raises(pmor_dist.PmorError, match="damaged"):
        pmor_dist.load(trained.run)
    after = trained.train(client)
    assert after.summary["new_solves"] == 0
    assert difference(after, before) < 1e-9


def test_a_missing_job_is_noticed(trained, client):
    before = pmor_dist.load(trained.run)
    shutil.rmtree(sweeps(trained)[0])
    after = trained.train(client)
    assert after.summary["new_solves"] == trained.repeats() > 0
    assert difference(after, before) < 1e-9
