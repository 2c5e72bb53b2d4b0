"""A run's solves as one labelled Zarr dataset, in the conventions that xarray reads."""

import re
import secrets
import shutil
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from pmor_dist.arrays import Array
from pmor_dist.errors import InputError, PmorError, SurrogateWarning
from pmor_dist.numerics.band import UNITS
from pmor_dist.phrases import counted
from pmor_dist.store.files.nodes import children, read_attributes
from pmor_dist.store.run import TRAININGS, refuse_url, run_attributes
from pmor_dist.store.solves.journal import SOLVES, Entry, Journal
from pmor_dist.store.surrogates import read_surrogate

_FORMAT = "pmor_dist solves"
_DIMENSIONS = ("solve", "output_index", "input_index")
_VALUES_IN_A_CHUNK = 2**18
"""4 MB: few files, and little memory."""

_UNFIT_FOR_A_FOLDER = re.compile(r'[/\\:*?"<>|\s]|^\.|^__')


def write_solves(run: Path, path: Path) -> int:
    """Write the dataset whole or not at all, and return the number of solves. Only an earlier one is replaced."""
    if run.is_file() and run.suffix != ".toml":
        raise InputError(f"{run} is not a run's folder. An exported surrogate holds no solves")
    names = run_attributes(run).get("parameters", [])
    _check_destination(path)
    jobs, target = _jobs_of(run), path.resolve()
    draft = target.with_name(f".pmor-{secrets.token_hex(6)}")
    try:
        count = _write(draft / "new", run, jobs, names)
        if target.exists():
            target.rename(draft / "old")
        (draft / "new").rename(target)
    except OSError as error:
        raise PmorError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return count


def _check_destination(path: Path) -> None:
    refuse_url(path)
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and not (path.is_dir() and (_is_export(path) or not any(path.iterdir()))):
        raise InputError(f"cannot write {path}: it exists, and is not an earlier export of solves")


def _is_export(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return zarr.open_group(path, mode="r").attrs.get("format") == _FORMAT
    return False


def _jobs_of(run: Path) -> list[tuple[str, Entry]]:
    """The keys and entries of the jobs with solves of the usual shape, in the order in which they began."""
    entries = ((key, Journal(run, key).entry()) for key in children(run / SOLVES))
    jobs = sorted(((key, entry) for key, entry in entries if entry and entry.solves), key=lambda job: job[1].started)
    if not jobs:
        raise PmorError(f"{run} holds no solves: its training has made none, or was of sweeps that existed already")
    shape = Counter(entry.shape for _, entry in jobs).most_common(1)[0][0]
    if others := sum(entry.solves for _, entry in jobs if entry.shape != shape):
        warnings.warn(
            f"left out {counted(others, 'solve')} of another shape than {shape}", SurrogateWarning, stacklevel=2
        )
    return [(key, entry) for key, entry in jobs if entry.shape == shape]


def _write(folder: Path, run: Path, jobs: list[tuple[str, Entry]], names: list[str]) -> int:
    root = zarr.create_group(folder, zarr_format=3, attributes={"format": _FORMAT})
    shape = jobs[0][1].shape or ()
    height = int(np.clip(_VALUES_IN_A_CHUNK // np.prod(shape), 1, sum(entry.solves for _, entry in jobs)))
    output = root.create_array(
        "output", shape=(0, *shape), chunks=(height, *shape), dtype="complex128", dimension_names=_DIMENSIONS
    )
    s, seconds, points, waiting = [], [], [], []
    for key, entry in jobs:
        for snapshot, taken in Journal(run, key).timed_snapshots():
            s.append(snapshot.s)
            seconds.append(taken)
            points.append(entry.point)
            waiting.append(snapshot.output)
            if len(waiting) == height:
                output.append(np.array(waiting))
                waiting = []
    if waiting:
        output.append(np.array(waiting))

    def along_solves(name: str, values: Array, **attributes: Any) -> str:
        """Its name in the dataset, where each is a folder: some file systems take L and l for one."""
        name = _UNFIT_FOR_A_FOLDER.sub("_", name)
        while name in _DIMENSIONS or (folder / name).exists():
            name += "_"
        root.create_array(name, data=values, dimension_names=_DIMENSIONS[:1], attributes=attributes)
        return name

    unit = _unit_of(run)
    labels = [
        along_solves("s", np.array(s), long_name="Laplace variable"),
        along_solves("frequency", (np.array(s) / UNITS[unit]).real, units="1" if unit == "none" else unit),
    ]
    along_solves("seconds", np.array(seconds), long_name="seconds that the solve took")
    labels += [
        along_solves(name, column, long_name=name) for name, column in zip(names, np.array(points).T, strict=True)
    ]
    output.attrs["coordinates"] = " ".join(labels)
    with warnings.catch_warnings(action="ignore"):  # not yet in Zarr's standard, but xarray warns without it
        zarr.consolidate_metadata(str(folder))
    return len(s)


def _unit_of(run: Path) -> str:
    """That of the surrogate's band or, while there is none, of the training that began last."""
    if saved := read_surrogate(run):
        return saved.surrogate.band.unit
    trainings = filter(None, (read_attributes(run / TRAININGS / name) for name in children(run / TRAININGS)))
    if (latest := max(trainings, key=lambda training: len(training["jobs"]), default=None)) is None:
        raise PmorError(f"{run} no longer says in which unit its frequencies are. Train again, which restores that")
    return str(latest["settings"]["band"]["unit"])
