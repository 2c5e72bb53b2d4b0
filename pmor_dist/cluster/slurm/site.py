"""What a job asks for: the study's keys; below them sbatch's variables; below those the site's jobqueue.yaml."""

import os
import shlex
import sys
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import dask.config
from dask.utils import parse_bytes
from dask_jobqueue.slurm import slurm_format_bytes_ceil
from pydantic import ValidationError

from pmor_dist.errors import InputError
from pmor_dist.study.cluster import ClusterSettings, megabytes
from pmor_dist.text.options import option_value, without_option

# The options of sbatch that say the same as a key, and the variables that do.
_OPTIONS = {
    "queue": ("-p", "--partition"),
    "account": ("-A", "--account"),
    "walltime": ("-t", "--time"),
    "memory": ("--mem", "--mem-per-cpu", "--mem-per-gpu"),
    "cores": ("-c", "--cpus-per-task"),
}
_VARIABLES = {"queue": "SBATCH_PARTITION", "account": "SBATCH_ACCOUNT", "walltime": "SBATCH_TIMELIMIT"}
# Our keys, with their names in the file. A second name is a former one, which dask-jobqueue still reads.
_IN_THE_FILE = {
    "queue": ("queue",),
    "account": ("account", "project"),
    "walltime": ("walltime",),
    "interface": ("interface",),
    "prologue": ("job-script-prologue", "env-extra"),
    "shebang": ("shebang",),
    "job_extra_directives": ("job-extra-directives", "job-extra"),
    "job_directives_skip": ("job-directives-skip", "header-skip"),
}
_NO_LIMIT = "365-00:00:00"
_NODE_CORES = 16  # a file with fewer describes a job that somebody has sized, as hardly a node is so small
_LEAST_SHARE = 2048  # megabytes: a worker's interpreter and Dask alone take a tenth of that
_COORDINATORS_SHARE = 8192  # the largest fit of `joint` holds a dozen matrices of 256 MB


class JobSettings(ClusterSettings):
    """[cluster] with the site's defaults filled in, and with those of them that no key of ours can express.

    The site's memory is that of a job, not of a worker, or that of a whole node if there are `site_cores`. Its
    directives come before ours, where the study's come after. `python` is shell code, as it is in dask-jobqueue.
    """

    site_memory: str | None = None
    site_cores: int | None = None
    site_directives: tuple[str, ...] = ()
    python: str = ""

    def site_memory_for(self, cores: int, *, coordinates: bool) -> str | None:
        """For a job with so many cores on a node: memory × cores / site_cores, with a floor, and at most all."""
        if not (self.site_memory and self.site_cores):
            return self.site_memory
        whole = megabytes(self.site_memory)
        share = max(whole * cores // self.site_cores, _COORDINATORS_SHARE if coordinates else _LEAST_SHARE)
        return f"{share}M" if share < whole else self.site_memory


def with_site_defaults(study: ClusterSettings) -> JobSettings:
    stated = study.model_dump(exclude_unset=True, exclude_none=True)
    stated |= stated.pop("jobqueue", {})
    above = {key: os.environ[name] for key, name in _VARIABLES.items() if os.environ.get(name)}
    origins = {key: f"the variable {_VARIABLES[key]}" for key in above}
    above |= stated
    values = {key: value for key, names in _IN_THE_FILE.items() if (value := _configured(*names))} | above
    if "interface" not in stated and (interface := _configured("scheduler-options.interface")):
        values.setdefault("coordinator_interface", interface)
    if "walltime" in values and "walltime" not in stated:
        values["walltime"] = _as_walltime(values["walltime"])
    settings = _validated(values, origins)

    directives = settings.jobqueue.job_extra_directives
    filled: dict[str, Any] = {"python": _python(study), **({} if study.memory else _memory())}
    if "job_extra_directives" not in stated:
        outranked = [name for key in above.keys() & _OPTIONS.keys() for name in _OPTIONS[key]]
        outranked += ["-J", "--job-name"]  # our jobs are found by their names
        directives = tuple(filter(None, (shlex.join(without_option(shlex.split(d), *outranked)) for d in directives)))
        filled["site_directives"] = directives
        filled["jobqueue"] = settings.jobqueue.model_copy(update={"job_extra_directives": ()})
    words = shlex.split(" ".join(directives))
    for key in _VARIABLES:  # so that the pool and the messages go by what SLURM is told
        if value := option_value(words, *_OPTIONS[key]):
            value = _as_walltime(value) if key == "walltime" else value
            filled[key] = getattr(_validated({key: value}, {key: "job_extra_directives"}), key)
    if any(option_value(words, name) for name in _OPTIONS["memory"]):
        filled["site_memory"] = None
    return settings.model_copy(update=filled)


def sbatch_variables() -> dict[str, str]:
    """Those that are set, of the variables that stand for a key."""
    return {name: os.environ[name] for name in _VARIABLES.values() if os.environ.get(name)}


def _configured(*names: str) -> Any:
    return next(filter(None, map(_value_of, names)), None)


def _value_of(name: str) -> Any:
    key = f"jobqueue.slurm.{name}"
    value = dask.config.get(key, None)
    if name == "walltime":  # the library's own half hour is not the site's word
        packaged = dask.config.collect([str(files("dask_jobqueue"))], env={})
        if value == dask.config.get(key, None, config=packaged):
            return dask.config.get(key, None, config=dask.config.collect())
    return value


def _as_walltime(value: Any) -> Any:
    if isinstance(value, int) and value >= 3600 and value % 60 == 0:
        raise InputError(
            f"jobqueue.yaml: put the walltime in quotes. YAML has read it as the number {value}, "
            "which SLURM would take for minutes"
        )
    return _NO_LIMIT if str(value).lower() in ("0", "-1", "infinite", "unlimited") else value


def _validated(values: Mapping[str, Any], origins: Mapping[str, str]) -> JobSettings:
    outer = {key: value for key, value in values.items() if key in ClusterSettings.model_fields}
    inner = {key: value for key, value in values.items() if key not in outer}
    try:
        return JobSettings.model_validate(outer | {"jobqueue": inner})
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(next(part for part in fault["loc"] if part != "jobqueue"))
        origin = origins.get(key) or f"jobqueue.yaml: jobqueue.slurm.{_IN_THE_FILE.get(key, (key,))[0]}"
        raise InputError(f"{origin}: {fault['msg'].removeprefix('Value error, ')}") from None


def _python(study: ClusterSettings) -> str:
    if study.jobqueue.python:
        return shlex.join(shlex.split(study.jobqueue.python))
    return str(_configured("python") or shlex.quote(sys.executable))


def _memory() -> dict[str, Any]:
    if (exact := _value_of("job-mem")) is not None:
        return {"site_memory": str(exact)}
    if not (amount := _configured("memory")):
        return {}
    try:
        memory = str(slurm_format_bytes_ceil(parse_bytes(amount)))
    except (ValueError, AttributeError):
        raise InputError(f"jobqueue.yaml: jobqueue.slurm.memory: {amount!r} is not an amount of memory") from None
    cores = _configured("cores") or 1
    if not str(cores).isdecimal():
        raise InputError(f"jobqueue.yaml: jobqueue.slurm.cores: {cores!r} is not a number of cores")
    is_node = int(cores) >= _NODE_CORES and parse_bytes(amount) > _LEAST_SHARE * 1024**2
    return {"site_memory": memory, "site_cores": int(cores) if is_node else None}
