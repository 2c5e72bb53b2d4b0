"""Constants of the user's modules that differ in this process from what their files say.

Workers import the files, so after `materials.gain = 10` in a script they would solve another model than the caller's.
"""

import ast
import functools
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pmor_dist.errors import InputError
from pmor_dist.models.python_solver.sources import syntax_tree

_INDIRECT = {"*", "exec", "globals", "setattr", "vars", "__dict__"}
"""With one of these names, a module may assign anything."""

_ever_written: defaultdict[tuple[Path, tuple[str, ...]], list[Any]] = defaultdict(list)
"""What each constant's file has said. A module with an earlier value was edited since, and then the file is meant."""


def refuse_reassigned(files: Mapping[str, Path], used: Collection[str]) -> None:
    """`files` are by module name. Only constants count that they read, or that are among the solver's `used` names.

    A constant is a literal that a module or its class assigns once, and that none of the files can change.
    """
    trees = {}
    for module, path in files.items():
        with suppress(SyntaxError, ValueError):  # a compiled module
            trees[module] = syntax_tree(path)
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    stores = Counter(_name(node) for node in nodes if not isinstance(getattr(node, "ctx", None), ast.Load))
    loads = Counter(_name(node) for node in nodes if isinstance(getattr(node, "ctx", None), ast.Load))
    lookups = Counter(_name(x.value) for x in nodes if isinstance(x, ast.Subscript) and isinstance(x.ctx, ast.Load))
    imports = Counter(node.name for node in nodes if isinstance(node, ast.alias) and not node.asname)
    if _INDIRECT & {*stores, *loads}:
        return
    for module, tree in trees.items():
        if module not in sys.modules:
            continue
        for path_to, written in _literals(tree.body, ()):
            name = path_to[-1]
            is_constant = stores[name] - imports[name] == 1 and (_is_frozen(written) or loads[name] == lookups[name])
            if is_constant and (loads[name] or name in used):
                now = functools.reduce(lambda owner, part: getattr(owner, part, written), path_to, sys.modules[module])
                known = _ever_written[files[module], path_to]
                known += [] if written in known else [written]
                if all(_differs(now, value) for value in known):
                    raise InputError(
                        f"{'.'.join([module, *path_to])} is {now!r} here, but the workers import {files[module]}, "
                        f"where it is {written!r}. If you edited that file, import it anew. Otherwise give the solver "
                        "the value as an argument, with functools.partial"
                    )


def _name(node: ast.AST) -> str | None:
    """The name that a node reads or binds."""
    if isinstance(node, ast.alias):
        return node.asname or node.name
    return getattr(node, "id", None) or getattr(node, "attr", None) or getattr(node, "name", None)


def _literals(body: list[ast.stmt], owners: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each assigned literal that is flat, with the names that lead to it."""
    for statement in body:
        match statement:
            # A decorator, a base or a metaclass may turn attributes into something else, as Enum does.
            case ast.ClassDef(name=name, body=inner, bases=[], keywords=[], decorator_list=[]):
                yield from _literals(inner, (*owners, name))
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=node)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as node)
            ):
                with suppress(ValueError, TypeError):
                    value = ast.literal_eval(node)
                    entries = (
                        value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
                    )
                    if all(map(_is_frozen, entries)):
                        yield (*owners, name), value


def _is_frozen(value: object) -> bool:
    return all(map(_is_frozen, value)) if isinstance(value, tuple) else not isinstance(value, dict | list | set)


def _differs(now: Any, written: Any) -> bool:
    try:
        return bool(now != written)
    except ValueError:  # an array has taken its place
        return True
