"""What the coordinator's job and worker jobs ask for, and what they run."""

import hashlib
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from pmor_dist.cluster.logs import job_log, log_folder
from pmor_dist.cluster.sizes import DEFAULT_SLURM_WORKERS, Sizes
from pmor_dist.cluster.slurm.batch_job import BatchJob
from pmor_dist.cluster.slurm.job_status import NAME_PREFIX
from pmor_dist.cluster.slurm.site import JobSettings, sbatch_variables
from pmor_dist.errors import InputError
from pmor_dist.study.cluster import megabytes, walltime_seconds

_TRAIN_AND_REQUEUE = """\
set +e  # whatever the prologue chose: the statuses below are expected
trap : TERM  # on scancel, stay until the training has saved and cancelled its workers
{train} &
training=$!
while kill -0 $training 2>/dev/null; do wait $training; done
wait $training
status=$?

# 138 says that SIGUSR1 stopped it, near the wall time. The next start goes on from the store.
if [ $status = 138 ] && [ "${{SLURM_RESTART_COUNT:-0}}" -lt {requeues} ]; then
  trap - TERM
  for _ in $(seq 30); do scontrol requeue "$SLURM_JOB_ID" && break; sleep 5; done  # SLURM may be busy
fi
exit $status"""


def supervisor_arguments(settings: JobSettings, sizes: Sizes, contact: Path, workers: int) -> list[str]:
    """What follows the workers' interpreter."""
    interface = [f"--interface={settings.interface}"] if settings.interface else []
    return ["-Pum", "pmor_dist.cluster.supervisor", str(contact), *sizes.supervisor_options(workers), *interface]


def checkout() -> str | None:
    """The folder that jobs need on their PYTHONPATH, as this package may not be installed, or only in another version.

    A folder of installed packages is never named: it could be of another Python than the job's.
    """
    home = Path(__file__).absolute().parents[3]
    return None if home.name in ("site-packages", "dist-packages") or os.pathsep in str(home) else str(home)


def worker_job(settings: JobSettings, sizes: Sizes, run: Path, name: str, contact: Path) -> BatchJob:
    workers = settings.jobqueue.processes
    # A task for each rank, so that srun can launch them as well as mpiexec.
    options = [f"--nodes={sizes.nodes}", f"--ntasks={workers * sizes.ranks}"]
    if sizes.nodes > 1 and sizes.ranks % sizes.nodes == 0:
        options.append(f"--ntasks-per-node={sizes.ranks // sizes.nodes}")
    return BatchJob(
        settings,
        name,
        cores=sizes.threads,
        memory=_memory(settings, sizes, workers, sizes.cores_a_node, coordinates=False),
        options=[*options, "--no-requeue", _output_option(run, "worker")],
        last_options=[f"--job-name={name}"],  # the name is how we find our jobs again
        setup=_exports(sizes.thread_limits),
        command=f"exec {settings.python} {shlex.join(supervisor_arguments(settings, sizes, contact, workers))}",
    )


def coordinator_name(run: Path) -> str:
    folder = hashlib.sha256(os.fsencode(run.resolve())).hexdigest()[:6]  # most runs are called study.run
    return f"{NAME_PREFIX}{run.resolve().stem}-{folder}"


def coordinator_job(
    settings: JobSettings, sizes: Sizes, run: Path, arguments: Sequence[str], default_time: str | None = None
) -> BatchJob:
    """A job that runs `pmor-dist train` with these arguments, and asks for the workers' cores if they run in it.

    Its wall time is `coordinator_walltime`, or else `default_time`, or else that of the workers.
    """
    workers, cores, preview = sizes.workers, sizes.cores_a_node, ""
    if settings.kind == "local":
        workers = workers or DEFAULT_SLURM_WORKERS
        options, memory = ["--nodes=1", f"--ntasks={workers}"], _memory(settings, sizes, workers, cores)
    elif settings.kind == "slurm" and settings.nodes and workers:
        workers_a_node = -(-workers // settings.nodes)
        options = [f"--nodes={settings.nodes}", f"--ntasks-per-node={workers_a_node}"]
        memory = _memory(settings, sizes, workers_a_node, cores)
    elif settings.kind == "slurm" and settings.nodes:
        options, memory = [f"--nodes={settings.nodes}", "--exclusive"], "0" if settings.memory else settings.site_memory
    else:
        options, memory, cores = ["--ntasks=1"], _memory(settings, sizes, 1, 1), 1
        preview = _preview_of_workers(settings, sizes, run) if settings.kind == "slurm" else ""
    own_time = settings.coordinator_walltime or default_time
    settings = settings.model_copy(update={"walltime": own_time or settings.walltime})
    walltime = walltime_seconds(settings.walltime)
    warning = min(max(60, walltime // 10), 300, walltime // 2)
    options += [f"--signal=B:USR1@{warning}", "--requeue", "--open-mode=append", _output_option(run, "coordinator")]
    arguments = [*arguments, *([f"--workers={workers}"] if workers else [])]
    train = shlex.join([sys.executable, "-Pum", "pmor_dist", "train", *arguments])
    return BatchJob(
        settings,
        coordinator_name(run),
        cores=cores,
        memory=memory,
        options=options,
        last_options=[f"--time={own_time}"] if own_time else [],
        # Under --export=NONE the training would lose sbatch's variables, and ask for other workers than the preview's.
        setup="trap 'kill -USR1 $training' USR1\n" + _exports(sbatch_variables()),
        command=_TRAIN_AND_REQUEUE.format(train=train, requeues=settings.requeues) + preview,
    )


def _exports(variables: Mapping[str, str]) -> str:
    words = [f"{name}={shlex.quote(value)}" for name, value in variables.items()]
    if home := checkout():
        words.append(f'PYTHONPATH={shlex.quote(home)}"${{PYTHONPATH:+:$PYTHONPATH}}"')
    return " ".join(["export", *words]) if words else ""


def _memory(settings: JobSettings, sizes: Sizes, workers: int, cores: int, *, coordinates: bool = True) -> str | None:
    """For a node on which each of so many workers has so many cores."""
    if settings.memory:
        return f"{-(-megabytes(settings.memory) * workers // sizes.nodes)}M"
    return settings.site_memory_for(workers * cores, coordinates=coordinates)


def _preview_of_workers(settings: JobSettings, sizes: Sizes, run: Path) -> str:
    """Comments only: sbatch reads no option after a script's first command."""
    script = worker_job(settings, sizes, run, "pmor-worker-RANDOM", log_folder(run) / ".pmor-dist-RANDOM").script
    lines = ["The training submits its workers as jobs like this one:", *(f"  {line}" for line in script.splitlines())]
    return "\n\n" + "\n".join(f"# {line}".rstrip() for line in lines)


def _output_option(run: Path, role: str) -> str:
    if "\\" in str(run.absolute()):  # sbatch drops it, and then fills in no job id
        raise InputError(f"SLURM cannot write logs to a path with a backslash, as in {run}: choose another --run")
    return f"--output={job_log(Path(str(run.absolute()).replace('%', '%%')), role, '%j')}"
