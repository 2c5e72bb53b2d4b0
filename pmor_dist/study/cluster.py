"""The [cluster] table: where the solves run."""

import re
import shlex
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pmor_dist.study.table import BadKeyError, Table

_MEGABYTES = {"m": 1, "g": 1024, "t": 1024**2}


def walltime_seconds(text: str) -> int:
    """A time as SLURM reads it: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    match = re.fullmatch(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})", text)
    if not match:
        raise ValueError(f'{text!r} is not a time as SLURM writes it, such as "04:00:00" or "2-00:00:00"')
    fields = [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(field * unit for field, unit in zip(fields, units, strict=False))


def megabytes(text: str) -> int:
    """An amount such as "16G" or "1.5 GiB". As in SLURM, each unit is 1024 of the one before."""
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) *([mgt])(?:i?b)?", text.strip().lower())
    if not match or (amount := round(float(match[1]) * _MEGABYTES[match[2]])) < 1:
        raise ValueError(f'{text!r} is not an amount of memory, such as "500MB" or "16GB"')
    return amount


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError(f"{text!r} must be one line of text, and not empty")
    return text


def _walltime(text: str) -> str:
    if walltime_seconds(text) < 60:
        raise ValueError(f"{text!r} is less than a minute; write it as hours:minutes:seconds")
    return text


def _memory(text: str) -> str:
    megabytes(text)
    return text


def _words(text: str) -> str:
    shlex.split(text)
    return text


def _directive(text: str) -> str:
    if not text.startswith("-"):
        raise ValueError(f'{text!r} is not an option of sbatch, such as "--qos=long"')
    return text


# Accounts and times are often bare numbers, and TOML reads 04:00:00 without quotes as a time of day.
_as_text = BeforeValidator(lambda value: value if isinstance(value, bool | float | list | dict | None) else str(value))
_as_lines = BeforeValidator(lambda value: value.splitlines() if isinstance(value, str) else value)
Line = Annotated[str, _as_text, AfterValidator(_one_line)]
Words = Annotated[Line, AfterValidator(_words)]
Count = Annotated[int, Field(ge=1, le=100_000, strict=True)]


class JobqueueSettings(Table):
    """[cluster.jobqueue]: passed on to dask-jobqueue, under its names."""

    job_extra_directives: Annotated[tuple[Annotated[Words, AfterValidator(_directive)], ...], _as_lines] = ()
    job_directives_skip: Annotated[tuple[Line, ...], _as_lines] = ()
    processes: Count = 1
    python: Words | None = None
    shebang: Annotated[Line, Field(pattern="^#!")] | None = None


class ClusterSettings(Table):
    kind: Literal["local", "slurm", "scheduler"] = "local"
    workers: Count | None = None
    cores: Count | None = None
    speculate: bool = False
    dashboard: bool = False
    address: Line | None = None
    queue: Line | None = None
    account: Line | None = None
    walltime: Annotated[Line, AfterValidator(_walltime)] = "01:00:00"
    coordinator_walltime: Annotated[Line, AfterValidator(_walltime)] | None = None
    memory: Annotated[Line, AfterValidator(_memory)] | None = None
    interface: Line | None = None
    coordinator_interface: Line | None = None
    prologue: Annotated[tuple[str, ...], _as_lines] = ()
    nodes: Count | None = None
    nodes_per_worker: Count | None = None
    requeues: Annotated[int, Field(ge=0, strict=True)] = 10
    jobqueue: JobqueueSettings = JobqueueSettings()

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.kind == "scheduler" and self.address is None:
            raise BadKeyError("address", "is needed with this kind: the scheduler's address, or its scheduler file")
        return self
