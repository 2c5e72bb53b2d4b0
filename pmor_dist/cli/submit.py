"""`pmor-dist submit`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

import click

from pmor_dist.cli import options
from pmor_dist.cli.words import command_line, print_rows
from pmor_dist.errors import PmorError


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
    from pmor_dist.cluster.slurm.scripts import coordinator_script
    from pmor_dist.study import load_study
    from pmor_dist.training.calls.preparation import prepare

    study = load_study(study_file, overrides)
    with redirect_stdout(sys.stderr):  # reading the model may run the user's code
        run = prepare(study, run, same_model=same_model).run
    arguments = [str(Path(study.path or study_file).absolute()), f"--run={run.absolute()}"]
    arguments += [f"--set={override}" for override in overrides]
    arguments += ["--same-model"] * same_model + ["--retry-failed"] * retry_failed
    script = coordinator_script(study.cluster, sizes_of(study, workers), run, arguments)
    if not dry_run:
        _tell(_submit(script, run), run, as_json)
    elif as_json:
        options.print_json({"script": script})
    else:
        click.echo(script, nl=False)


def _submit(script: str, run: Path) -> str:
    from pmor_dist.cluster import with_job_state
    from pmor_dist.cluster.logs import make_log_folder
    from pmor_dist.cluster.slurm.commands import require, sbatch
    from pmor_dist.store import create_run, mark_queued, read_status, refuse_if_live
    from pmor_dist.store.run import is_unused

    require("sbatch")
    if not is_unused(run):
        refuse_if_live(run)
        if (status := with_job_state(read_status(run), run))["state"] == "queued":
            job = status["job_id"]
            raise PmorError(f"{run} is already submitted: {status['reason']}. To replace it, first run: scancel {job}")
    make_log_folder(run)  # SLURM makes no folder for a log, and fails the job without a word
    job = sbatch(script)
    mark_queued(create_run(run), job)
    return job


def _tell(job: str, run: Path, as_json: bool) -> None:
    from pmor_dist.cluster.logs import job_log
    from pmor_dist.store import read_status

    log = str(job_log(run, "coordinator", job))
    if as_json:
        options.print_json(read_status(run) | {"job_id": job, "run": str(run.absolute()), "log": log})
        return
    click.echo(f"Submitted job {job}.")
    print_rows([("follow it", command_line("status", run)), ("its log", log), ("stop it", f"scancel {job}")])
