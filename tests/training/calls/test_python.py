"""`pmor_dist.train`, on studies built in code."""

import signal
import threading

import numpy as np
import pytest
from distributed import Client

import pmor_dist

FREQUENCY = {"band": [0.5, 3], "unit": "rad/s"}


def test_a_function_trains_on_threads_of_this_process_and_leaves_it_as_it_was(tmp_path, monkeypatch):
    def solve(s, p):
        return 1 / (s**2 + 0.3 * s + p["k"])

    study = pmor_dist.Study(model=solve, parameters={"k": [2, 3]}, frequency=FREQUENCY, folder=tmp_path)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    handler = signal.getsignal(signal.SIGINT)
    options = {"n_workers": 1, "threads_per_worker": 3, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, protocol="tcp", set_as_default=False, **options) as client:
        surrogate = pmor_dist.train(study, "relative.run", client=client)
        assert pmor_dist.validate("relative.run", study, points=3, client=client)["error"] < 1e-2
        assert not any("pmor" in name for name in client.cluster.scheduler.worker_plugins)
    f = np.linspace(0.5, 3, 50)
    assert surrogate(f, {"k": 2.3}).ravel() == pytest.approx(solve(1j * f, {"k": 2.3}), rel=0.05)
    assert (tmp_path / "elsewhere/relative.run").is_dir()
    assert signal.getsignal(signal.SIGINT) is handler


def test_it_trains_on_any_thread(trained):
    found = []
    thread = threading.Thread(target=lambda: found.append(pmor_dist.train(trained.study)))
    thread.start()
    thread.join()
    assert found[0].summary["state"] == "converged"


def test_wrong_arguments_are_named(project):
    study = pmor_dist.Study(model=lambda s, p: 1 / (s + 1), frequency=FREQUENCY)
    with pytest.raises(pmor_dist.InputError, match="run="):
        pmor_dist.train(study)
    with pytest.raises(pmor_dist.InputError, match="not dict"):
        pmor_dist.train({"model": {}})
    for options in ({"workers": 0}, {"workers": "2"}, {"client": "tcp://127.0.0.1:1"}):
        with pytest.raises(pmor_dist.InputError, match=next(iter(options))):
            pmor_dist.train(project.study, **options)
    assert not project.run.exists()


def test_data_is_fitted_without_a_solve_and_again_when_designs_are_added(tmp_path):
    def response(f, k):
        return 1 / ((1j * f) ** 2 + 0.3j * f + k)

    def train(stiffnesses):
        f = np.linspace(0.5, 3, 80)
        for k in stiffnesses:
            columns = np.c_[f, response(f, k).real, response(f, k).imag]
            np.savetxt(tmp_path / f"{k}.csv", columns, delimiter=",", header="frequency,re,im", comments="")
        (tmp_path / "designs.csv").write_text("file,k\n" + "".join(f"{k}.csv,{k}\n" for k in stiffnesses))
        model = {"kind": "data", "table": "designs.csv"}
        study = pmor_dist.Study(model=model, parameters={"k": [2, 3]}, frequency=FREQUENCY, folder=tmp_path)
        return pmor_dist.train(study, tmp_path / "run")

    with pytest.warns(pmor_dist.SurrogateWarning, match="not converged"):
        few = train([2, 3]).summary
    assert (few["state"], few["samples"], few["solves"]) == ("limit", 2, 0)
    assert few["suggested"]
    many = train(np.linspace(2, 3, 9))
    assert many.summary["samples"] == 9
    assert many([1.5], {"k": 2.3}).item() == pytest.approx(response(1.5, 2.3), rel=0.02)
