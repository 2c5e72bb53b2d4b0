"""A solver's source files, found and read without running them: importing a solver may take long, or initialise MPI."""

import ast
import importlib.util
import symtable
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import FileFinder, ModuleSpec
from pathlib import Path
from pkgutil import get_importer
from typing import Self

from pmor_dist.errors import InputError
from pmor_dist.text.names import suggestion

NEVER_THE_USERS = {"pmor_dist", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Sources:
    """A module and those of the user's own that it imports, as files by module name, all below the folder `root`.

    `libraries` names the other top-level packages that they import. `local` is false for an installed package.
    """

    root: Path
    files: dict[str, Path]
    libraries: frozenset[str]
    local: bool

    @classmethod
    def of_file(cls, path: Path) -> Self:
        """Its neighbours count as the user's own."""
        return cls._followed(path.parent, {path.stem: path}, only=None)

    @classmethod
    def of_module(cls, name: str, folder: Path) -> Self:
        """A module in `folder` or an installed one. Only its own package counts as the user's own."""
        top = name.partition(".")[0]
        local = _spec_in(top, [str(folder)])
        spec = local if local and local.origin else _installed(top) or local
        places = [spec.origin] if spec and spec.has_location else spec and spec.submodule_search_locations
        for place in map(Path, map(str, places or ())):
            root = place.parent.parent if place.stem == "__init__" else place.parent
            if name in (found := _files_below(root, name)):
                return cls._followed(root, found, only=None if root == folder else top)
        raise InputError(f"there is no module {name!r}, in {folder} or installed. A file's name ends in .py")

    @classmethod
    def of_own(cls, name: str) -> Self:
        """A module of the user's on the search path. Its neighbours count too, whatever the working folder."""
        return cls.of_module(name, cls.of_module(name, Path.cwd()).root)

    @classmethod
    def _followed(cls, root: Path, files: dict[str, Path], only: str | None) -> Self:
        libraries, waiting = set(), list(files)
        while waiting:
            module = waiting.pop()
            for name in _imports(module, files[module]):
                top = name.partition(".")[0]
                found = _files_below(root, name) if only in (None, top) and top not in NEVER_THE_USERS else {}
                waiting += found.keys() - files.keys()
                files = found | files
                if not found:
                    libraries.add(top)
        return cls(root, dict(sorted(files.items())), frozenset(libraries), local=only is None)

    def by_file_name(self) -> dict[str, Path]:
        return {path.relative_to(self.root).as_posix(): path for path in self.files.values()}


def check_defines(path: Path, name: str) -> None:
    """Refuse a file that is not valid Python, or in which `name` cannot exist."""
    if path.suffix != ".py":
        return
    try:
        tree = syntax_tree(path)
        with warnings.catch_warnings(action="ignore"):
            table = symtable.symtable(importlib.util.decode_source(path.read_bytes()), str(path), "exec")
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not Python source: {error}") from None
    bound = [symbol.get_name() for symbol in table.get_symbols() if symbol.is_local()]
    indirect = {"__getattr__", "exec", "globals", "setattr"} & {*table.get_identifiers()} or any(
        isinstance(node, ast.Global) or (isinstance(node, ast.alias) and node.name == "*") for node in ast.walk(tree)
    )
    if name not in bound and not indirect:
        raise InputError(f"{path} defines no {name!r}. {suggestion(name, bound)}")


def is_importable(module: str) -> bool:
    """Whether another process with the same search path would find the module."""
    try:
        Sources.of_module(module, Path.cwd())
    except InputError:
        return False
    return True


def is_library(module: str, file: str) -> bool:
    return (
        module.partition(".")[0] == "pmor_dist"
        or not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
        or Path(file).is_relative_to(sysconfig.get_path("stdlib"))
    )


def is_own(module: str) -> bool:
    """Whether importing this name would run a file of the user's. Nothing is imported."""
    top = module.partition(".")[0]
    spec = None if top in NEVER_THE_USERS else _installed(top)
    places = [spec.origin] if spec and spec.has_location else spec and spec.submodule_search_locations
    return any(not is_library(top, str(place)) for place in places or ()) and is_importable(module)


def _installed(top: str) -> ModuleSpec | None:
    # Not importlib.util.find_spec, which also answers for modules that exist only in this process.
    return next(filter(None, (finder.find_spec(top, None) for finder in sys.meta_path)), None)


def _spec_in(name: str, folders: list[str]) -> ModuleSpec | None:
    for finder in filter(None, map(get_importer, folders)):
        if isinstance(finder, FileFinder):
            finder.invalidate_caches()
        if spec := finder.find_spec(name):
            return spec
    return None


def _files_below(root: Path, name: str) -> dict[str, Path]:
    """The files that importing a dotted name would run: those of its packages, and its own."""
    files, folders, parts = {}, [str(root)], name.split(".")
    for depth in range(len(parts)):
        if not (spec := _spec_in(".".join(parts[: depth + 1]), folders)):
            break
        if spec.origin:
            files[spec.name] = Path(spec.origin)
        folders = list(spec.submodule_search_locations or ())
    return files


def syntax_tree(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _imports(module: str, path: Path) -> Iterator[str]:
    """Every dotted name that the file may import, also inside its functions."""
    try:
        nodes = ast.walk(syntax_tree(path))
    except (SyntaxError, ValueError):  # a compiled module, or a file whose import will say what is wrong
        return
    package = module.split(".") if path.stem == "__init__" else module.split(".")[:-1]
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)
