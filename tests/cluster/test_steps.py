"""What ranks are started with in allocations that two nodes cannot show."""

from pathlib import Path

import pytest

from pmor_dist.cluster.slurm.steps import WorkersOfNode
from pmor_dist.models.processes.launch import Launch

JOB = {"SLURM_JOB_NODELIST": "n[1-4]", "SLURM_JOB_NUM_NODES": "4", "SLURM_JOBID": "7", "SLURMD_NODENAME": "n3"}
STEP = JOB | {"SLURM_STEP_ID": "0", "SLURM_CPUS_PER_TASK": "8", "SLURM_TRES_PER_TASK": "cpu=8,gres/nic=1"}


def environment_of(inherited, started_by="srun", groups=()):
    return WorkersOfNode(1, 4, 2, started_by, groups, Path("/shared")).environment(inherited)


@pytest.fixture
def launched(monkeypatch):
    def words(environment, command):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        return " ".join(Launch(Path()).around(command.split()))

    return words


def test_the_second_worker_spans_the_second_pair_of_nodes(launched):
    found = environment_of(STEP, groups=[["n1", "n2"], ["n3", "n4"]])
    assert [found[f"SLURM_{name}"] for name in ("NODELIST", "NNODES", "TASKS_PER_NODE")] == ["n3,n4", "2", "2(x2)"]
    assert "SLURM_CPUS_PER_TASK" not in found
    assert launched(found, "srun -n 4 solver").startswith("srun --nodes=2 --nodelist=n3,n4 --cpus-per-task=2 ")


def test_a_script_that_calls_srun_gets_its_workers_share_of_the_node():
    found = environment_of(STEP | {"SLURM_STEP_TASKS_PER_NODE": "3(x2),2(x2)", "SLURM_MEM_PER_NODE": "9000"})
    names = ("SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK", "SLURM_TRES_PER_TASK", "SLURM_MEM_PER_NODE", "SLURM_EXACT")
    assert [found[name] for name in names] == ["2", "2", "gres/nic=1", "3000", "1"]
    assert "SLURM_OVERLAP" not in found


@pytest.mark.parametrize(
    ("inherited", "started_by", "overlap"),
    [
        (STEP, "coordinator", "1"),
        (JOB | {"SLURM_STEP_ID": "4294967290"}, "coordinator", None),
        (STEP | {"SLURM_STEP_TASKS_PER_NODE": "2", "SLURM_GPUS_ON_NODE": "2"}, "srun", "1"),
        (STEP | {"SLURM_STEP_TASKS_PER_NODE": "2", "SLURM_GPUS_ON_NODE": "2", "SLURM_OVERLAP": "0"}, "srun", None),
    ],
    ids=["under the user's srun", "in salloc's shell", "with GPUs", "with GPUs that the user divides"],
)
def test_steps_overlap_only_where_they_would_wait_for_ever(inherited, started_by, overlap):
    assert environment_of(inherited, started_by).get("SLURM_OVERLAP") == overlap


@pytest.mark.parametrize(
    ("command", "pinned"),
    [("srun -N 1 solver", True), ("srun -n 4 solver -N 100 -w 3", True), ("srun -w n1 solver", False)],
)
def test_ranks_stay_with_their_worker_unless_the_user_places_them(launched, command, pinned):
    assert ("--nodelist=n3" in launched(environment_of(STEP), command)) == pinned
