"""What `submit` would ask of SLURM, read from its dry run. No SLURM is needed."""

import json
import re
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

from pmor_dist.cli.program import program
from pmor_dist.cluster import describe, open_cluster
from pmor_dist.cluster.slurm.commands import JobRecord
from pmor_dist.cluster.slurm.steps import counts_by_node
from pmor_dist.errors import InputError
from pmor_dist.study.cluster import megabytes, walltime_seconds
from pmor_dist.text.options import option_value


def invoke(oscillator, *options, command="submit"):
    return CliRunner().invoke(program, [command, str(oscillator.study), *options])


def options_in(script, prefix="#SBATCH "):
    return [
        word for line in script.splitlines() if line.startswith(prefix) for word in shlex.split(line[len(prefix) :])
    ]


def test_a_dry_run_shows_both_jobs_and_touches_nothing(oscillator):
    cluster = 'kind = "slurm"\nqueue = "long"\naccount = 4711\nwalltime = 04:00:00\nmemory = "1.5 GB"\ncores = 8'
    oscillator.describe(f'{cluster}\nprologue = "module load mpi"\njobqueue.processes = 2', "ranks = 4")
    script = invoke(oscillator, "--dry-run").stdout
    own, workers = options_in(script), options_in(script, "#   #SBATCH ")
    assert {"long", "4711"} <= set(own) & set(workers)
    assert "04:00:00" in workers
    assert {"--ntasks=1", "--cpus-per-task=1", "--mem=1536M", "--signal=B:USR1@300", "--requeue"} <= set(own)
    assert {"--ntasks=8", "--cpus-per-task=2", "--mem=3072M", "--nodes=1"} <= set(workers)
    assert "\nmodule load mpi\n" in script
    assert json.loads(invoke(oscillator, "--dry-run", "--json").stdout) == {"script": script}
    assert not oscillator.run.exists()
    assert oscillator.calls == []


@pytest.mark.parametrize(
    ("cluster", "expected"),
    [
        ("workers = 3", {"--nodes=1", "--ntasks=3", "--cpus-per-task=2", "--mem=3072M"}),
        ('kind = "slurm"\nnodes = 2\nworkers = 5', {"--nodes=2", "--ntasks-per-node=3", "--cpus-per-task=2"}),
        ('kind = "slurm"\nnodes = 2', {"--nodes=2", "--exclusive", "--mem=0"}),
    ],
)
def test_one_job_has_the_cores_of_all_its_ranks(oscillator, cluster, expected):
    oscillator.describe(f'{cluster}\nmemory = "1G"', "ranks = 2")
    assert expected <= set(options_in(invoke(oscillator, "--dry-run").stdout))


@pytest.mark.parametrize("cluster", ['kind = "slurm"', 'kind = "slurm"\nnodes = 2', "workers = 1"])
def test_the_coordinator_has_a_wall_time_of_its_own(oscillator, cluster):
    oscillator.describe(f'{cluster}\nwalltime = "00:02:00"\ncoordinator_walltime = "2-00:00:00"')
    script = invoke(oscillator, "--dry-run").stdout
    own, workers = options_in(script), options_in(script, "#   #SBATCH ")
    assert {"2-00:00:00", "--signal=B:USR1@300"} <= set(own)
    assert "00:02:00" not in own
    assert not workers or ("00:02:00" in workers and "2-00:00:00" not in workers)


@pytest.mark.parametrize(
    ("key", "time", "told"),
    [
        ("", "1-00:00:00", True),
        ('walltime = "1-12:30"', "3-01:00:00", True),
        ('jobqueue.job_extra_directives = ["--time=2-0"]', "4-00:00:00", True),
        ('jobqueue.job_directives_skip = ["-t "]', None, False),
        ('jobqueue.job_extra_directives = ["--deadline=now+7hours"]', "01:00:00", False),
        ("nodes = 2", "01:00:00", False),
        ("coordinator_walltime = 30", "30", False),
    ],
)
def test_a_coordinator_that_waits_for_workers_is_given_longer(oscillator, monkeypatch, key, time, told):
    monkeypatch.setenv("PATH", "")
    oscillator.describe(f'kind = "slurm"\n{key}')
    result = invoke(oscillator, "--dry-run")
    assert option_value(options_in(result.stdout), "-t", "--time") == time
    assert (f"The coordinator gets {time}" in result.stderr) == told


