"""The study above sbatch's variables, and those above a site's jobqueue.yaml. No SLURM is needed."""

import copy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import dask
import pytest
from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler, Worker

import pmor_dist
from pmor_dist.cluster import describe
from pmor_dist.cluster.scheduler import PrivateScheduler
from pmor_dist.cluster.sizes import sizes_of
from pmor_dist.cluster.slurm.batch_job import BatchJob
from pmor_dist.cluster.slurm.scripts import coordinator_job, worker_job
from pmor_dist.cluster.slurm.site import with_site_defaults
from pmor_dist.cluster.worker import PrivateWorker
from pmor_dist.errors import InputError
from pmor_dist.text.options import option_value

SITE = """
queue: usual
account: shared
walltime: "02:00:00"
memory: 6GB
interface: ib0
scheduler-options: {interface: eth1}
python: $HOME/bin/python
shebang: "#!/bin/bash -l"
job-script-prologue: [module load site]
job-extra-directives: [--qos=normal, -C haswell]
job-directives-skip: [--no-requeue]
"""


@pytest.fixture
def site_file(tmp_path, monkeypatch):
    """Writes the section of SLURM in a jobqueue.yaml, and has Dask read it."""

    def write(text):
        lines = "".join(f"    {line}\n" for line in text.splitlines())
        (tmp_path / "jobqueue.yaml").write_text(f"jobqueue:\n  slurm:\n{lines}")
        dask.config.update(dask.config.config, dask.config.collect())

    monkeypatch.setattr(dask.config.collect, "__defaults__", ([str(tmp_path)], {}))  # where it looks for files
    monkeypatch.setitem(dask.config.config, "jobqueue", copy.deepcopy(dask.config.config["jobqueue"]))
    return write


@pytest.fixture
def worker_with(study_with, tmp_path):
    def job(**cluster):
        study = study_with(kind="slurm", **cluster)
        return worker_job(with_site_defaults(study.cluster), sizes_of(study), tmp_path, "name", tmp_path)

    return job


def asked(job, *names):
    return option_value(shlex.split(job.submit_command), *names)


def test_the_file_gives_the_defaults(site_file, worker_with, study_with, tmp_path):
    site_file(f"{SITE}log-directory: {tmp_path / 'unused'}")
    job = worker_with()
    values = [asked(job, name) for name in ("-p", "-A", "-t", "--mem", "--qos", "-C")]
    assert values == ["usual", "shared", "02:00:00", "6G", "normal", "haswell"]
    assert job.script.startswith("#!/bin/bash -l\n")
    assert "--no-requeue" not in job.script
    assert "\nmodule load site\n\nexec $HOME/bin/python " in job.script
    assert "--interface=ib0" in job.script
    assert with_site_defaults(study_with().cluster).coordinator_interface == "eth1"
    assert "of 02:00:00 in the partition usual" in describe(study_with(kind="slurm"))
    assert not (tmp_path / "unused").exists()


def test_each_key_of_the_study_replaces_the_files(site_file, worker_with):
    site_file(SITE)
    jobqueue = {"python": "mine", "job_extra_directives": ["--gres=gpu:1"], "job_directives_skip": []}
    job = worker_with(queue="long", walltime="01:00:00", memory="1G", interface="ib1", prologue=[], jobqueue=jobqueue)
    values = [asked(job, name) for name in ("-p", "-A", "-t", "--mem", "--qos", "--gres")]
    assert values == ["long", "shared", "01:00:00", "1024M", None, "gpu:1"]
    assert all(text in job.script for text in ("--no-requeue", "exec mine ", "--interface=ib1"))
    assert "module load" not in job.script


def test_the_files_directives_beat_its_keys_but_not_the_studys(site_file, worker_with, study_with, tmp_path):
    site_file("memory: 6GB\njob-extra-directives: [--time=5 --qos=debug, --mem-per-cpu 2G, --output=site.log]")
    job = worker_with()
    assert [asked(job, "-t", "--time"), asked(job, "--mem"), asked(job, "--mem-per-cpu")] == ["5", None, "2G"]
    assert asked(job, "--output").startswith(str(tmp_path))
    job = worker_with(walltime="03:00:00", memory="1G")
    assert [asked(job, "-t", "--time"), asked(job, "--mem-per-cpu"), asked(job, "--qos")] == ["03:00:00", None, "debug"]
    study = study_with(kind="slurm", coordinator_walltime="2-0")
    assert asked(coordinator_job(with_site_defaults(study.cluster), sizes_of(study), tmp_path, []), "--time") == "2-0"


@pytest.mark.parametrize(
    ("text", "cluster", "worker", "coordinator"),
    [
        ("cores: 48\nmemory: 192GiB", {}, "4096M", "8192M"),
        ("cores: 48\nmemory: 192GiB", {"cores": 3, "jobqueue": {"processes": 2}}, "24576M", "8192M"),
        ("cores: 48\nmemory: 192GiB", {"ranks": 12, "nodes_per_worker": 2}, "24576M", "8192M"),
        ("cores: 48\nmemory: 192GiB", {"cores": 64}, "192G", "8192M"),
        ("cores: 48\nmemory: 192GiB", {"nodes": 2, "workers": 6}, "4096M", "12288M"),
        ("cores: 48\nmemory: 192GiB", {"nodes": 2}, "4096M", "192G"),
        ("cores: 48\nmemory: 192GiB", {"memory": "1G"}, "1024M", "1024M"),
        ("cores: 48\nmemory: 32GiB", {}, "2048M", "8192M"),
        ("cores: 48\nmemory: 192GiB\njob-mem: 100G", {}, "100G", "100G"),
        ("cores: 4\nmemory: 16GiB", {}, "16G", "16G"),
    ],
)
def test_a_job_has_its_cores_share_of_a_nodes_memory(
    site_file, worker_with, study_with, tmp_path, text, cluster, worker, coordinator
):
    site_file(text)
    study = study_with(kind="slurm", **cluster)
    own = coordinator_job(with_site_defaults(study.cluster), sizes_of(study), tmp_path, [])
    assert [asked(worker_with(**cluster), "--mem"), asked(own, "--mem")] == [worker, coordinator]


