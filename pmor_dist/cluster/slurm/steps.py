"""The environment in which a worker inside a SLURM job starts ranks: by srun, by mpiexec or by a script."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pmor_dist.models.processes.placement import Placement

# They describe how the workers were placed, and an srun that launches ranks would take them as its own options.
_OF_THE_WORKERS = (
    *("SLURM_CPU_BIND", "SLURM_DISTRIBUTION", "SLURM_NTASKS_PER_NODE"),
    *("SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK", "SRUN_EXPORT_ENV"),
)
# A step that overlaps still waits for memory asked for by these. SLURM_MEM_PER_NODE=0 shares all the job's.
MEMORY_BY_RESOURCE = ("SLURM_MEM_PER_CPU", "SLURM_MEM_PER_GPU")
_FIRST_SPECIAL_STEP = 0xFFFFFFF0  # from here on: the batch script, and the shell of salloc


def counts_by_node(text: str) -> list[int]:
    """From SLURM's notation: "72(x2),36" is [72, 72, 36]."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, repeats in runs for _ in range(int(repeats or 1))]


def is_inside_step(environment: Mapping[str, str]) -> bool:
    """Whether srun started this process. Its step then holds cores, which a further step must share."""
    step = environment.get("SLURM_STEP_ID", "")
    return step.isdigit() and int(step) < _FIRST_SPECIAL_STEP


@dataclass(frozen=True)
class WorkersOfNode:
    """The `count` workers of one supervisor, each with `ranks` ranks of `threads` threads.

    `started_by` is "job" in a worker job, "srun" in one allocation, and else "coordinator". Under srun, `groups` lists
    the nodes of each worker that has several, its own first. `shared` is a folder that all nodes see.
    """

    count: int
    ranks: int
    threads: int
    started_by: str
    groups: Sequence[Sequence[str]]
    shared: Path

    def environment(self, inherited: Mapping[str, str]) -> dict[str, str]:
        found = {name: value for name, value in inherited.items() if not name.startswith(_OF_THE_WORKERS)}
        # From SLURM 23.11 this repeats the cores of a task, and srun refuses to run if the two differ.
        resources = found.pop("SLURM_TRES_PER_TASK", "").split(",")
        if others := ",".join(resource for resource in resources if not re.match("cpu[=:]", resource)):
            found["SLURM_TRES_PER_TASK"] = others
        found["SLURM_EXPORT_ENV"] = "ALL"  # under sbatch --export=NONE, ranks would lose what the prologue has set
        node = found.get("SLURMD_NODENAME", "")
        if group := next((group for group in self.groups if group[0] == node), None):
            found |= self._as_allocation(group)
        elif self.started_by != "job" or found["SLURM_JOB_NUM_NODES"] == "1":
            return self._on_one_node(found) | Placement(node, 1, self.threads).as_variable()
        # These nodes are the worker's alone. No cores are named, as mpiexec's one task on each must get them all.
        nodes, count = found["SLURM_JOB_NODELIST"], int(found["SLURM_JOB_NUM_NODES"])
        return found | Placement(nodes, count, self.threads, str(self.shared)).as_variable()

    def _as_allocation(self, group: Sequence[str]) -> dict[str, str]:
        """What makes mpiexec take these nodes for the whole allocation."""
        return {
            **dict.fromkeys(["SLURM_JOB_NODELIST", "SLURM_NODELIST"], ",".join(group)),
            **dict.fromkeys(["SLURM_JOB_NUM_NODES", "SLURM_NNODES"], str(len(group))),
            **dict.fromkeys(["SLURM_NTASKS", "SLURM_NPROCS"], str(self.ranks)),
            "SLURM_TASKS_PER_NODE": f"{-(-self.ranks // len(group))}(x{len(group)})",
        }

    def _on_one_node(self, found: dict[str, str]) -> dict[str, str]:
        # Left alone, mpiexec would take the whole allocation for its own, and start every worker's ranks on one node.
        found.pop("SLURM_JOBID", None)  # Open MPI looks for this old name; srun knows SLURM_JOB_ID
        defaults = {"HYDRA_RMK": "user", "HYDRA_LAUNCHER": "fork"}
        found |= dict.fromkeys(["SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK"], str(self.threads))
        neighbours = self.count
        if self.started_by == "srun":
            neighbours = max(counts_by_node(found.get("SLURM_STEP_TASKS_PER_NODE", "1")))
        elif is_inside_step(found):
            defaults["SLURM_OVERLAP"] = "1"
            found = {name: value for name, value in found.items() if name not in MEMORY_BY_RESOURCE}
            found["SLURM_MEM_PER_NODE"] = "0"
        if neighbours > 1:
            # By default a step takes all that the job has on the node, and the next worker's step waits for it.
            defaults["SLURM_EXACT"] = "1"
            if not found.keys() & set(MEMORY_BY_RESOURCE):
                found["SLURM_MEM_PER_NODE"] = str(int(found.get("SLURM_MEM_PER_NODE", 0)) // neighbours)
            if found.keys() & {"SLURM_JOB_GPUS", "SLURM_GPUS_ON_NODE"}:  # only the user knows how to divide these
                defaults["SLURM_OVERLAP"] = "1"
        found = defaults | found
        if found.get("SLURM_OVERLAP") == "0":  # srun overlaps whatever the value is
            del found["SLURM_OVERLAP"]
        return found
