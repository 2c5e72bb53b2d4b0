"""The notes that end a training, whatever its method: what the solves say of the study, and what a limit needs."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from pmor_dist.arrays import Point
from pmor_dist.methods.check import check_solves
from pmor_dist.methods.diagnosis import FEWEST_SOLVES, diagnose, ignored_offset, mistaken_real, sign_of_time
from pmor_dist.methods.outlook import outlook
from pmor_dist.methods.protocol import Result, Verdict
from pmor_dist.methods.sweeps import fewest_designs
from pmor_dist.numerics.rational.sample import Readings
from pmor_dist.store.solves.ledger import Ledger
from pmor_dist.store.warm_start import FARTHEST_INHERITED
from pmor_dist.surrogate.model import Surrogate
from pmor_dist.training.calls.preparation import Prepared
from pmor_dist.training.threads import one_thread

_MOST_DESIGNS = 4
"""Enough to outvote one whose fits mislead."""

_JOBS_BESIDE = 24
"""So many jobs, which their keys shuffle, show how the solver answers beside the band."""


def closing_notes(prepared: Prepared, ledger: Ledger, result: Result, verdict: Verdict) -> list[str]:
    band = result.surrogate.band
    some = _solved(prepared, ledger, sorted(ledger.entries)[:_JOBS_BESIDE], 1)
    with suppress(ValueError):  # a failed job may hold solves of several shapes
        if (band.offset or band.relative_offset) and (notes := ignored_offset((x for _, x in some), band)):
            return notes  # all else would be read from wrong solves, and more of them do not help
    notes = solver_notes(prepared, ledger, result.surrogate)
    if verdict.state != "limit" or prepared.model is None:
        return notes
    history, study, tolerance = result.surrogate.record.history, prepared.study, prepared.claim.tolerance
    assert tolerance is not None
    is_budget = "budget" in verdict.reason
    if not is_budget and result.error_estimate is not None and result.error_estimate <= tolerance:
        return notes  # accuracy is not what is missing, as where the solver fails in part of the box
    unit, check = "sweep", fewest_designs(study.box.dimension, history[:, 0].max(initial=0))
    if not study.sweep:
        unit, check = "solve", check_solves(study.box.dimension, history[:, 1].max(initial=0))
    return [*notes, outlook(history, tolerance, unit, check, is_budget=is_budget)]


def solver_notes(prepared: Prepared, ledger: Ledger, surrogate: Surrogate | None = None) -> list[str]:
    """Where no design has enough solves of its own, the surrogate and the scattered solves stand in for them."""
    band, traits = prepared.study.band, prepared.study.model.traits()  # only what the study states can be mistaken
    notes: list[str] = []
    # A note is an extra, which a fit that fails must not turn into a lost result.
    with suppress(ArithmeticError, ValueError), one_thread(), np.errstate(all="ignore"):
        if designs := list(islice(_designs(prepared, ledger), _MOST_DESIGNS)):
            return diagnose(designs, band, traits)
        if surrogate is not None:
            u = np.zeros(surrogate.box.dimension)
            response = surrogate.at(surrogate.box.from_cube(u))
            s = surrogate.band.line(np.linspace(0, 1, 120))
            notes += sign_of_time(Readings(s, response(s)), surrogate.band, traits)
            if traits.real:
                scattered = _solved(prepared, ledger, sorted(ledger.entries), 1)
                notes += mistaken_real(scattered, surrogate.band, surrogate.box)
    return notes


def _designs(prepared: Prepared, ledger: Ledger) -> Iterator[Readings]:
    """The stored solves by their job, those nearest the centre first, and then the user's sweeps."""
    study = prepared.study
    entries = ledger.entries
    rich = [key for key, x in entries.items() if x.solves >= FEWEST_SOLVES and study.box.holds(x.point)]
    rich.sort(key=lambda key: (np.linalg.norm(study.box.to_cube(entries[key].point)), entries[key].point, key))
    yield from (readings for _, readings in _solved(prepared, ledger, rich, FEWEST_SOLVES))
    yield from (
        readings for _, readings in sorted(prepared.designs, key=lambda x: x[0]) if len(readings.s) >= FEWEST_SOLVES
    )


def _solved(prepared: Prepared, ledger: Ledger, keys: list[str], fewest: int) -> Iterator[tuple[Point, Readings]]:
    """Those of these jobs that have at least so many solves in the box and near the band."""
    study = prepared.study
    for key in keys:
        point = ledger.entries[key].point
        shots = {x.s: x for x in ledger.journal(key).snapshots() if study.band.clearance(x.s) <= FARTHEST_INHERITED}
        if len(shots) < fewest or not study.box.holds(point):
            continue
        if not (study.model.real_frequencies and study.band.is_beside(list(shots)).any()):
            yield point, Readings.of(list(shots.values()))
