"""A site's jobqueue.yaml, and dask-jobqueue's own cluster, on a real SLURM."""

import json
import os
import sys
from types import SimpleNamespace

import psutil
import pytest
from dask_jobqueue import SLURMCluster
from distributed import Client

import pmor_dist
from pmor_dist.cluster import open_cluster
from pmor_dist.cluster.slurm import network
from pmor_dist.errors import InputError
from tests.support.programs.slurm import ending_of, job_field

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("queue")]


def test_the_sites_file_shapes_the_worker_jobs(oscillator, local_responses, tmp_path, monkeypatch):
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nLOADED_MODULE="$LOADED_MODULE, python, $*" exec {sys.executable} "$@"\n')
    python.chmod(0o755)
    defaults = {
        "queue": "absent",
        "account": "shared",
        "walltime": "00:30:00",
        "memory": "3GiB",
        "interface": "lo",
        "python": "$TOOLS/python",
        "job-script-prologue": [f"export LOADED_MODULE=prologue TOOLS={tmp_path}"],
        "job-extra-directives": ["--comment=site", "--account=also-shared"],
        "job-directives-skip": ["-p "],
    }
    (tmp_path / "jobqueue.yaml").write_text(json.dumps({"jobqueue": {"slurm": defaults}}))
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    oscillator.describe('kind = "slurm"\nworkers = 1\naccount = "mine"')
    oscillator.call("train")
    call = oscillator.calls[0]
    asked = [job_field(call["job"], name) for name in ("Partition", "Account", "TimeLimit", "MinMemory", "Comment")]
    assert asked == ["debug", "mine", "30:00", "3G", "site"]
    assert call["module"].startswith("prologue, python")
    assert "--interface=lo" in call["module"]
    assert oscillator.responses() == local_responses


def test_the_sites_python_is_shell_code_in_one_allocation_too(oscillator, tmp_path, monkeypatch):
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nLOADED_MODULE=python exec {sys.executable} "$@"\n')
    python.chmod(0o755)
    (tmp_path / "jobqueue.yaml").write_text(json.dumps({"jobqueue": {"slurm": {"python": "~/python"}}}))
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    oscillator.describe('kind = "slurm"\nnodes = 1\nworkers = 1')
    assert ending_of(oscillator.ask("submit")["job_id"]) == "COMPLETED"
    assert oscillator.calls[0]["module"] == "python"


def test_login_and_compute_nodes_name_their_network_differently(study_with, tmp_path, monkeypatch):
    """To the coordinator alone, loopback is called login0."""
    addresses, states = {"login0": psutil.net_if_addrs()["lo"]}, {"login0": psutil.net_if_stats()["lo"]}
    monkeypatch.setattr(network, "psutil", SimpleNamespace(net_if_addrs=lambda: addresses, net_if_stats=lambda: states))
    settings = {"kind": "slurm", "workers": 1, "interface": "lo"}
    with pytest.raises(InputError, match="coordinator_interface"), open_cluster(study_with(**settings), tmp_path):
        pass
    with open_cluster(study_with(coordinator_interface="login0", **settings), tmp_path) as cluster:
        assert cluster.client.submit(os.getenv, "SLURMD_NODENAME").result(timeout=180) in ("n1", "n2")


def test_a_client_of_a_slurm_cluster_trains(oscillator, local_responses, tmp_path):
    """As docs/clusters.md shows it, but on loopback. The training begins before any worker has come."""
    with (
        SLURMCluster(
            cores=1,
            processes=1,
            memory="2GB",
            walltime="00:20:00",
            security=True,
            shared_temp_directory=tmp_path,
            log_directory=tmp_path,
            worker_extra_args=["--memory-limit=0"],
            interface="lo",
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        cluster.adapt(minimum_jobs=1, maximum_jobs=1)
        pmor_dist.train(oscillator.study, client=client)
    assert all(job_field(job, "Name") == "dask-worker" for job in {call["job"] for call in oscillator.calls})
    assert oscillator.responses() == local_responses
