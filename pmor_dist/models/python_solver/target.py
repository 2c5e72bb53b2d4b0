"""The user's function in a form that travels to a worker, and how it is loaded there."""

import functools
import importlib.util
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from pmor_dist.models.fingerprint import Files, digest
from pmor_dist.models.python_solver.sources import NEVER_THE_USERS, Sources, check_defines
from pmor_dist.text.names import find_file

_loaded_with: dict[str, Files] = {}
"""For each of the user's modules in this process, the files as they were when it was imported."""


@dataclass(frozen=True)
class Target:
    """`place` is a file, a module's name or a pickle. `identity` tells it from others with the same `files`.

    `indirect` names the digests of a callable's files that it reaches only indirectly.
    """

    place: Path | str | bytes
    name: str
    identity: str
    sources: tuple[Sources, ...]
    files: Files
    libraries: frozenset[str]
    indirect: frozenset[str] = frozenset()

    @classmethod
    def named(cls, text: str, folder: Path) -> Self:
        """From "file.py:function" or "package.module:function"."""
        source, _, name = text.rpartition(":")
        place: Path | str
        if source.lower().endswith(".py") or not all(part.isidentifier() for part in source.split(".")):
            place = path = find_file(folder, source)
            sources = Sources.of_file(path)
        else:
            place, sources = source, Sources.of_module(source, folder)
            path = sources.files[source]
        check_defines(path, name.partition(".")[0])
        identity = digest(path.relative_to(sources.root).as_posix(), name)
        return cls(place, name, identity, (sources,), Files.of(sources.by_file_name()), sources.libraries)

    @classmethod
    def of(cls, function: Callable[..., Any], folder: Path) -> Self:
        """A copy of the function as it is now, with the data that it uses."""
        from pmor_dist.models.python_solver.identity import ObjectDigest
        from pmor_dist.models.python_solver.pickling import pickled
        from pmor_dist.models.python_solver.reassigned import refuse_reassigned

        identity = ObjectDigest(function, folder)
        by_module = {module: Sources.of_own(module) for module in sorted(identity.own)}
        sources = tuple(by_module.values())
        refuse_reassigned({name: path for each in sources for name, path in each.files.items()}, identity.names)
        files = Files.of({name: path for each in sources for name, path in each.by_file_name().items()})
        libraries = frozenset(identity.libraries).union(*(each.libraries for each in sources))
        name = getattr(function, "__name__", type(function).__name__)
        direct = {file for module in identity.direct for file in by_module[module].by_file_name()}
        indirect = frozenset(Files(tuple(entry for entry in files.entries if entry[0] not in direct)).digests())
        return cls(pickled(function, identity.unreachable), name, identity.digest, sources, files, libraries, indirect)

    def load(self) -> Any:
        """Runs the user's code."""
        self.files.verify()
        for sources in self.sources:
            if sources.local or str(sources.root) not in sys.path:
                sys.path[:] = dict.fromkeys([str(sources.root), *sys.path])
            for module, path in sources.files.items():
                _drop_stale_bytecode(path)
                # A worker that outlives a run may hold an earlier version, or another study's module of this name.
                # A pickle's modules are left as they are at first sight, as they may be the caller's own.
                if _loaded_with.get(module, self.files if isinstance(self.place, bytes) else None) != self.files:
                    _forget(module)
                _loaded_with[module] = self.files
        importlib.invalidate_caches()
        if isinstance(self.place, bytes):
            return pickle.loads(self.place)
        owner = _run(self.place) if isinstance(self.place, Path) else importlib.import_module(self.place)
        return functools.reduce(getattr, self.name.split("."), owner)


def _forget(module: str) -> None:
    if module in sys.modules and module.partition(".")[0] not in NEVER_THE_USERS:
        del sys.modules[module]
        package, _, name = module.rpartition(".")
        with suppress(KeyError, AttributeError):
            delattr(sys.modules[package], name)


def _drop_stale_bytecode(path: Path) -> None:
    """Python would trust it after an edit that kept the file's size and, to the second, its time."""
    with suppress(OSError):
        if path.stat().st_ctime_ns > (cached := Path(importlib.util.cache_from_source(path))).stat().st_mtime_ns:
            cached.unlink()


def _run(path: Path) -> ModuleType:
    """The file as a module whose name no other has. Cached bytecode, which goes by the file's time, is not used."""
    module = ModuleType(f"pmor_dist_solver_{digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module