@pytest.mark.parametrize(
    ("cluster", "model"), [("nodes_per_worker = 2", ""), ("", 'launcher = ["srun", "-N", "2", "-n", "{ranks}"]')]
)
def test_a_worker_on_two_nodes_has_half_of_its_needs_on_each(oscillator, cluster, model):
    oscillator.describe(f'kind = "slurm"\ncores = 12\nmemory = "8G"\n{cluster}', f"ranks = 6\n{model}")
    workers = options_in(invoke(oscillator, "--dry-run").stdout, "#   #SBATCH ")
    assert {"--nodes=2", "--ntasks=6", "--ntasks-per-node=3", "--cpus-per-task=2", "--mem=4096M"} <= set(workers)
    own = options_in(invoke(oscillator, "--dry-run", "--set=cluster.nodes=6", "--workers=3").stdout)
    assert {"--nodes=6", "--ntasks-per-node=1", "--cpus-per-task=6", "--mem=4096M"} <= set(own)


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        ({"nodes_per_worker": 5}, "5 nodes are too many for 4 ranks"),
        ({"nodes_per_worker": 2, "nodes": 5, "workers": 3}, "cluster.nodes: must be at least 6"),
        ({"nodes_per_worker": 2, "jobqueue": {"processes": 2}}, "processes: must be 1"),
    ],
)
def test_nodes_that_cannot_be_shared_out_are_refused(study_with, cluster, message):
    with pytest.raises(InputError, match=message):
        describe(study_with(ranks=4, kind="slurm", **cluster))
    assert "on this machine" in describe(study_with(ranks=4, **cluster))


def test_values_stay_text_in_the_script(oscillator, tmp_path):
    """The script runs as it is, but for a program in the place of Python that prints its arguments."""
    text = "a \"b\" 'c' $(touch made) `touch made`; touch made\ntouch made #"
    oscillator.describe('kind = "slurm"')
    script = invoke(oscillator, "--dry-run", f"--set=model.version={text}", f"--run={tmp_path}/$(touch made)").stdout
    script = script.replace(shlex.join([sys.executable, "-Pum", "pmor_dist"]), r"printf '%s\0'")
    printed = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    words = ["train", str(oscillator.study), f"--run={tmp_path}/$(touch made)", f"--set=model.version={text}", ""]
    assert printed.split("\0") == words
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ('--set=cluster.queue="a\\nb"', "cluster.queue.*one line"),
        ("--set=cluster.walltime=4h", "cluster.walltime.*not a time"),
        ("--set=cluster.coordinator_walltime=2d", "cluster.coordinator_walltime.*not a time"),
        ("--set=cluster.memory=16", "cluster.memory.*16GB"),
        ("--set=cluster.partition=long", "cluster.partition.*queue"),
        ("--set=cluster.jobqueue.job_extra_directives=qos=long", "not an option of sbatch"),
        ("--set=cluster.cores=3", "cluster.cores: 3 cannot be shared evenly among 2 ranks"),
        ("--set=model.target=absent.py:solve", "absent.py"),
        ("--run=a\nb", "line break"),
        ("--json", "sbatch is not on the PATH"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(oscillator, monkeypatch, option, message):
    monkeypatch.setenv("PATH", "")
    monkeypatch.chdir(oscillator.folder)
    oscillator.describe('kind = "slurm"', "ranks = 2")
    result = invoke(oscillator, option)
    assert result.exit_code == 2
    assert re.search(message, result.stderr)
    assert {path.name for path in oscillator.folder.iterdir()} <= {"solver.py", "study.toml", "__pycache__"}


def test_one_allocation_is_refused_outside_one(study_with, tmp_path, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_CPUS_PER_NODE", raising=False)
    with pytest.raises(InputError, match="pmor-dist submit"), open_cluster(study_with(kind="slurm", nodes=2), tmp_path):
        pass


def test_what_would_be_launched_is_described(study_with):
    assert describe(study_with(workers=1)) == "1 worker on this machine, each with 1 core"
    assert describe(study_with(ranks=2, kind="slurm", cores=4, queue="long"), workers=30) == (
        "up to 30 workers in SLURM jobs of 01:00:00 in the partition long, each with 4 cores for 2 MPI ranks"
    )


def test_slurms_notations():
    times = ["90", "1:30", "1:01:01", "2-1", "2-1:01", "2-1:01:01"]
    assert [walltime_seconds(time) for time in times] == [5400, 90, 3661, 176400, 176460, 176461]
    assert [megabytes(amount) for amount in ("500MB", "2g", "1.5 GiB")] == [500, 2048, 1536]
    assert counts_by_node("72(x2),36") == [72, 72, 36]


@pytest.mark.parametrize(
    ("reason", "stuck"),
    [
        ("QOSMaxWallDurationPerJobLimit", True),
        ("AccountNotAllowed", True),
        ("QOSMaxJobsPerUserLimit", False),
        ("AssocGrpCpuLimit", False),
        ("PartitionDown", False),
        ("Priority", False),
    ],
)
def test_waiting_is_told_from_never_starting(reason, stuck):
    assert JobRecord("1", "PENDING", reason=reason).is_stuck == stuck


@pytest.mark.parametrize(
    ("reason", "too_long"),
    [
        ("AssocMaxWallDurationPerJobLimit", True),
        ("AssocGrpCPUMinutesLimit", True),
        ("ReqNodeNotAvail, Reserved for maintenance", True),
        ("ReqNodeNotAvail, UnavailableNodes:n1", False),
        ("Nodes required for job are DOWN, DRAINED or reserved for jobs in higher priority partitions", False),
        ("QOSMaxJobsPerUserLimit", False),
        ("BeginTime", False),
    ],
)
def test_a_wait_for_the_wall_times_sake_is_told_from_others(reason, too_long):
    assert JobRecord("1", "PENDING", reason=reason).is_too_long == too_long
