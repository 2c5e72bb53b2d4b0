"""The report as one HTML page that needs no network. All its words are set here; its script only draws."""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from pmor_dist.phrases import counted, duration, named
from pmor_dist.report.excerpt import Excerpt
from pmor_dist.report.payload import payload
from pmor_dist.report.response_grid import ResponseGrid, build_grid
from pmor_dist.report.solved import solved_designs
from pmor_dist.report.words import Trust, measure_of, percent, stated
from pmor_dist.store.run import run_attributes
from pmor_dist.surrogate.model import Surrogate

_SCRIPTS = ("chart.js", "response_grid.js", "bode.js", "map.js", "design.js", "explorer.js")


def page(run: Path, summary: Mapping[str, Any], surrogate: Surrogate | None, verdict: Trust) -> str:
    """A run that has no surrogate still has its state, its failures and its time."""
    grid = None
    if surrogate:
        excerpt = Excerpt.for_page(surrogate)
        grid = build_grid(excerpt, solved_designs(run, excerpt))
    script = "\n".join(map(_asset, _SCRIPTS))
    return Template(_asset("page.html")).substitute(
        title=escape(_title(run)),
        level=verdict.level,
        verdict=escape(verdict.sentence).replace(" %", "&nbsp;%").replace(" dB", "&nbsp;dB"),
        measure=escape(measure_of(summary)),
        facts="".join(
            f"<div><dt>{name}</dt><dd>{escape(text)}</dd></div>" for name, text in _facts(summary, surrogate)
        ),
        notes="".join(f"<li>{escape(note)}</li>" for note in _notes(summary)),
        points=escape(_about_points(grid)) if grid else "",
        curves=escape(_about_curves(grid)) if grid else "",
        failures=_failures(summary),
        style=_asset("page.css"),
        data=payload(summary, grid),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _title(run: Path) -> str:
    """The name of the study's file, or else the run's. One that is only called "study" goes by its folder."""
    record = run_attributes(run).get("study") if run.is_dir() else None
    path = Path(record["paths"][-1]) if record else run.resolve()
    if path.stem == "study" and path.parent.name:
        return path.parent.name
    return path.stem if path.suffix in (".toml", ".run") else path.name


def _asset(name: str) -> str:
    return (files("pmor_dist.report") / "assets" / name).read_text(encoding="utf-8")


def _facts(summary: Mapping[str, Any], surrogate: Surrogate | None) -> Iterator[tuple[str, str]]:
    yield "State", str(summary.get("state"))
    for name, key in [("Error estimate", "error_estimate"), ("Tolerance", "tolerance")]:
        yield name, "unknown" if summary.get(key) is None else stated(summary, summary[key])
    for name, key in [("Samples", "samples"), ("Solves", "solves"), ("Failed points", "failed_samples")]:
        yield name, f"{summary.get(key, 0):,}"
    yield "Time", duration(summary.get("seconds", {}).get("wall") or 0)
    if summary.get("sweeps"):
        yield "Sweeps", f"{summary['sweeps']:,}"
    if method := summary.get("method_used") or summary.get("method"):
        yield "Method", str(method)
    if surrogate:
        yield "Outputs × inputs", "{:,} × {:,}".format(*surrogate.shape)


def _notes(summary: Mapping[str, Any]) -> Iterator[str]:
    yield from map(str, summary.get("notes", []))
    if suggested := summary.get("suggested"):
        yield "Designs to simulate next: " + "; ".join(map(named, suggested)) + "."


def _about_points(grid: ResponseGrid) -> str:
    points, count = grid.points, len(grid.expansions)
    text = f"The sliders stop at {count:,} points that this page holds; nothing is interpolated between them."
    if points.stride > 1:
        coarse = points.steps // points.stride + 1
        text += f" A slider has {points.steps + 1} positions alone, and {coarse} with others moved."
    if points.together < points.dimension:
        text += f" Only {points.together} can leave the middle at a time: the one moved longest ago returns there."
    return text


def _about_curves(grid: ResponseGrid) -> str:
    surrogate = grid.excerpt.surrogate
    band, shown, total = surrogate.band, len(grid.excerpt.entries), surrogate.shape[0] * surrogate.shape[1]
    text = (
        f"The curves are a compressed copy, measured to be within {max(grid.deviation(), 1e-7):.0e} of the surrogate."
    )
    if band.offset or band.relative_offset:
        offset = f"{band.offset:.3g}" if band.offset else f"{percent(band.relative_offset)} of the frequency"
        text += f" They are drawn where the error is measured: at an offset of {offset} from the band."
    if shown < total:
        text += f" Of {total:,} entries the page holds {shown}: the strongest, and those least like it and each other."
    return text


def _failures(summary: Mapping[str, Any]) -> str:
    """The failed points, gathered by the last line of their message."""
    failures, count = summary.get("failures", []), summary.get("failed_samples", 0)
    if not failures and not count:
        return '<p class="caption">No point failed.</p>'
    causes = defaultdict(list)
    for failure in failures:
        causes[(failure["message"].strip().splitlines() or ["no message"])[-1]].append(failure)
    listed = f" The first {len(failures)} are listed." if len(failures) < count else ""
    html = f'<p class="caption">The solver failed at {counted(max(count, len(failures)), "point")}.{listed}</p>'
    for cause, group in causes.items():
        html += f"<details><summary><b>{len(group)} ×</b> {escape(cause[:300])}</summary>"
        for failure in group:
            html += f"<h4>{escape(named(failure['parameters']))}</h4><pre>{escape(failure['message'][-5000:])}</pre>"
        html += "</details>"
    return html
