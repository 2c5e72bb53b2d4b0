"""Imports run one way through the folders, as docs/architecture.md says, and the mathematics stands alone."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "pmor_dist"
INFRASTRUCTURE = {"dask", "dask_jobqueue", "distributed", "mpi4py", "pydantic", "zarr"}
MATHEMATICS = ["rational", "interpolation", "surrogate", "matching"]
METHODS = ["jobs", "method", "check", "coordinator", "classic", "tracked", "from_data", "validation"]

# Each may import from those before it in its list, and never from those after.
ORDERS = {
    "": [
        *["arrays", "errors", "phrases", *MATHEMATICS],
        *["text", "examples", "study", "models", "store", "cluster", "training", "export", "report", "cli"],
    ],
    "training": [*METHODS, "threads", "tasks", "dispatch", "calls"],
    "store": [
        *["files", "objects", "solves"],
        *["owner", "lock", "run", "heritage", "surrogates", "status", "archive", "loading"],
    ],
}


def imports_in(place):
    """Each file of a module or a folder with each name that it imports, also inside its functions."""
    files = list(place.rglob("*.py")) or [place.with_suffix(".py")]
    for path in files:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def imports_from(place, forbidden):
    prefixes = tuple(f"{module}." for module in forbidden)
    return [f"{path} imports {name}" for path, name in imports_in(place) if f"{name}.".startswith(prefixes)]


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


@pytest.mark.parametrize("name", METHODS)
def test_methods_know_no_solver_store_cluster_or_clock(name):
    forbidden = [*INFRASTRUCTURE, "time", "threading", "pmor_dist.models", "pmor_dist.store", "pmor_dist.cluster"]
    assert imports_from(PACKAGE / "training" / name, forbidden) == []