def test_sbatchs_variables_lie_between_the_two(site_file, worker_with, monkeypatch):
    site_file(SITE)
    monkeypatch.setenv("SBATCH_ACCOUNT", "exported")
    monkeypatch.setenv("SBATCH_TIMELIMIT", "15")
    job = worker_with(account="mine")
    assert [asked(job, name) for name in ("-p", "-A", "-t")] == ["usual", "mine", "15"]


@pytest.mark.parametrize(("text", "expected"), [("queue: any", "01:00:00"), ("walltime: '00:30:00'", "00:30:00")])
def test_the_librarys_own_wall_time_is_not_the_sites(site_file, worker_with, text, expected):
    site_file(text)
    assert asked(worker_with(), "-t") == expected


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_former_names_are_read(site_file, worker_with):
    site_file("project: 4711\njob-extra: [--qos=old]\nenv-extra: [module load old]\nheader-skip: [-t 0]\njob-mem: 7G")
    job = worker_with()
    assert [asked(job, name) for name in ("-A", "--qos", "-t", "--mem")] == ["4711", "old", None, "7G"]
    assert "module load old" in job.script


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("walltime: 4h", "jobqueue.slurm.walltime: '4h' is not a time"),
        ("walltime: 12:00:00", "put the walltime in quotes"),
        ("memory: plenty", "jobqueue.slurm.memory: 'plenty' is not an amount"),
        ("memory: 6GB\ncores: all", "jobqueue.slurm.cores: 'all' is not a number"),
        ("job-extra-directives: [qos=long]", "job-extra-directives: 'qos=long' is not an option"),
    ],
)
def test_a_fault_in_the_file_is_named(site_file, worker_with, text, message):
    site_file(text)
    with pytest.raises(InputError, match=f"jobqueue.yaml: .*{message}"):
        worker_with()


@pytest.mark.parametrize(
    ("output", "job"),
    [
        ("12\n", ("12", "")),
        ("Account 7 has 20 h left\n12;far\n", ("12", "far")),
        ("Submitted batch job 12 on cluster far\n", ("12", "far")),
    ],
)
def test_sbatchs_answer_is_read(worker_with, site, output, job):
    site.wrap("sbatch", f"printf {shlex.quote(output)}; exit")
    record = worker_with().submit()
    assert (record.id, record.cluster) == job


def test_the_clusters_to_look_at_are_known_before_any_answer(worker_with, monkeypatch):
    assert worker_with().clusters == {""}
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    assert worker_with().clusters == {"far"}
    assert worker_with(jobqueue={"job_extra_directives": ["-M a,b"]}).clusters == {"a", "b"}


@pytest.mark.parametrize(
    ("ours", "theirs", "names"),
    [
        (PrivateScheduler, Scheduler, ["start_http_server", "is_rootish", "remove_worker"]),
        (PrivateWorker, Worker, ["start_http_server", "close"]),
        (BatchJob, SLURMJob, ["_call", "_job_id_from_submit_output"]),
    ],
)
def test_what_we_override_exists_and_its_version_is_bounded(ours, theirs, names):
    assert all(name in vars(ours) and hasattr(theirs, name) for name in names)
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    package = theirs.__module__.partition(".")[0].replace("_", "-")
    assert any(line.startswith(f"{package}>") and ",<" in line for line in project["dependencies"])


def test_the_files_directives_take_neither_the_studys_cores_nor_a_jobs_name(site_file, study_with, tmp_path):
    site_file("job-extra-directives: [--cpus-per-task=36, -J dask]")
    study = study_with(kind="slurm", cores=2)
    arguments = with_site_defaults(study.cluster), sizes_of(study), tmp_path
    assert asked(worker_job(*arguments, "name", tmp_path), "--cpus-per-task") == "2"
    assert coordinator_job(*arguments, []).queue_name.startswith("pmor-")


@pytest.mark.parametrize("role", ["coordinator", "worker"])
def test_a_job_that_inherits_nothing_runs_this_checkout(study_with, tmp_path, monkeypatch, role):
    """Its prologue looks for the package with a Python that has none installed."""
    monkeypatch.setenv("SBATCH_ACCOUNT", account := "it's $mine")
    look = "import importlib.util as u; print(u.find_spec('pmor_dist').origin)"
    prologue = [shlex.join([sys.executable, "-SPc", look]), 'echo "$SBATCH_ACCOUNT"', "exit"]
    study = study_with(kind="slurm", prologue=prologue)
    arguments = with_site_defaults(study.cluster), sizes_of(study), tmp_path
    job = coordinator_job(*arguments, []) if role == "coordinator" else worker_job(*arguments, "name", tmp_path)
    printed = subprocess.check_output(["/bin/bash", "-c", job.script], env={}, text=True).splitlines()
    assert printed == [pmor_dist.__file__, account if role == "coordinator" else ""]
