"""A run's folder: its format, and the identity of the model whose solves it holds."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from pmor_dist.errors import InputError
from pmor_dist.models.fingerprint import TIME_CONVENTION
from pmor_dist.store.files.nodes import METADATA, Json, children, group, read_attributes, read_node, write_node, writing
from pmor_dist.store.lock import CALLS
from pmor_dist.store.solves.journal import FITS, SOLVES
from pmor_dist.store.solves.ledger import count_solves

FORMAT = "pmor_dist"
VERSION = 1
SURROGATES, TRAININGS, VALIDATION = "surrogates", "trainings", "validation"

_NOT_A_SIGN_OF_OTHER_USE = {"logs", "lost+found"}
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.:-]+:[/\\]")
"""A path keeps one of the two slashes. A single letter before the colon is a drive."""


@dataclass(frozen=True)
class ModelIdentity:
    """What a solve depends on besides p and s: the parameters' names, and a digest of each part of the model.

    The first release did not find the parts in `indirect`: modules that a callable imports only when it runs.
    """

    parameters: tuple[str, ...]
    fingerprint: dict[str, str]
    indirect: frozenset[str] = frozenset()


def refuse_url(path: str | os.PathLike[str]) -> None:
    """As a path it would name a local folder such as `s3:`."""
    if scheme := _URL.match(os.fspath(path)):
        raise InputError(
            f"{scheme[0][:-1]}//… is a URL, but only files and folders on this machine or a mounted file system can "
            "be used. Work in a folder, and copy it to or from there"
        )


def check_format(attributes: Json, path: Path) -> None:
    if attributes.get("format") != FORMAT:
        raise InputError(f"{path} is neither a pmor_dist run nor an exported surrogate")
    version = attributes.get("format_version")
    if not isinstance(version, int) or version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release of pmor_dist reads up to version {VERSION}: "
            "install a newer one"
        )


def run_attributes(run: Path) -> Json:
    """The attributes of an existing run. The group of solves holds a second copy, as they cannot be computed again."""
    refuse_url(run)
    if not run.exists():
        raise InputError(f"{run} does not exist")
    if run.suffix == ".toml" and run.is_file():
        raise InputError(f"{run} is a study; give the folder of its run, such as {run.with_suffix('.run')}")
    attributes = read_attributes(run) or read_attributes(run / SOLVES)
    check_format(attributes, run)
    return attributes


def is_unused(run: Path) -> bool:
    """Whether a new run can be made at this path."""
    if not run.is_dir():
        return not run.exists()
    return all(entry.name.startswith(".") or entry.name in _NOT_A_SIGN_OF_OTHER_USE for entry in run.iterdir())


def create_run(path: str | os.PathLike[str]) -> Path:
    """Make a run's folder, unless it is one already. A folder that holds anything else is refused."""
    run = Path(path)
    if is_unused(run):
        with writing(run):
            run.mkdir(parents=True, exist_ok=True)
        attributes = {"format": FORMAT, "format_version": VERSION}
    else:
        attributes = _attributes_for_training(run)
    for folder, content in [(run, attributes), *((run / name, {}) for name in (CALLS, SURROGATES, TRAININGS))]:
        if read_node(folder) is None:
            write_node(folder, group(content), sync=folder == run)
    return run


def _attributes_for_training(run: Path) -> Json:
    if not (run / METADATA).exists() and not (run / SOLVES / METADATA).exists():
        raise InputError(f"{run} exists and is not a pmor_dist run: choose another folder with --run")
    return run_attributes(run)


def has_changed(run: Path, identity: ModelIdentity, *, same_model: bool) -> bool:
    """Whether the run was made for another model, yet is free for this one as it holds no solves.

    A run that holds another model's solves is refused, unless `same_model` vouches for the change.
    """
    stored = {} if is_unused(run) else _attributes_for_training(run)
    if "model" not in stored:
        return False
    names, before = tuple(stored["parameters"]), stored["model"]
    unknown = frozenset() if stored.get("follows_imports") else identity.indirect
    parts = dict.fromkeys([*before, *(part for part in identity.fingerprint if part not in unknown)])
    changes = [part for part in parts if before.get(part) != identity.fingerprint.get(part)]
    if names != identity.parameters:
        changes.append(f"the parameters (were {', '.join(names) or 'none'})")
    if not changes or not count_solves(run):
        return bool(changes)
    # Points are stored by position, so a renamed parameter can be vouched for, but not a moved or an added one.
    can_vouch = len(names) == len(identity.parameters) and all(
        old == new or old not in identity.parameters for old, new in zip(names, identity.parameters, strict=True)
    )
    can_vouch &= TIME_CONVENTION not in changes
    if same_model and can_vouch:
        return False
    advice = ", or train with --same-model if the change cannot alter any solve" if can_vouch else ""
    raise InputError(
        f"the model has changed since {run} was trained: {', '.join(changes)}. Its solves are kept but not used. "
        f"Undo the change or train into another folder with --run{advice}"
    )


def forget_model(run: Path) -> None:
    """Remove what a model that made no solves has left: its failures, and any surrogate fitted to its data."""
    for name in (SOLVES, FITS, TRAININGS, SURROGATES):
        for child in children(run / name):
            shutil.rmtree(run / name / child, ignore_errors=True)


def write_identity(run: Path, identity: ModelIdentity, study: Json | None) -> None:
    """Record the model, and where its study is. Only the holder of the lock may."""
    attributes = {
        "format": FORMAT,
        "format_version": VERSION,
        "parameters": list(identity.parameters),
        "model": identity.fingerprint,
        "follows_imports": True,
        "study": study,
    }
    for folder in (run, run / SOLVES):
        if read_attributes(folder) != attributes:
            write_node(folder, group(attributes), sync=True)


def study_file(run: Path) -> tuple[Path, list[str]] | None:
    """The file of the latest training's study and its overrides, if it has one that can still be found."""
    record = run_attributes(run).get("study") or {"paths": []}
    paths = (Path(os.path.normpath(run.resolve() / path)) for path in record["paths"])
    return next(((path, record["overrides"]) for path in paths if path.is_file()), None)
