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
from pmor_dist.cluster.slurm.commands import output_of, require
from pmor_dist.cluster.slurm.network import address_for_nodes
from pmor_dist.cluster.slurm.scripts import checkout, supervisor_arguments
from pmor_dist.cluster.slurm.site import JobSettings
from pmor_dist.cluster.slurm.steps import MEMORY_BY_RESOURCE, counts_by_node, is_inside_step
from pmor_dist.errors import InputError


@contextmanager
def open_allocation(settings: JobSettings, sizes: Sizes, run: Path) -> Iterator[ChildWorkers]:
    nodes = counts_by_node(os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    if not nodes:
        raise InputError(
            "cluster.nodes starts the workers inside one allocation, and this is not in one: "
            "use `pmor-dist submit`, or run the command under sbatch or salloc"
        )
    require("srun")
    groups = _groups_of_nodes(nodes, sizes) if sizes.nodes > 1 else []
    room = len(groups) if sizes.nodes > 1 else sum(cores // sizes.cores for cores in nodes)
    count = sizes.workers or max(room, 1)
    if count > room:
        each = f"{sizes.cores} on {sizes.nodes} nodes of their own" if sizes.nodes > 1 else sizes.cores
        advice = ". cluster.nodes_per_worker spreads one over more nodes" if sizes.ranks > 1 and not room else ""
        raise InputError(
            f"the allocation's cores, {nodes}, have room for {room} workers of {each}, not {count}{advice}"
        )
    groups = groups[:count]
    host = address_for_nodes(settings.interface, settings.coordinator_interface)
    srun = [
        "srun",
        f"--nodes={min(count, len(nodes))}",
        *([f"--nodelist={','.join(group[0] for group in groups)}"] if groups else []),
        f"--ntasks={count}",
        f"--cpus-per-task={sizes.cores_a_node}",
        "--distribution=cyclic",
        "--export=ALL",
        "--input=all",  # for --stdin-control
        "--mpi=none",
        "--overlap",  # it leaves the cores to the ranks' steps, and this process may itself be a step
        "--kill-on-bad-exit=0",  # the others go on when a worker or its node is lost
        "--no-kill",
        "--wait=0",
    ]
    if is_inside_step(os.environ):
        srun = ["env", *(f"--unset={name}" for name in MEMORY_BY_RESOURCE), "SLURM_MEM_PER_NODE=0", *srun]
    python = ["/bin/sh", "-c", f'exec {settings.python} "$@"', "sh"]  # it is shell code, as in a worker job
    placement = ["--started-by=srun", *(f"--group={','.join(group)}" for group in groups)]
    environment = sizes.thread_limits | ({"SLURM_OVERLAP": "1"} if _cores_are_held() else {})
    if home := checkout():
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [home, os.environ.get("PYTHONPATH")]))
    with private_contact(make_log_folder(run)) as contact:
        command = [*srun, *python, *supervisor_arguments(settings, sizes, contact.folder, 1), *placement]
        with open_children(command, environment, count, contact, host, run, settings.dashboard) as children:
            yield children


def _groups_of_nodes(cores: list[int], sizes: Sizes) -> list[list[str]]:
    """The nodes of each worker, in SLURM's order: rank 0 runs on the first, and must find its worker there."""
    names = output_of("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    usable = [name for name, count in zip(names, cores, strict=True) if count >= sizes.cores_a_node]
    return [usable[last - sizes.nodes : last] for last in range(sizes.nodes, len(usable) + 1, sizes.nodes)]


def _cores_are_held() -> bool:
    """Whether a step for ranks would wait for ever unless it overlaps. Before 22.05, the workers' own held them."""
    version = re.search(r"(\d+)\.\d+", output_of("srun", "--version"))
    return is_inside_step(os.environ) or bool(version and int(version[1]) < 22)
