"""The page, as `pmor-dist report` writes it and as a reader works it in Chromium."""

import base64
import csv
import io
import re
from dataclasses import replace

import numpy as np
import pytest

from pmor_dist.numerics.band import Band
from pmor_dist.report import response_grid
from pmor_dist.store import create_run
from tests.support.handmade import fixed_response, oscillators, with_summary

pytestmark = pytest.mark.browser


def test_sliders_move_a_bode_plot_that_is_the_surrogate(reader):
    surrogate = oscillators()
    reader.open(surrogate)
    assert reader.texts("#verdict")[0].startswith("This surrogate can be trusted to 1\xa0%")
    assert reader.point == [2, 2]
    reader.check_curves(surrogate)
    reader.press(0, "HOME", "RIGHT")
    assert 1 < reader.point[0] < 1.2
    reader.check_curves(surrogate)
    reader.press(1, "END", "LEFT")
    assert reader.point[0] < 1.3 and 3 < reader.point[1] < 4
    reader.all("#entries button")[5].click()
    reader.check_curves(surrogate, "out 2, in 3", (1, 2))
    reader.all("#reset")[0].click()
    assert reader.point == [2, 2]


@pytest.mark.parametrize(
    "band", [Band(1e-2, 1e2, "GHz", log=True, relative_offset=0.005), Band(10, 50, "none", offset=0.2)], ids=repr
)
def test_without_damping_the_curves_lie_at_the_offset(reader, band):
    surrogate = oscillators(band=band, names=["a"], damping=0, real=False)
    reader.open(surrogate)
    reader.press(0, "END")
    reader.check_curves(surrogate)
    assert "at an offset of" in reader.texts("#bode figcaption")[0]


def test_pointing_reads_values_and_dragging_zooms(reader):
    surrogate = oscillators(names=())
    reader.open(surrogate)
    assert not reader.all("#parameters")[0].is_displayed()
    reader.mouse("#magnitude", 40).perform()
    f = float(reader.texts("#readout b")[0].removesuffix(" MHz"))
    decibels = float(re.search(r"out 1, in 1: (\S+) dB", reader.texts("#readout")[0])[1])
    assert decibels == pytest.approx(20 * np.log10(abs(surrogate(f)[0, 0, 0])), abs=0.02)
    reader.mouse("#magnitude", 40).click_and_hold().move_by_offset(80, 0).release().perform()
    shown = reader.curve("magnitude", "out 1, in 1")[0]
    assert shown[0] == pytest.approx(f, abs=0.02) and shown[-1] < f + 1
    reader.check_curves(surrogate)
    reader.all("#unzoom")[0].click()
    assert reader.curve("magnitude", "out 1, in 1")[0][-1] == pytest.approx(9, abs=1e-3)


def test_the_map_is_brightest_on_the_resonance_and_sets_the_sliders(reader):
    image_module = pytest.importorskip("PIL.Image")
    surrogate = oscillators((1, 1), modes=1, damping=1e-4)
    reader.open(surrogate)
    reader.all("#along option")[1].click()
    picture = base64.b64decode(reader.all("#map image")[0].get_dom_attribute("href").partition(",")[2])
    green = np.asarray(image_module.open(io.BytesIO(picture)))[..., 1]
    for row, gap in [(0, 4), (-1, 1)]:
        resonance = surrogate.poles([2, gap]).imag.max() / (2e6 * np.pi)
        assert 1 + 8 * green[row].argmax() / green.shape[1] == pytest.approx(resonance, abs=0.025)
    reader.mouse("#map .plot", 0, -120).click().perform()
    assert reader.point[0] == 2 and reader.point[1] > 2.8


def test_of_many_parameters_the_latest_two_stay_moved(reader, monkeypatch):
    monkeypatch.setattr(response_grid, "_MOST_POINTS", 400)
    surrogate = oscillators(names=list("abcdef"))
    reader.open(surrogate)
    middle = reader.point
    for slider in (0, 5, 2):
        reader.press(slider, "HOME")
    assert reader.point == [middle[0], middle[1], 1, middle[3], middle[4], 1]
    reader.check_curves(surrogate)
    assert "Only 2 can leave the middle" in reader.texts("#parameters .caption")[0]
    assert reader.texts("#coverage .y-tick") == list("abcdef")


