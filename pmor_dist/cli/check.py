"""`pmor-dist check`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pmor_dist.cli import options
from pmor_dist.cli.words import print_rows
from pmor_dist.errors import InputError, PmorError
from pmor_dist.phrases import duration, named, tolerance_figure

if TYPE_CHECKING:
    from pmor_dist.training.calls.preparation import Prepared

MOST_ENTRIES = 16
"""Entries of the output whose columns are listed: all of a four-port."""


@click.command("check", short_help="Read a study, and make one solve.")
@options.study_argument
@options.workers_option
@options.set_option
def command(study_file: Path, workers: int | None, overrides: tuple[str, ...]) -> None:
    """Read all that the study STUDY names, make one solve on this machine, and say what training would launch."""
    from pmor_dist.cluster import describe
    from pmor_dist.study import load_study
    from pmor_dist.training.calls.preparation import read_model, run_folder

    study = load_study(study_file, overrides)
    launch = describe(study, workers)
    prepared = read_model(study, run_folder(study, None))
    click.echo(f"{study_file}:")
    print_rows(_settings(prepared))
    print_rows([*_shortened(prepared.taken), *(("note", note) for note in prepared.notes)])
    print_rows(_solve(prepared, workers) if prepared.model else _designs(prepared))
    print_rows([("would launch", launch if prepared.model else "nothing, as there is no solver")])
    print_rows([("run", f"{prepared.run}{_state_of_run(prepared)}")])


def _settings(prepared: "Prepared") -> Iterator[tuple[str, str]]:
    study, band, training = prepared.study, prepared.study.band, prepared.study.training
    yield (
        "model",
        study.model.kind
        + ", real" * prepared.traits.real
        + ", time as exp(-iwt)" * prepared.traits.conjugated
        + ", real frequencies only" * study.model.real_frequencies,
    )
    unit = "" if band.unit == "none" else f" {band.unit}"
    offset = f", offset {band.offset:g}" if band.offset else ""
    yield "band", f"{band.low:g} to {band.high:g}{unit}{', log scale' * band.log}{offset}"
    ranges = [f"{p.name} from {p.low:g} to {p.high:g}{', log scale' * p.log}" for p in study.box.parameters]
    for index, text in enumerate(ranges or ["none"]):
        yield "" if index else "parameters", text
    budget = f", at most {training.max_solves} solves" if training.max_solves else ""
    budget += f", at most {training.max_sweeps} sweeps" if training.max_sweeps else ""
    yield "training", f"{training.method}, tolerance {tolerance_figure(training.claim)}{budget}"


def _shortened(taken: Sequence[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    for is_entry, group in groupby(taken, key=lambda row: row[0].startswith("entry")):
        rows = list(group)
        if is_entry and len(rows) > MOST_ENTRIES:
            rows[MOST_ENTRIES - 1 : -1] = [("", f"and {len(rows) - MOST_ENTRIES} more, up to")]
        yield from rows


def _solve(prepared: "Prepared", workers: int | None) -> Iterator[tuple[str, str]]:
    from pmor_dist.cli.advice import advice, doubts
    from pmor_dist.methods.diagnosis import FEWEST_SOLVES, diagnose
    from pmor_dist.methods.sweeps import first_frequencies
    from pmor_dist.models.protocol import SolveError
    from pmor_dist.numerics.rational.sample import Readings, Snapshot
    from pmor_dist.training.dispatch.gate import check_existing_shape
    from pmor_dist.training.tasks.solving import Caller

    assert prepared.model
    band, box = prepared.study.band, prepared.study.box
    parameters = box.named(box.point([0.0] * box.dimension))
    sweep = prepared.study.sweep
    s = first_frequencies(band, sweep) if sweep else band.line([0.52])
    points = (band.foot(s) if prepared.study.model.real_frequencies else s).tolist()
    start = time.perf_counter()
    with closing(prepared.model.open()) as solver:
        setting_up = time.perf_counter() - start
        try:
            solves = list(Caller(solver, parameters, band, retries=0, sweeps=bool(sweep)).solve(points))
        except SolveError as error:
            where = f" with {named(parameters)}" if parameters else ""
            raise PmorError(f"the solver failed{where}. {error}") from None
    yield from _shortened(getattr(solver, "taken", None) or ())
    solved, seconds = solves[0], sum(one.seconds for one in solves)
    if prepared.designs:
        check_existing_shape(prepared.designs[0][1].outputs.shape[1:], solved.solution.output.shape)
        yield "existing", next(_designs(prepared))[1].replace(",", " sweeps,", 1)
    yield _shape(solved.solution.output.shape)
    yield "state", "not given (it would save solves)" if solved.solution.sketch is None else "given"
    what = f"{sweep} frequencies in " if sweep else ""
    yield (
        "one sweep" if sweep else "one solve",
        f"{what}{duration(seconds)}, after {duration(setting_up)} of setting up",
    )
    yield from doubts(prepared.study, solved.solution)
    if len(solves) >= FEWEST_SOLVES:
        readings = Readings.of([Snapshot(x.s, x.solution.output, x.solution.sketch) for x in solves])
        yield from (("note", note) for note in diagnose([readings], band, prepared.study.model.traits()))
    yield from advice(
        prepared.study, workers, len(solved.solution.output), has_state=solved.solution.sketch is not None
    )


def _designs(prepared: "Prepared") -> Iterator[tuple[str, str]]:
    counts = sorted({len(readings.s) for _, readings in prepared.designs})
    frequencies = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    yield "designs", f"{len(prepared.designs)}, with {frequencies} frequencies in the band"
    yield _shape(prepared.designs[0][1].outputs.shape[1:])


def _shape(shape: tuple[int, ...]) -> tuple[str, str]:
    return "output", f"{shape[0]} × {shape[1]} (outputs × inputs)"


def _state_of_run(prepared: "Prepared") -> str:
    from pmor_dist.store.run import has_changed, is_unused
    from pmor_dist.store.solves.ledger import count_solves

    if is_unused(prepared.run):
        return ", new"
    try:
        has_changed(prepared.run, prepared.identity, same_model=False)
    except InputError as error:
        return f" would be refused: {error}"
    return f", which holds {count_solves(prepared.run)} solves"
