"""What identifies an object from a script or a notebook: its code and all the data that it can reach.

A pickle will not do: it holds file names, line numbers and the order of sets, which differ from run to run.
"""

import copyreg
import dis
import functools
import io
import os
import sys
from collections.abc import Iterator, MappingView
from contextlib import suppress
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from pmor_dist.models.fingerprint import digest
from pmor_dist.models.python_solver.pickling import CACHED_FUNCTION
from pmor_dist.models.python_solver.sources import is_importable, is_library, is_own

_PLAIN = (type(None), bool, int, float, complex, bytes, range, type(...))
_TRANSPARENT_PACKAGES = {"jax", "jaxlib", "joblib", "numba", "numpy"}
"""Their wrappers compile, cache or broadcast, and hold caches and random names that must not count."""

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
    installed top-level packages. `names` holds every global name and attribute that its code mentions. `direct`
    is `own` without the modules that are reached only by an import inside a function, or as `package.module`.
    """

    def __init__(self, value: Any, folder: Path) -> None:
        script = getattr(sys.modules.get("__main__"), "__file__", None)
        self._homes = [str(folder), *([str(Path(script).absolute().parent)] if script else [])]
        self.own: set[str] = set()
        self.unreachable: set[str] = set()
        self.libraries: set[str] = set()
        self.names: set[str] = set()
        self._packages: list[ModuleType] = []
        # The objects are kept, so that no other takes over their ids.
        self._seen: dict[int, tuple[Any, str]] = {}
        self._imported_inside: set[str] = set()
        self.digest = self._of(value)
        self.direct = frozenset(self.own)
        self.own |= self._imported_inside
        self._note_submodules()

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
            entries = np.asarray(value).tobytes()
            return [str(value.dtype), str(value.shape), entries, *self._subclass_parts(value)]
        if isinstance(value, set | frozenset):
            return sorted(map(self._of, value)) + self._subclass_parts(value)
        if isinstance(value, CodeType):
            self._note_imports(value)
        return [self._of(member) for member in self._members(value)]

    def _subclass_parts(self, value: Any) -> list[str]:
        """What a subclass adds to the entries of an array or a set. Of a library's, only a mask or a unit counts."""
        kind = type(value)
        if not self._is_imported(kind) or kind.__module__ in self.own:
            added = [kind, getattr(value, "__dict__", None)]
        elif np.ma.is_masked(value):
            added = [value.data, value.mask]
        else:
            added = [str(getattr(value, name)) for name in ("unit", "units") if hasattr(type(value), name)]
        return [self._of(part) for part in added]

    def _note_imports(self, code: CodeType) -> None:
        """List the modules that a function imports only when it runs."""
        self.names.update(code.co_names)
        module = ""
        for step in dis.get_instructions(code):
            module = step.argval if step.opname == "IMPORT_NAME" else module
            if module and step.opname in ("IMPORT_NAME", "IMPORT_FROM"):
                self.libraries.add(module.partition(".")[0])
                if is_own(name := module if step.opname == "IMPORT_NAME" else f"{module}.{step.argval}"):
                    self._imported_inside.add(name)

    def _note_submodules(self) -> None:
        """List those that the code reaches as `package.module`: the package itself need not import them."""
        while self._packages:
            package = self._packages.pop()
            for name in self.names & vars(package).keys():
                module = vars(package)[name]
                if isinstance(module, ModuleType) and module.__name__ == f"{package.__name__}.{name}":
                    self._by_name(module.__name__)
                    self._packages.append(module)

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
            if _is_nameless(value) or not self._by_name(value.__name__):
                return _attributes(vars(value), dunders=False)
            self._packages.append(value)
            return [value.__name__]
        if self._is_imported(value):
            return [value.__module__, value.__qualname__]
        if isinstance(value, type) and not self._is_imported(type(value)):  # a metaclass of the script's own
            return [*_contents(value), type(value)]
        return _contents(value)

    def _is_imported(self, value: Any) -> bool:
        """Whether it is a function or a class that a worker finds by its name."""
        name, module = getattr(value, "__qualname__", None), getattr(value, "__module__", None)
        if not (isinstance(name, str) and isinstance(module, str) and module in sys.modules):
            return False
        found: Any = sys.modules[module]
        for part in name.split("."):
            found = getattr(found, part, None)
        if not (self._by_name(module) and found is value):
            return False
        # An object that has only borrowed a function's name travels with its attributes as they are now.
        is_object = not isinstance(value, type | FunctionType) and "__wrapped__" in dir(value)
        return not (is_object and module in self.own) or _is_transparent(value)

    def _by_name(self, module: str) -> bool:
        file = getattr(sys.modules.get(module), "__file__", None)
        if module in self.own or module in self.unreachable or module in ("__main__", "__mp_main__"):
            return module in self.own
        is_in_memory = "." not in module and getattr(sys.modules.get(module), "__spec__", True) is None
        if is_library(module, file) if file else not is_in_memory:
            self.libraries.add(module.partition(".")[0])
            return True
        (self.own if is_importable(module) else self.unreachable).add(module)
        return module in self.own


def _is_nameless(module: ModuleType) -> bool:
    """Whether it was loaded from a path or made in memory, and not registered: no name leads to it."""
    name, file = module.__name__, getattr(module, "__file__", None)
    if sys.modules.get(name) is module:
        return False
    return not is_library(name, file) if file else "." not in name


def _is_transparent(wrapper: Any) -> bool:
    """Whether it is known to answer as the function that it wraps. Any other wrapper may have a gain of its own."""
    if isinstance(wrapper, np.vectorize) and set(wrapper.otypes or ()) - {"D"}:  # it casts the answer
        return False
    is_builtin = type(wrapper) in (CACHED_FUNCTION, staticmethod, classmethod)
    return is_builtin or _package_of(type(wrapper)) in _TRANSPARENT_PACKAGES


def _package_of(kind: type) -> str:
    return str(kind.__module__).partition(".")[0]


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
        case MappingView() if _package_of(type(value)) == "builtins":
            return list(value)  # type: ignore[call-overload, no-any-return]
        case memoryview():
            return [value.format, value.shape, value.tobytes()]
        case io.TextIOWrapper() if value not in (sys.stdin, sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, TypeError):  # cloudpickle sends the text of a file that is open to read
                return [Path(value.name).read_bytes(), value.tell()] if value.readable() else []
    names = dir(value)  # which also gives a partial function the `__dict__` that stored digests count on
    if _is_transparent(value) and (inner := [name for name in ("__wrapped__", "py_func") if name in names]):
        return [getattr(value, inner[0])]
    arguments = getattr(type(value), "_init_arguments", None)
    if isinstance(arguments, tuple) and "pymor" in map(_package_of, type(value).__mro__):  # without their caches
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
