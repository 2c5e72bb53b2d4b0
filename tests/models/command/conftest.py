import sys
from contextlib import ExitStack, closing

import pytest

from pmor_dist.models.build import build_model
from pmor_dist.study import Study


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "mon étude").mkdir()
    return folder


@pytest.fixture
def model(folder):
    """The model of a study in GHz with the parameter a. `script` is the text of solver.py, the default program."""

    def model(script=None, *, frequency=(), **keys):
        if script is not None:
            (folder / "solver.py").write_text(script, encoding="utf-8")
        keys.setdefault("command", [sys.executable, "solver.py", "{request}", "{reply}"])
        band = {"band": [1, 4], "unit": "GHz", **dict(frequency)}
        return build_model(
            Study(model={"kind": "command", **keys}, parameters={"a": [0, 1]}, frequency=band, folder=folder)
        )

    return model


@pytest.fixture
def solver(model):
    with ExitStack() as solvers:
        yield lambda *script, **keys: solvers.enter_context(closing(model(*script, **keys).open()))
