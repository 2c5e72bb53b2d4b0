"""Imports run one way through the folders, as docs/architecture.md says, and the mathematics stands alone."""

import ast
import importlib.util
import re
from pathlib import Path
from typing import get_args

import pytest

from pmor_dist.methods.table import METHODS, method_named
from pmor_dist.study.schema import TrainingSettings

PACKAGE = Path(__file__).parent.parent / "pmor_dist"
INFRASTRUCTURE = {"dask", "dask_jobqueue", "distributed", "mpi4py", "pydantic", "zarr"}
MATHEMATICS = ["numerics", "surrogate"]

# Each may import from those before it in its list, and never from those after.
ORDERS = {
    "": [
        *["arrays", "errors", "phrases", "release", *MATHEMATICS, "text", "examples", "study", "methods"],
        *["models", "store", "cluster", "training", "export", "report", "cli"],
    ],
    "numerics": ["band", "box", "differences", "importance", "interpolation", "rational", "measure"],
    "methods": [
        *["jobs", "protocol", "calibration", "weak_spots", "check", "misfit", "sweep_fit", "sweeps", "on_band"],
        *["failures", "data_verdict", "staged_check"],
        *["classic", "tracked", "joint", "auto", "validation", "sweep_validation", "table"],
        *["outlook", "diagnosis"],
    ],
    "training": ["coordinator", "threads", "tasks", "dispatch", "calls"],
    "store": [
        *["files", "objects", "solves"],
        *["owner", "lock", "run", "warm_start", "surrogates", "status", "archive", "loading"],
    ],
}
# Workers are forked from a process that has loaded the tasks' code. It uses nothing of it, and does without.
WARM_UP = (PACKAGE / "cluster/worker.py", "pmor_dist.training.tasks.plugin")
MODULE_IN_TEXT = re.compile(r"pmor_dist(\.\w+)+")


def imports_in(place):
    """Each file of a module or a folder with each name that it imports, also inside its functions or by a string."""
    files = list(place.rglob("*.py")) or [place.with_suffix(".py")]
    for path in files:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Constant) and MODULE_IN_TEXT.fullmatch(str(node.value)):
                yield path, node.value


def imports_from(place, forbidden):
    prefixes = tuple(f"{module}." for module in forbidden)
    found = [(path, name) for path, name in imports_in(place) if f"{name}.".startswith(prefixes)]
    return [f"{path} imports {name}" for path, name in found if (path, name) != WARM_UP]


@pytest.mark.parametrize(("folder", "order"), ORDERS.items(), ids=[folder or "package" for folder in ORDERS])
def test_imports_run_one_way(folder, order):
    home = PACKAGE / folder
    present = {path.relative_to(home).parts[0].removesuffix(".py") for path in home.rglob("*.py")}
    assert present - {"__init__", "__main__"} == set(order)
    package = ".".join(filter(None, ["pmor_dist", folder]))
    for index, name in enumerate(order):
        assert imports_from(home / name, [f"{package}.{later}" for later in order[index + 1 :]]) == []


@pytest.mark.parametrize("folder", MATHEMATICS)
def test_mathematics_imports_no_infrastructure(folder):
    assert imports_from(PACKAGE / folder, INFRASTRUCTURE) == []


@pytest.mark.parametrize("place", ["methods", "training/coordinator"])
def test_methods_know_no_solver_store_cluster_or_clock(place):
    forbidden = [*INFRASTRUCTURE, "time", "threading", "pmor_dist.models", "pmor_dist.store", "pmor_dist.cluster"]
    assert imports_from(PACKAGE / place, forbidden) == []


def test_the_machinery_finds_methods_through_the_table_alone():
    assert imports_from(PACKAGE / "training", METHODS.values()) == []
    assert set(METHODS) == set(get_args(TrainingSettings.model_fields["method"].annotation))
    assert all(callable(method_named(name).start) for name in METHODS)
    with pytest.raises(KeyError):
        method_named("trakced")


def test_a_module_that_is_named_in_a_string_is_seen_and_exists(tmp_path):
    (tmp_path / "lazy.py").write_text('import importlib\nimportlib.import_module("pmor_dist.cli.train")')
    assert imports_from(tmp_path, ["pmor_dist.cli"])
    named = {name for _, name in imports_in(PACKAGE / "methods" / "table") if name in METHODS.values()}
    assert named == set(METHODS.values())
    assert all(map(importlib.util.find_spec, named))
