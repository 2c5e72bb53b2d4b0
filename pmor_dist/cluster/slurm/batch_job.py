"""A job that dask-jobqueue writes, submits and cancels."""

import asyncio
import os
import re
import shlex
from collections.abc import Sequence
from typing import Any

from dask_jobqueue.slurm import SLURMJob

from pmor_dist.cluster.slurm.commands import JobRecord, SlurmBusyError, on_cluster, output_of
from pmor_dist.cluster.slurm.site import JobSettings
from pmor_dist.errors import InputError, PmorError
from pmor_dist.text.options import option_value

_DIRECTIVE = "#SBATCH "
_ACCEPTED = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$", re.MULTILINE)


class JobRefusedError(PmorError):
    """sbatch failed, and there is no job."""


class MissingJobIdError(PmorError):
    """sbatch succeeded and named no job, as a site's wrapper around it may."""


class BatchJob(SLURMJob):
    """It asks for tasks of `cores` cores, and runs `setup`, the prologue and `command`. It can be submitted many times.

    `memory` is for each node. Of the directives, the site's come first, then `options`, the study's, and
    `last_options`: sbatch goes by the last that it reads.
    """

    def __init__(
        self,
        settings: JobSettings,
        name: str,
        *,
        cores: int,
        memory: str | None,
        options: Sequence[str],
        last_options: Sequence[str] = (),
        setup: str,
        command: str,
    ) -> None:
        skipped = settings.jobqueue.job_directives_skip
        ours = [line for line in map(_quoted, options) if not any(skip in line for skip in skipped)]
        replaced = [f"{_DIRECTIVE}{option}" for option in ("-n ", "-e ", "-o ", *([] if memory else ["--mem="]))]
        super().__init__(  # type: ignore[no-untyped-call]
            job_name=_quoted(name),
            queue=settings.queue and _quoted(settings.queue),
            account=settings.account and _quoted(settings.account),
            walltime=settings.walltime,
            cores=cores,
            job_cpu=cores,
            processes=1,
            memory="1MiB",  # required, but only for the command that is replaced below
            job_mem=_quoted(memory or "0"),
            log_directory=os.curdir,  # or it would make the site's folder, which we do not use
            shebang=settings.jobqueue.shebang,
            job_extra_directives=[
                *map(_requoted, settings.site_directives),
                *ours,
                *map(_requoted, settings.jobqueue.job_extra_directives),
                *map(_quoted, last_options),
            ],
            job_directives_skip=[*replaced, *skipped],
            job_script_prologue=["\n" + setup, *settings.prologue],
        )
        self._command_template = "\n" + command
        directives = (line.removeprefix(_DIRECTIVE).replace("\\\\", "\\") for line in str(self.job_header).split("\n"))
        self._options = [word for directive in directives for word in shlex.split(directive)]
        # Variables such as SBATCH_ACCOUNT override a script's directives, but not the command line.
        self.submit_command = shlex.join(["sbatch", "--parsable", *self._options])
        self._cluster = ""

    @property
    def script(self) -> str:
        return str(self.job_script())  # type: ignore[no-untyped-call]

    @property
    def queue_name(self) -> str:
        """What squeue will call it."""
        return self.option("-J", "--job-name") or ""

    @property
    def clusters(self) -> set[str]:
        """The clusters among which sbatch is asked to choose. The empty name stands for this one."""
        named = self.option("-M", "--clusters", "--cluster")
        named = named or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
        return {"" if name == "all" else name for name in named.split(",")}

    def option(self, *names: str) -> str | None:
        """The value that sbatch goes by."""
        return option_value(self._options, *names)

    def submit(self) -> JobRecord:
        try:
            asyncio.run(self.start())  # type: ignore[no-untyped-call]
        except (SlurmBusyError, MissingJobIdError):
            raise
        except PmorError as error:
            raise JobRefusedError(str(error)) from None
        return JobRecord(str(self.job_id), "PENDING", name=self.queue_name, cluster=self._cluster)

    def cancel(self, job: JobRecord) -> None:
        command = shlex.join([self.cancel_command, *on_cluster(job.cluster)])
        asyncio.run(self._close_job(job.id, command))  # type: ignore[no-untyped-call]

    def _job_id_from_submit_output(self, out: str) -> str:
        """The library's takes the first digits, even of a site's greeting, and drops the cluster's name."""
        if not (found := _ACCEPTED.findall(out)):
            raise MissingJobIdError(f"sbatch gave no job id, but said: {out.strip() or 'nothing'}")
        job, self._cluster = found[-1]
        return str(job)

    @staticmethod
    async def _call(cmd: Sequence[str], **_: Any) -> str:
        """The library's has no time limit, and passes on the variables of the job that it runs in."""
        return output_of(*cmd)


def _requoted(directive: str) -> str:
    return " ".join(map(_quoted, shlex.split(directive)))


def _quoted(word: str) -> str:
    """One word of an #SBATCH line. sbatch reads quotes as a shell does, but a backslash escapes even inside them."""
    if "\n" in word or "\r" in word:
        raise InputError(f"a job script cannot hold a line break in one of its options: {word!r}")
    return shlex.quote(word).replace("\\", "\\\\")
