"""The mathematics stands alone: it imports nothing of clusters, files or the study."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "pmor_dist"
MATHEMATICS = ["rational", "matching", "interpolation", "surrogate"]
INFRASTRUCTURE = {"dask", "dask_jobqueue", "distributed", "mpi4py", "pydantic", "zarr"}


def imports_of(path):
    """Every module that a file names, also inside its functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MATHEMATICS)
def test_mathematics_imports_no_infrastructure(folder):
    files = list((PACKAGE / folder).rglob("*.py"))
    assert files
    for path in files:
        for name in imports_of(path):
            top, inner, *_ = [*name.split("."), ""]
            assert top not in INFRASTRUCTURE, f"{path} imports {name}"
            assert top != "pmor_dist" or inner in [*MATHEMATICS, "arrays", "errors"], f"{path} imports {name}"
