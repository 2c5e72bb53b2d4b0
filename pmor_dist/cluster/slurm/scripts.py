"""The scripts of the coordinator's job and of worker jobs. dask-jobqueue writes their headers."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from pmor_dist.cluster.logs import job_log, log_folder
from pmor_dist.cluster.sizes import DEFAULT_SLURM_WORKERS, Sizes
from pmor_dist.cluster.slurm.job_status import NAME_PREFIX
from pmor_dist.errors import InputError
from pmor_dist.study.cluster import ClusterSettings, megabytes, walltime_seconds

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
  scontrol requeue "$SLURM_JOB_ID"
fi
exit $status"""


def supervisor_command(settings: ClusterSettings, contact: Path, workers: int) -> list[str]:
    python = shlex.split(settings.jobqueue.python) if settings.jobqueue.python else [sys.executable]
    interface = [f"--interface={settings.interface}"] if settings.interface else []
    return [*python, "-Pum", "pmor_dist.cluster.supervisor", str(contact), f"--workers={workers}", *interface]


def worker_script(settings: ClusterSettings, sizes: Sizes, run: Path, name: str, contact: Path) -> str:
    workers = settings.jobqueue.processes
    # A task for each rank, so that srun can launch them as well as mpiexec.
    options = ["--nodes=1", f"--ntasks={workers * sizes.ranks}", "--no-requeue", _output_option(run, "worker")]
    return _joined(
        _header(settings, name, sizes.threads, workers, options),
        "export " + " ".join(f"{variable}={value}" for variable, value in sizes.thread_limits.items()),
        "\n".join(settings.prologue),
        "exec " + shlex.join(supervisor_command(settings, contact, workers)),
    )


def coordinator_script(settings: ClusterSettings, sizes: Sizes, run: Path, arguments: Sequence[str]) -> str:
    """A job that runs `pmor-dist train` with these arguments, and asks for the workers' cores if they run in it."""
    if settings.kind == "local":
        cores, workers_a_node = sizes.cores, sizes.workers or DEFAULT_SLURM_WORKERS
        options = ["--nodes=1", f"--ntasks={workers_a_node}"]
    elif settings.kind == "slurm" and settings.nodes and sizes.workers:
        cores, workers_a_node = sizes.cores, -(-sizes.workers // settings.nodes)
        options = [f"--nodes={settings.nodes}", f"--ntasks-per-node={workers_a_node}"]
    elif settings.kind == "slurm" and settings.nodes:
        cores, workers_a_node = sizes.cores, 0
        options = [f"--nodes={settings.nodes}", "--exclusive", *(["--mem=0"] if settings.memory else [])]
    else:
        cores, workers_a_node = 1, 1
        options = ["--ntasks=1"]
    walltime = walltime_seconds(settings.walltime)
    warning = min(max(60, walltime // 10), 300, walltime // 2)
    options += [f"--signal=B:USR1@{warning}", "--requeue", "--open-mode=append", _output_option(run, "coordinator")]
    if workers := workers_a_node if settings.kind == "local" else sizes.workers:
        arguments = [*arguments, f"--workers={workers}"]
    train = shlex.join([sys.executable, "-Pum", "pmor_dist", "train", *arguments])
    return _joined(
        _header(settings, NAME_PREFIX + run.stem, cores, workers_a_node, options),
        "trap 'kill -USR1 $training' USR1",
        "\n".join(settings.prologue),
        _TRAIN_AND_REQUEUE.format(train=train, requeues=settings.requeues),
        _preview_of_workers(settings, sizes, run) if settings.kind == "slurm" and not settings.nodes else "",
    )


def _preview_of_workers(settings: ClusterSettings, sizes: Sizes, run: Path) -> str:
    """Comments only: sbatch reads no option after a script's first command."""
    script = worker_script(settings, sizes, run, "pmor-worker-RANDOM", log_folder(run) / ".pmor-dist-RANDOM")
    lines = ["The training submits its workers as jobs like this one:", *(f"  {line}" for line in script.splitlines())]
    return "\n".join(f"# {line}".rstrip() for line in lines)


def _header(settings: ClusterSettings, name: str, cores: int, workers_a_node: int, options: Sequence[str]) -> str:
    from dask_jobqueue.slurm import SLURMJob

    passed_on = settings.jobqueue
    memory = megabytes(settings.memory) * workers_a_node if settings.memory else 0
    ours = [line for line in map(_quoted, options) if not any(skip in line for skip in passed_on.job_directives_skip)]
    theirs = [" ".join(map(_quoted, shlex.split(directive))) for directive in passed_on.job_extra_directives]
    replaced = ["#SBATCH -n ", "#SBATCH -e ", "#SBATCH -o ", *([] if memory else ["#SBATCH --mem="])]
    job = SLURMJob(
        job_name=_quoted(name),
        queue=settings.queue and _quoted(settings.queue),
        account=settings.account and _quoted(settings.account),
        walltime=settings.walltime,
        cores=cores,
        job_cpu=cores,
        processes=1,
        memory=f"{memory or 1}MiB",
        job_mem=f"{memory}M",
        shebang=passed_on.shebang,
        job_extra_directives=ours + theirs,
        job_directives_skip=[*replaced, *passed_on.job_directives_skip],
    )
    return f"{job.shebang}\n{job.job_header}"


def _output_option(run: Path, role: str) -> str:
    if "\\" in str(run.absolute()):  # sbatch drops it, and then fills in no job id
        raise InputError(f"SLURM cannot write logs to a path with a backslash, as in {run}: choose another --run")
    return f"--output={job_log(Path(str(run.absolute()).replace('%', '%%')), role, '%j')}"


def _quoted(word: str) -> str:
    """One word of an #SBATCH line. sbatch reads quotes as a shell does, but a backslash escapes even inside them."""
    if "\n" in word or "\r" in word:
        raise InputError(f"a job script cannot hold a line break in one of its options: {word!r}")
    return shlex.quote(word).replace("\\", "\\\\")


def _joined(*paragraphs: str) -> str:
    return "\n\n".join(filter(None, paragraphs)) + "\n"