def test_it_shows_the_training(reader):
    surrogate = oscillators(names=["a"])
    synthetic = surrogate.record.synthetic.copy()
    synthetic[1, :2] = True
    reader.open(replace(surrogate, record=replace(surrogate.record, synthetic=synthetic)))
    for label, mark, count in [("synthetic", "ring", 2), ("found by solves", "dot", 10)]:
        assert reader.all(f'#poles .area .{mark}[data-label="{label}"]')[0].get_attribute("d").count("M") == count
    assert sum(mark.get_attribute("d").count("M") for mark in reader.all("#samples .area .dot")) == 3
    np.testing.assert_allclose(reader.curve("error", "estimate")[0], [12, 37], atol=0.01)
    assert "1 min 15 s on the clock" in reader.texts("#time figcaption")[0]


def test_names_and_messages_stay_text(reader):
    name = '</script><img src=x onerror="document.title=1"> $data &amp;'
    message = "Traceback\n<!--<script>\nValueError: <b>mesh</b>"
    surrogate = with_summary(
        oscillators(names=[name, "<i>"]),
        state="limit",
        reason="<u>spent</u>",
        notes=["<s>note</s>"],
        failed_samples=2,
        failures=[{"parameters": {name: 1.5, "<i>": gap}, "message": message} for gap in (1, 2)],
    )
    reader.open(surrogate, "<em>&")
    assert reader.all("img, u, s, em, summary b ~ b, pre *") == []
    assert reader.browser.title.startswith("<em>&.zip")
    assert reader.texts("#sliders span") == reader.texts("#along option") == [name, "<i>"]
    assert reader.texts("#failures summary") == ["2 × ValueError: <b>mesh</b>"]
    assert reader.texts("#failures pre") == [message] * 2
    assert "<u>spent</u>" in reader.texts("#verdict")[0]


@pytest.mark.parametrize("constant", [0, 1])
def test_a_response_that_is_a_constant(reader, constant):
    reader.open(fixed_response(Band(0, 2), [], np.zeros((0, 1, 1)), [[constant]]))
    assert "no resonances" in reader.texts("#plane figcaption")[0]


def test_a_run_without_a_surrogate_says_so(reader):
    reader.open_run(create_run(reader.folder / "empty.run"))
    assert reader.texts("#verdict")[0].startswith("There is no surrogate")
    assert not reader.all("#response")[0].is_displayed()


def test_the_shading_is_the_error_bar_and_the_table_lists_the_resonances(reader):
    surrogate = with_summary(oscillators(), error_estimate=0.05)
    reader.open(surrogate)
    reader.press(0, "END")
    f, edge = reader.curve("magnitude", "out 1, in 2 error")
    f, upper = np.clip(f[: len(f) // 2], 1, 9), edge[: len(f) // 2]
    size, bars = np.abs(surrogate(f, reader.point))[:, 0, 1], surrogate.error(f, reader.point)[:, 0, 1]
    assert upper == pytest.approx(20 * np.log10(size + bars), abs=0.6)
    table = surrogate.resonances(reader.point)
    shown = np.array([cell.split()[0] for cell in reader.texts("#peaks td")], float).reshape(-1, 4)
    assert shown[:, :3] == pytest.approx(np.c_[table["frequency"], table["Q"], 100 * table["damping"]], rel=0.01)
    assert shown[:, 3] == pytest.approx(20 * np.log10(table["height"]), abs=0.06)


def test_a_pinned_curve_stays_and_the_curves_are_saved(reader):
    surrogate = oscillators((1, 1), names=['=mass, "wet"'])
    reader.open(surrogate)
    pinned = reader.all("#magnitude .line")[0].get_attribute("d")
    reader.all("#pin")[0].click()
    reader.press(0, "END")
    assert [mark.get_attribute("d") for mark in reader.all("#magnitude .pinned")] == [pinned]
    reader.all("#pins button")[0].click()
    assert not reader.all("#magnitude .pinned")

    header, *rows = csv.reader(io.StringIO(reader.saved("#save")))
    assert header[:4] == ['\'=mass, "wet"', "frequency [MHz]", "out 1 [dB]", "out 1 [deg]"]
    mass, f, decibels, degrees, low, high = np.array([[cell or "-inf" for cell in row] for row in rows], float).T
    assert 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees)) == pytest.approx(
        surrogate(f, [3])[:, 0, 0], rel=1e-2
    )
    assert (mass == 3).all() and (low < decibels).all() and (decibels < high).all()


def test_equal_entries_both_show(reader):
    reader.open(fixed_response(Band(0, 2), [-0.1 + 1j], [[[1, 0.3], [0.3, 5]]], np.zeros((2, 2)), network="S"))
    dashed = [mark.get_attribute("data-label") for mark in reader.all('#magnitude .line[style*="dasharray"]')]
    assert dashed in (["S12"], ["S21"])
