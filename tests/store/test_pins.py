"""The names by which stored runs find their work. These values are the first release's, and must never change."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

from pmor_dist.methods.classic.cleanup import Cleanup
from pmor_dist.methods.classic.loop import GreedyLoop
from pmor_dist.methods.classic.sweep import GreedySweep
from pmor_dist.methods.jobs import Probe, StateProbe
from pmor_dist.methods.on_band import OnBandJob
from pmor_dist.methods.sweeps import WholeSweep
from pmor_dist.methods.tracked import Sweep
from pmor_dist.numerics.band import Band
from tests.support.solving import matrices_model, model_of


def jobs(real, complex_, flag):
    """A job of each kind by its key, with numbers of these types."""
    band = Band(real(0.5), real(2), "kHz", flag(True), real(0), real(0.005))
    cleanup = Cleanup(real(0.75), real(1e-5), flag(True))
    return {
        "3ed7cb85e6b413e9": Probe((real(0.25), real(-1e-7)), (complex_(0.5j), complex_(-0.125 + 3j))),
        "0a21329c46062306": Probe((), (complex_(1),)),
        "99c6ae155148f89e": StateProbe((real(0.25),), (complex_(0.5j),)),
        "cb6db101feee7f11": Sweep((real(0.25),), band, flag(True), real(1e-3)),
        "a5c7c533f1f151b3": Sweep((real(0.25), real(3)), band, flag(False), real(1e-3), (complex_(0.5j),), "minimal"),
        "39d944760a27505f": GreedySweep((real(0.25),), GreedyLoop(band, real(1e-4), cleanup, 10, 100, True, True)),
    }


@pytest.mark.parametrize("types", [(float, complex, bool), (np.float64, np.complex128, np.bool_)])
def test_job_keys(types):
    pinned = jobs(*types)
    assert [job.key for job in pinned.values()] == list(pinned)


def test_a_job_keeps_its_key_under_another_name_and_with_another_field():
    for key, job in jobs(float, complex, bool).items():
        renamed = dataclass(frozen=True)(type("Renamed", (type(job),), {"__annotations__": {"new": int}, "new": 0}))
        assert renamed(**{name: value for name, value in vars(job).items() if name != "key"}).key == key


def test_the_key_of_a_frequency_loop_in_decibels():
    assert Sweep((0.25,), Band(0.5, 2.0), True, 1e-3, floor=1e-3).key == "27cc636874f2180b"


def test_the_keys_of_a_whole_sweep_and_of_a_job_kept_to_the_band():
    job = WholeSweep((0.25,), Band(0.5, 2.0), True, 200, 1e-3)
    assert (job.key, OnBandJob(job.point, job, job.band).key) == ("e22c3f601914306c", "d8e98e17c6d9fa85")


def test_the_fingerprint_of_matrices():
    matrices = {"K": np.array([[2.0, -1], [-1, 2]]), "M": sparse.eye_array(2), "B": np.array([1.0, 0])}
    model = matrices_model("K + k*s**2*M - c*s*K", {"k": [1, 2]}, constants={"c": 0.01}, output="state", **matrices)
    assert model.fingerprint() == {
        "operator": "1ecb97ee3e30294c6413b69b5e941721",
        "input": "04e09509f788e64bb7611908cf1da0e2",
        "output": "19fb226cfb550502d5fd7fc6fb4daf95",
        "matrix B": "99c8fe96e3d4e2f9dd2479a0fda15868",
        "matrix K": "b75279b343e5aabb753ec85268b77649",
        "matrix M": "00041dc4f978a55b5e8d8981ffccd084",
    }


def test_the_fingerprint_of_a_command(tmp_path):
    (tmp_path / "deck.in").write_text("R1 1 0 {{a}}\n")
    (tmp_path / "run.sh").write_text("echo 1 0\n")
    keys = {"command": ["sh", "run.sh", "{request}", "{reply}"], "templates": ["deck.in"], "version": 2}
    assert model_of({"kind": "command", **keys}, {"a": [0, 1]}, folder=tmp_path).fingerprint() == {
        "version": "13882cbe278501a3c64687326f243320",
        "file run.sh": "e3f91fd8d78e33fa7d05687868d13fcb",
        "command": "4ae3847207ef396f3fdfae0a89dc025c",
        "reply": "04553557ff5aacc9cb05ca5ce0da47cd",
        "template deck.in": "28d5709e4e61f453d3ec77d48aaeb8b9",
        "frequency.unit": "d77c20b35e09eb7e5a895311e5bcd741",
    }
