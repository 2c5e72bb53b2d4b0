"""What identifies an object from a script or a notebook: its code and all the data that it can reach.

A pickle will not do: it holds file names, line numbers and the order of sets, which differ from run to run.
"""

import copyreg
import dis
import functools
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.models.fingerprint import digest
from pmor_dist.models.python_solver.sources import is_importable

_PLAIN = (type(None), bool, int, float, complex, bytes, range, type(...))
_CLASS_BOOKKEEPING = {
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
}


class ObjectDigest:
    """The `digest` of an object. What it takes from modules is not looked into, but those modules are listed.

    `own` holds the user's modules that a worker can import, `unreachable` those that it cannot, and `libraries` the
    installed top-level packages.
    """

    def __init__(self, value: Any, folder: Path) -> None:
        script = getattr(sys.modules.get("__main__"), "__file__", None)
        self._homes = [str(folder), *([str(Path(script).absolute().parent)] if script else [])]
        self.own: set[str] = set()
        self.unreachable: set[str] = set()
        self.libraries: set[str] = set()
        # The objects are kept, so that no other takes over their ids.
        self._seen: dict[int, tuple[Any, str]] = {}
        self.digest = self._of(value)

    def _of(self, value: Any) -> str:
        if type(value) is str or isinstance(value, PurePath):
            return digest(type(value).__name__, self._relative(str(value)))
        if type(value) in _PLAIN:
            return digest(hex(value) if type(value) is int else repr(value))
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            self._seen[id(value)] = value, digest(type(value).__name__, *self._parts(value))
        return self._seen[id(value)][1]

    def _relative(self, text: str) -> str:
        """A path in the study's or the script's folder, without that folder, which may be moved."""
        homes = (home for home in self._homes if text == home or text.startswith(home + os.sep))
        return next(("\0" + text.removeprefix(home) for home in homes), text)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), str(value.shape), value.tobytes()]
        if isinstance(value, set | frozenset):
            return sorted(map(self._of, value))
        return [self._of(member) for member in self._members(value)]

    def _members(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if sparse.issparse(value):
            matrix = sparse.coo_array(value, copy=True)
            matrix.sum_duplicates()
            return [matrix.shape, np.array(matrix.coords, dtype=np.int64), matrix.data]
        if isinstance(value, ModuleType):
            return [value.__name__] if self._by_name(value.__name__) else _attributes(vars(value), dunders=False)
        if self._is_imported(value):
            return [value.__module__, value.__qualname__]
        return _contents(value)

    def _is_imported(self, value: Any) -> bool:
        """Whether it is a function or a class that a worker finds by its name."""
        name, module = getattr(value, "__qualname__", None), getattr(value, "__module__", None)
        if not (isinstance(name, str) and isinstance(module, str) and module in sys.modules):
            return False
        found: Any = sys.modules[module]
        for part in name.split("."):
            found = getattr(found, part, None)
        return self._by_name(module) and found is value

    def _by_name(self, module: str) -> bool:
        file = getattr(sys.modules.get(module), "__file__", None)
        if module in self.own or module in self.unreachable or module in ("__main__", "__mp_main__"):
            return module in self.own
        if file is None or _is_library(module, file):
            self.libraries.add(module.partition(".")[0])
            return True
        (self.own if is_importable(module) else self.unreachable).add(module)
        return module in self.own


def _is_library(module: str, file: str) -> bool:
    return (
        module.partition(".")[0] == "pmor_dist"
        or not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
        or Path(file).is_relative_to(sysconfig.get_path("stdlib"))
    )


def _contents(value: Any) -> list[Any]:
    match value:
        case FunctionType():
            used = {name: value.__globals__[name] for name in _globals_in(value.__code__) if name in value.__globals__}
            return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, used, vars(value)]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        case CellType():
            return [] if value == CellType() else [value.cell_contents]
        case MethodType():
            return [value.__func__, value.__self__]
        case type():
            return [value.__name__, value.__bases__, *_attributes(vars(value), dunders=True)]
        case property():
            return [value.fget, value.fset]
        case functools.cached_property():
            return [value.func]
    if "__wrapped__" in dir(value):
        return [value.__wrapped__]
    if "py_func" in dir(value):  # compiled by Numba, which gives each function a random name
        return [value.py_func]
    if isinstance(arguments := getattr(type(value), "_init_arguments", None), tuple):  # pyMOR's, with their caches
        return [type(value), *(getattr(value, name, None) for name in arguments if name != "name")]
    try:
        reduced = copyreg.dispatch_table.get(type(value), lambda value: value.__reduce_ex__(4))(value)
    except Exception:  # such as a descriptor, which holds no data
        return []
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _attributes(namespace: Any, *, dunders: bool) -> list[Any]:
    names = (name for name in namespace if name not in _CLASS_BOOKKEEPING and (dunders or not name.startswith("__")))
    return [(name, namespace[name]) for name in sorted(names)]


def _globals_in(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_in(constant)
