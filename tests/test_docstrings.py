"""The public interface is documented in NumPy's style, and its examples run. They share the run of `train`'s."""

import contextlib
import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pmor_dist

PUBLIC = {name: getattr(pmor_dist, name) for name in pmor_dist.__all__} | {
    f"Surrogate.{name}": method
    for name, method in inspect.getmembers(pmor_dist.Surrogate, inspect.isfunction)
    if name == "__call__" or not name.startswith("_")
}


def run_examples(name, folder, namespace):
    """The namespace after the examples."""
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), namespace, name, None, 0)
    assert test.examples
    report = []
    with contextlib.chdir(folder):
        result = doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
    assert not result.failed, "".join(report)
    return test.globs


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, modules = tmp_path_factory.mktemp("examples"), {"__name__": "__main__", "np": np, "pmor_dist": pmor_dist}
    plt.switch_backend("agg")
    yield folder, modules | {"study": run_examples("train", folder, modules)["study"]}
    plt.close("all")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, trained):
    run_examples(name, *trained)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_each_parameter_and_the_result_are_described(name):
    text = inspect.getdoc(PUBLIC[name])
    parameters = [parameter for parameter in inspect.signature(PUBLIC[name]).parameters if parameter != "self"]
    assert re.findall(r"^(\w+) : ", text, re.M) == parameters
    assert "\nReturns\n-------\n" in text
