"""A reader of reports, at a real browser."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

from pmor_dist.cli.report import command
from pmor_dist.report import response_grid
from pmor_dist.store import write_archive
from tests.support.programs.browser import open_browser


@pytest.fixture(scope="module")
def browser():
    with open_browser() as opened:
        yield opened


class Reader:
    def __init__(self, browser, folder):
        self.browser, self.folder = browser, folder
        self.selenium = pytest.importorskip("selenium.webdriver")

    def open(self, surrogate, name="model"):
        write_archive(surrogate, self.folder / f"{name}.zip")
        self.open_run(self.folder / f"{name}.zip")

    def open_run(self, run):
        CliRunner().invoke(command, [str(run)], catch_exceptions=False)
        self.browser.get(run.with_suffix(".html").as_uri())

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent)"
        return self.browser.execute_script(script, selector)

    def press(self, slider, *keys):
        self.all("#sliders input")[slider].send_keys(*(getattr(self.selenium.Keys, key) for key in keys))

    def mouse(self, selector, x=0, y=0):
        element = self.all(selector)[0]
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        return self.selenium.ActionChains(self.browser, duration=0).move_to_element_with_offset(element, x, y)

    def saved(self, button):
        """The text of the file that the button saves."""
        from selenium.webdriver.support.wait import WebDriverWait

        folder = self.folder / "downloads"
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
        self.all(button)[0].click()
        (path,) = WebDriverWait(self.browser, 120, 0.05).until(lambda _: list(folder.glob("*.csv")))
        return path.read_text(encoding="utf-8-sig")

    @property
    def point(self):
        return [float(text) for text in self.texts("#sliders output")]

    def curve(self, plot, label, log=False):
        """A line's coordinates, read off the drawing by the ticks of its axes."""
        outline = self.all(f'#{plot} .area .mark:not(.faint)[data-label="{label}"]')[0].get_attribute("d")
        marks = re.findall(r"[ML](\S+) ([-\d.]+)(?:a([\d.]+))?", outline)  # a ring starts one radius to the left
        pixels = np.array([(float(x) + float(radius or 0), float(y)) for x, y, radius in marks]).T
        area, values = self.all(f"#{plot} .area")[0], []
        for name, row, is_log in zip("xy", pixels, (log, False), strict=True):
            ticks = self.all(f"#{plot} .{name}-tick")
            at = [float(tick.get_attribute(name)) - float(area.get_attribute(name)) for tick in (ticks[0], ticks[-1])]
            ends = [float(tick.get_attribute("textContent")) for tick in (ticks[0], ticks[-1])]
            value = np.polyval(np.polyfit(at, np.log(ends) if is_log else ends, 1), row)
            values.append(np.exp(value) if is_log else value)
        return values

    def check_curves(self, surrogate, label="out 1, in 2", entry=(0, 1)):
        band = surrogate.band
        f, decibels = self.curve("magnitude", label, band.log)
        degrees = self.curve("phase", label, band.log)[1]
        f = np.clip(f, band.low, band.high)
        f = f + (-1j if band.oscillatory else 1j) * (band.offset + band.relative_offset * f)
        exact = surrogate(f, self.point)[:, *entry]
        assert len(f) > 900
        assert np.abs(10 ** (decibels / 20) * np.exp(1j * np.radians(degrees)) / exact - 1).max() < 0.02


@pytest.fixture
def reader(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(response_grid, "_MOST_POINTS", 150)
    yield Reader(browser, tmp_path)
    assert browser.get_log("browser") == []  # no error, and no request that the page's policy had to block
