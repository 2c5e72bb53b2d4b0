"""Short ways to a model and a solve, for the tests of full-order models."""

from contextlib import closing

from pmor_dist.models.build import build_model
from pmor_dist.study import Study


def model_of(model, parameters=None, *, keep_states=False, **tables):
    tables.setdefault("frequency", {"band": [0.5, 2], "unit": "rad/s"})
    return build_model(Study(model=model, parameters=parameters or {}, training={"keep_states": keep_states}, **tables))


def matrices_model(operator, parameters=None, *, keep_states=False, folder=".", **keys):
    """Keywords in capitals are matrices, and the others keys of [model]. The input is B unless given."""
    matrices = {name: keys.pop(name) for name in list(keys) if name[0].isupper()}
    model = {"kind": "matrices", "operator": operator, "input": "B", "matrices": matrices, **keys}
    return model_of(model, parameters, keep_states=keep_states, folder=folder)


def solved(model, s, **parameters):
    with closing(model.open()) as solver:
        return solver.solve([s], parameters)[0]
