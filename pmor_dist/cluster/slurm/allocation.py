"""Workers on all nodes of the allocation that the coordinator runs in, for sites where jobs may submit no jobs."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pmor_dist.cluster.children import ChildWorkers, open_children
from pmor_dist.cluster.contact import private_contact
from pmor_dist.cluster.logs import make_log_folder
from pmor_dist.cluster.sizes import Sizes
from pmor_dist.cluster.slurm.commands import require
from pmor_dist.cluster.slurm.network import address_for_nodes
from pmor_dist.cluster.slurm.scripts import supervisor_command
from pmor_dist.errors import InputError
from pmor_dist.study.cluster import ClusterSettings


def cores_by_node(text: str) -> list[int]:
    """From SLURM's notation: "72(x2),36" is [72, 72, 36]."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(cores) for cores, repeats in runs for _ in range(int(repeats or 1))]


@contextmanager
def open_allocation(settings: ClusterSettings, sizes: Sizes, run: Path) -> Iterator[ChildWorkers]:
    nodes = cores_by_node(os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    if not nodes:
        raise InputError(
            "cluster.nodes starts the workers inside one allocation, and this is not in one: "
            "use `pmor-dist submit`, or run the command under sbatch or salloc"
        )
    require("srun")
    room = sum(cores // sizes.cores for cores in nodes)
    count = sizes.workers or max(room, 1)
    if count > room:
        raise InputError(f"the allocation's cores, {nodes}, have room for {room} workers of {sizes.cores}, not {count}")
    host = address_for_nodes(settings.interface)
    srun = [
        "srun",
        f"--nodes={min(count, len(nodes))}",
        f"--ntasks={count}",
        f"--cpus-per-task={sizes.cores}",
        "--distribution=cyclic",
        "--export=ALL",
        "--input=all",  # for --stdin-control
        "--mpi=none",
        "--overlap",  # this process may itself be a step that holds the cores
        "--kill-on-bad-exit=0",  # the others go on when a worker or its node is lost
        "--no-kill",
        "--wait=0",
    ]
    with private_contact(make_log_folder(run)) as contact:
        command = srun + supervisor_command(settings, contact.folder, 1)
        with open_children(command, sizes.thread_limits, count, contact, host, run, settings.dashboard) as children:
            yield children
