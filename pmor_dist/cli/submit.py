"""`pmor-dist submit`."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pmor_dist.cli import options
from pmor_dist.cli.words import command_line, print_rows
from pmor_dist.errors import PmorError

if TYPE_CHECKING:
    from pmor_dist.cluster.slurm.batch_job import BatchJob
    from pmor_dist.cluster.slurm.commands import JobRecord

_OWN_WALL_TIME = "The coordinator {}. To choose its wall time, set cluster.coordinator_walltime."
_SHARED_WALL_TIME = (
    "The coordinator has only the workers' wall time, as no longer job was sure to start. If theirs wait that long "
    "({}) in the queue, nothing is solved. Set cluster.coordinator_walltime if your site allows more, or else run "
    "train on the login node."
)


@click.command("submit", short_help="Train a study as a SLURM job.")
@options.study_argument
@options.training_options
@click.option("--dry-run", is_flag=True, help="Print the job's script, and submit nothing.")
@options.json_option
def command(
    study_file: Path,
    run: Path | None,
    workers: int | None,
    overrides: tuple[str, ...],
    same_model: bool,
    retry_failed: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Check the study STUDY, submit a SLURM job that trains it, and return without solving anything.

    Near its wall time the job saves and requeues itself. The same command again goes on from the stored solves.
    """
    from pmor_dist.cluster.sizes import sizes_of
    from pmor_dist.cluster.slurm.coordinator_time import first_choice
    from pmor_dist.cluster.slurm.scripts import coordinator_job
    from pmor_dist.cluster.slurm.site import with_site_defaults
    from pmor_dist.study import load_study
    from pmor_dist.training.calls.preparation import prepare

    study = load_study(study_file, overrides)
    with redirect_stdout(sys.stderr):  # reading the model may run the user's code
        run = prepare(study, run, same_model=same_model).run
    arguments = [str(Path(study.path or study_file).absolute()), f"--run={run.absolute()}"]
    arguments += [f"--set={override}" for override in overrides]
    arguments += ["--same-model"] * same_model + ["--retry-failed"] * retry_failed
    settings = with_site_defaults(study.cluster)
    job_with = partial(coordinator_job, settings, sizes_of(study, workers), run, arguments)
    waits_for_workers = settings.kind == "slurm" and not settings.nodes
    wanted = first_choice(job_with(None)) if waits_for_workers and not settings.coordinator_walltime else None
    if dry_run:
        script = job_with(wanted).script
        note = _OWN_WALL_TIME.format(f"gets {wanted}, or less where the site has a limit")
        if as_json:
            options.print_json({"script": script})
        else:
            click.echo(script, nl=False)
    else:
        record, time = _submit(job_with, run, lengthen=bool(wanted))
        note = _OWN_WALL_TIME.format(f"has {time}") if time else _SHARED_WALL_TIME.format(settings.walltime)
        _tell(record, run, as_json)
    if wanted:
        click.echo(note, err=True)


def _submit(job_with: Callable[[str | None], "BatchJob"], run: Path, lengthen: bool) -> tuple["JobRecord", str | None]:
    """The job, and its wall time if that was lengthened."""
    from pmor_dist.cluster import with_job_state
    from pmor_dist.cluster.logs import make_log_folder
    from pmor_dist.cluster.slurm.commands import cancel_command, require
    from pmor_dist.cluster.slurm.coordinator_time import longer_times, submit_longest
    from pmor_dist.cluster.slurm.scripts import coordinator_name
    from pmor_dist.cluster.slurm.submissions import submit_once
    from pmor_dist.store import create_run, mark_queued, read_status, refuse_if_live
    from pmor_dist.store.run import is_unused

    def refusal(reason: str, job_id: str, cluster: str) -> PmorError:
        cancel = cancel_command(job_id, cluster)
        return PmorError(f"{run} is already submitted: {reason}. To replace it, first run: {cancel}")

    def refuse_if_waiting(earlier: "JobRecord") -> None:
        """The status misses a job whose `submit` was interrupted, and a requeued one while SLURM does not answer."""
        has_finished = earlier.id == status.get("job_id") and status["state"] != "interrupted"
        if not (earlier.is_over or has_finished):
            raise refusal(f"job {earlier.id} is {earlier}", earlier.id, earlier.cluster)

    require("sbatch")
    status: dict[str, Any] = {}
    if not is_unused(run):
        refuse_if_live(run)
        if (status := with_job_state(read_status(run), run))["state"] == "queued":
            raise refusal(status["reason"], status["job_id"], status.get("job_cluster", ""))
    make_log_folder(run)  # SLURM makes no folder for a log, and fails the job without a word
    submit = partial(submit_once, name=coordinator_name(run), examine=refuse_if_waiting)
    record, time = submit_longest(longer_times(job_with(None)) if lengthen else [], job_with, submit)
    mark_queued(create_run(run), record.id, record.cluster)
    return record, time


def _tell(job: "JobRecord", run: Path, as_json: bool) -> None:
    from pmor_dist.cluster.logs import job_log
    from pmor_dist.cluster.slurm.commands import cancel_command
    from pmor_dist.store import read_status

    log = str(job_log(run, "coordinator", job.id))
    if as_json:
        options.print_json(read_status(run) | {"job_id": job.id, "run": str(run.absolute()), "log": log})
        return
    click.echo(f"Submitted job {job.id}{f' on the cluster {job.cluster}' if job.cluster else ''}.")
    stop = cancel_command(job.id, job.cluster)
    print_rows([("follow it", command_line("status", run)), ("its log", log), ("stop it", stop)])
