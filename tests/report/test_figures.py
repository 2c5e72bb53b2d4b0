import io
import sys
from dataclasses import replace

import numpy as np
import pytest

import pmor_dist
from pmor_dist.report.figures import KINDS
from tests.support.handmade import oscillators, with_summary


@pytest.fixture(autouse=True)
def pyplot():
    module = pytest.importorskip("matplotlib.pyplot")
    module.switch_backend("agg")
    yield module
    module.close("all")


def drawn(figure, label):
    return np.vstack([line.get_xydata() for line in figure.axes[0].lines if line.get_label() == label]).T


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_drawn_whatever_the_names(kind):
    figure = pmor_dist.plot(oscillators(names=[r"$\oops$", "b", "c"]), kind)
    figure.savefig(io.BytesIO(), dpi=30)
    assert figure.axes[0].has_data()


def test_the_bode_plot_is_the_response_and_misses_no_peak():
    surrogate, point = oscillators(damping=1e-5), {"mass": 1.2, "gap": 3}
    figure = pmor_dist.plot(surrogate, "bode", point, entries=[(1, 2)])
    f, decibels = drawn(figure, "out 2, in 3")
    values = surrogate(f, point)[:, 1, 2]
    np.testing.assert_allclose(decibels, 20 * np.log10(np.abs(values)), atol=1e-6)
    np.testing.assert_allclose(np.exp(1j * np.radians(figure.axes[1].lines[0].get_ydata())), np.sign(values), atol=1e-6)
    tallest = np.abs(surrogate.residues(point)[:, 1, 2] / surrogate.poles(point).real).max()
    assert decibels.max() == pytest.approx(20 * np.log10(tallest), abs=0.01)


def test_paths_follow_the_poles_and_synthetic_ones_stand_apart():
    surrogate = oscillators()
    synthetic = surrogate.record.synthetic.copy()
    synthetic[2, 1] = True
    surrogate = replace(surrogate, record=replace(surrogate.record, synthetic=synthetic))
    figure = pmor_dist.plot(surrogate, "poles", along="gap")
    gap, f = drawn(figure, "surrogate")
    assert np.isnan(f).sum() == 4  # one unbroken path for each mode
    at_the_end = surrogate.poles({"mass": 2, "gap": 4}).imag[4:] / (2e6 * np.pi)
    np.testing.assert_allclose(np.sort(f[gap == 4]), at_the_end)
    np.testing.assert_allclose(drawn(figure, "synthetic"), [[4], [at_the_end[1]]])


def test_failed_and_suggested_points_are_shown_among_the_samples(pyplot):
    failures = [{"parameters": {"mass": 1.5, "gap": 3}, "message": ""}]
    surrogate = with_summary(oscillators(), failures=failures, suggested=[{"gap": 1.1, "mass": 2.5}])
    figure, ax = pyplot.subplots()
    assert pmor_dist.plot(surrogate, "samples", ax=ax) is figure
    assert drawn(figure, "solver failed").tolist() == [[1.5], [3]]
    assert drawn(figure, "suggested next").tolist() == [[2.5], [1.1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "bod"}, "Did you mean 'bode'"),
        ({"kind": "map"}, "needs a parameter"),
        ({"along": "gap"}, "unknown parameter"),
        ({"parameters": {"gap": 1}}, "unknown parameter"),
        ({"entries": [(2, 0)]}, "counted from 0"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(pmor_dist.InputError, match=message):
        pmor_dist.plot(oscillators(names=()), **arguments)


def test_without_matplotlib_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(pmor_dist.InputError, match=r"pip install .*\[plot\]"):
        pmor_dist.plot(oscillators())
